"""A workspace as a user handles it: through files, the `rul` command and SQL."""

import io
import os
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from itertools import count
from textwrap import dedent

import pandas as pd

from flows.cli import main
from tasks.lives import checked_history
from tasks.loading import load_files
from tasks.run import Run
from warehouse.ledger import Ledger
from warehouse.lives.derive import derive_history, store_history
from warehouse.publish import open_published, publish
from warehouse.sources import find_files
from warehouse.store import open_store
from warehouse.workspace import Workspace


@dataclass(frozen=True)
class Result:
    code: int
    out: str
    err: str


class Plant:
    def __init__(self, root):
        root.mkdir(parents=True, exist_ok=True)
        self.root = root
        self.workspace = Workspace.at(root)
        self._ticks = count(1_700_000_000)

    def write(self, name, content):
        """Save text, bytes or a frame (as CSV). Each file is newer than the one before."""
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path.write_bytes(content if isinstance(content, bytes) else dedent(content).lstrip("\n").encode())
        tick = next(self._ticks)
        os.utime(path, (tick, tick))
        return path

    def configure(self, text, fleet="pumps"):
        """Write rul.toml with one fleet."""
        self.write("rul.toml", f"[fleets.{fleet}]\n{dedent(text)}\n")

    def rul(self, *words, expect=0):
        """Run a command in this process, and hold it to an exit code."""
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err):
            try:
                code = main([*map(str, words), "-w", str(self.root)])
            except SystemExit as stop:
                code = stop.code
        assert code == expect, f"exit {code}\n{out.getvalue()}{err.getvalue()}"
        return Result(code, out.getvalue(), err.getvalue())

    def load(self, fleet="pumps"):
        """The storage side of an ingest alone, with no flow and no quality checks, for tests that need many."""
        with open_store(self.workspace) as store:
            run = Run(store, self.workspace.settings(), "test", None, None)
            settings = run.settings.fleet(fleet)
            files, _ = find_files(settings.bound_sources(fleet), self.root)
            versions = load_files(Ledger(store, fleet), files, run.cluster, run.run_id)
            store_history(store, checked_history(run, fleet, lambda *_: False), settings)
            publish(self.workspace, store.connection)
        return versions

    @contextmanager
    def history(self, as_of=None, fleet="pumps"):
        """The open store, a fleet's lives as of a moment, and its settings."""
        with open_store(self.workspace) as store:
            settings = self.workspace.settings().fleet(fleet)
            yield store, derive_history(store, fleet, settings, as_of), settings

    def rows(self, query, *parameters):
        with open_published(self.workspace) as connection:
            return connection.execute(query, parameters).fetchall()

    def frame(self, query, *parameters):
        with open_published(self.workspace) as connection:
            return connection.execute(query, parameters).df()

    def value(self, query, *parameters):
        [(value,)] = self.rows(query, *parameters)
        return value
