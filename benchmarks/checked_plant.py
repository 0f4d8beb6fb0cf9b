"""A workspace that is loaded and checked in this process, without a Prefect server or any training."""

import os
from itertools import count
from pathlib import Path

import pandas as pd

from tasks.lives import checked_history
from tasks.loading import load_files
from tasks.quality import check_quality
from tasks.run import Run
from warehouse.ledger import Ledger
from warehouse.lives.derive import store_history
from warehouse.sources import find_files
from warehouse.store import Store

FLEET = "pumps"
SOURCES = 'sources = ["running"]\nrun_to_failure = ["failed"]\nevents = ["events"]\n'


class CheckedPlant:
    """One fleet, whose files lie in the folders `running`, `failed` and `events`."""

    def __init__(self, store: Store) -> None:
        self.store, self._ticks = store, count(1_700_000_000)
        self.configure()

    def configure(self, text: str = "", sources: str = SOURCES) -> None:
        (self.store.workspace.root / "rul.toml").write_text(f"[fleets.{FLEET}]\n{sources}{text}\n")

    def write(self, name: str, content: pd.DataFrame | str) -> Path:
        """Save a file that is newer than the ones before."""
        path = self.store.workspace.root / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(content if isinstance(content, str) else content.to_csv(index=False))
        tick = next(self._ticks)
        os.utime(path, (tick, tick))
        return path

    def load(self) -> Run:
        run = Run(self.store, self.store.workspace.settings(), f"run-{next(self._ticks)}", None, None)
        files, _ = find_files(run.settings.fleet(FLEET).bound_sources(FLEET), self.store.workspace.root)
        load_files(Ledger(self.store, FLEET), files, run.cluster, run.run_id)
        run.cluster.close()
        return run

    def check(self) -> list[str]:
        """Load what is new, check it and derive the lives. Gives the warnings."""
        run = self.load()
        with self.store.transaction():
            store_history(self.store, checked_history(run, FLEET, check_quality.fn), run.settings.fleet(FLEET))
        return [line.text for line in run.lines if line.level == "warning"]

    def findings(self) -> pd.DataFrame:
        return self.store.frame("FROM quality_findings ORDER BY ALL")
