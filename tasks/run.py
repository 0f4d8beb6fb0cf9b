"""One run of a flow: the open store, the settings, and what the run has to tell."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE

from rulcore.errors import RulError, SettingError
from tasks.cluster import Cluster
from warehouse.runs import record_end, record_start
from warehouse.settings.loading import Settings, machine_of
from warehouse.store import Store, now, open_store
from warehouse.workspace import Workspace

log = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Line:
    """A line of a run's summary. A `setting` line is an error in the call or in rul.toml."""

    fleet: str
    level: Literal["info", "warning", "error", "setting"]
    text: str

    @property
    def fails(self) -> bool:
        return self.level in ("error", "setting")


class Run:
    """What every task is given. It is no dataclass, since Prefect would search one for futures at each call."""

    def __init__(self, store: Store, settings: Settings, run_id: str, fleet: str | None, as_of: datetime | None):
        self.store, self.settings, self.run_id, self.as_of = store, settings, run_id, as_of
        self.started_at = now()
        self.cluster = Cluster(settings.dask.address, store.workspace.scratch)
        self.lines: list[Line] = []
        self.machines = [machine_of(fleet)] if fleet else list(settings.fleets)
        self._fleet = fleet

    def wants(self, fleet: str) -> bool:
        """Whether a fleet of lives is among those that the run was asked for."""
        return self._fleet in (None, fleet, machine_of(fleet))

    def tell(self, fleet: str, text: str) -> None:
        log.info("%s: %s", fleet, text)
        self.lines.append(Line(fleet, "info", text))

    def warn(self, fleet: str, text: str) -> None:
        log.info("%s: warning: %s", fleet, text)
        self.lines.append(Line(fleet, "warning", text))

    def failed(self, machine: str) -> bool:
        return any(line.fails for line in self.lines if machine_of(line.fleet) == machine)

    def attempt(self, fleet: str, step: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R | None:
        """Run a step for one fleet. Its failure is recorded and fails the run, but stops no other step or fleet."""
        try:
            return step(*args, **kwargs)
        except RulError as error:
            line = Line(fleet, "setting" if isinstance(error, SettingError) else "error", str(error))
        except Exception as error:
            log.debug("%s: a step failed", fleet, exc_info=True)
            line = Line(fleet, "error", f"{type(error).__name__}: {error}")
        if line not in self.lines:
            self.lines.append(line)
        return None

    def record(self) -> None:
        """Write the run's end into `runs`."""
        for machine in self.machines:
            own = [line for line in self.lines if machine_of(line.fleet) == machine]
            texts = [line.text if line.fleet == machine else f"{line.fleet}: {line.text}" for line in own]
            record_end(self.store, self.run_id, machine, self.failed(machine), "\n".join(texts))


@contextmanager
def start_run(
    workspace: Workspace, flow: str, run_id: str, fleet: str | None = None, as_of: datetime | None = None
) -> Iterator[Run]:
    """Open the workspace for writing, for the named fleet or all."""
    settings = workspace.settings()
    with open_store(workspace) as store:
        run = Run(store, settings, run_id, fleet, as_of)
        record_start(store, run_id, flow, [(machine, settings.fleet(machine)) for machine in run.machines])
        try:
            yield run
        finally:
            run.cluster.close()


def step(function: Callable[P, R]) -> Task[P, R]:
    """Make a function a Prefect task. Its arguments are never hashed: the ledger, not a cache, avoids repeated work."""
    return task(function, name=function.__name__.replace("_", "-"), cache_policy=NO_CACHE, persist_result=False)
