"""Ending a process along with its parent, however the parent ends."""

import os
from collections.abc import Callable
from threading import Thread


def exit_after(wait: Callable[[], object]) -> None:
    """Exit at once when `wait` returns. It should block on a pipe from the parent, which even `kill -9` closes."""

    def watch() -> None:
        wait()
        os._exit(1)

    Thread(target=watch, name="lifeline", daemon=True).start()
