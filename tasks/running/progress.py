"""Progress of long steps: a bar on a terminal, and log records from which the Prefect UI gets its own."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

log = logging.getLogger(__name__)

_LOG_SECONDS = 10


@contextmanager
def progress(title: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Show a bar while the block runs, where there is a terminal. Gives the function that advances it."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    done, logged_at = 0, time.monotonic()

    def report(state: str, percent: float) -> None:
        log.info("%s: %s", title, state, extra={"progress": (title, percent)})

    def advance(count: int) -> None:
        nonlocal done, logged_at
        done += count
        bars.advance(bar, count)
        if time.monotonic() - logged_at > _LOG_SECONDS:
            report(
                f"{done:,} of {total:,}" if total else f"{done:,} so far", min(done / total, 1) * 100 if total else 0
            )
            logged_at = time.monotonic()

    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:
        bar = bars.add_task(title, total=total)
        report("started", 0)
        yield advance
        report("done", 100)
