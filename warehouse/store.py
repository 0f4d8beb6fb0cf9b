"""The private database, which only runs write to."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa
from filelock import FileLock, Timeout

from warehouse.schema import prepare
from warehouse.sql import connect
from warehouse.workspace import Workspace

log = logging.getLogger(__name__)

# The published file is a plain copy of the store, and DuckDB 1.x clients open only this storage version.
_STORAGE_VERSION = "v1.0.0"
# Beyond this DuckDB spills to disk, which keeps a run's memory bounded whatever the size of the store.
_MEMORY_LIMIT = "1GB"


def now() -> datetime:
    """The present in UTC with no zone attached, as every stored time is."""
    return datetime.now(UTC).replace(tzinfo=None)


@dataclass
class Store:
    """An open store. Queries take values as `?` parameters, so that users' text stays text."""

    workspace: Workspace
    connection: duckdb.DuckDBPyConnection
    _in_transaction: bool = False

    def rows(self, query: str, *parameters: Any) -> list[tuple[Any, ...]]:
        """Run any statement, and give its rows."""
        return self.connection.execute(query, parameters).fetchall()

    def value(self, query: str, *parameters: Any) -> Any:
        """The first cell of a result, or None if it has no rows."""
        rows = self.rows(query, *parameters)
        return rows[0][0] if rows else None

    def frame(self, query: str, *parameters: Any) -> pd.DataFrame:
        return self.connection.execute(query, parameters).df()

    def arrow(self, query: str, *parameters: Any) -> pa.Table:
        return self.connection.sql(query, params=parameters).to_arrow_table()

    @contextmanager
    def lend(self, name: str, data: pd.DataFrame | pa.Table) -> Iterator[None]:
        """Let queries read `data` as the table `name`. A frame's NaN reads as null."""
        table = pa.Table.from_pandas(data, preserve_index=False) if isinstance(data, pd.DataFrame) else data
        self.connection.register(name, table)
        try:
            yield
        finally:
            # A failed transaction refuses this, and its own error is the one to report.
            with suppress(duckdb.Error):
                self.connection.unregister(name)

    def insert(self, table: str, data: pd.DataFrame | pa.Table, **constants: Any) -> None:
        """Add rows by column name. `constants` are further columns that are the same in every row."""
        if len(data):
            extra = "".join(f", ? AS {name}" for name in constants)
            with self.lend("incoming", data):
                self.rows(f"INSERT INTO {table} BY NAME SELECT *{extra} FROM incoming", *constants.values())

    def replace(self, table: str, fleet: str, data: pd.DataFrame | pa.Table, **constants: Any) -> None:
        """Make `data` a fleet's only rows in a table."""
        with self.transaction():
            self.rows(f"DELETE FROM {table} WHERE fleet = ?", fleet)
            self.insert(table, data, fleet=fleet, **constants)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. Inside another transaction, it is part of that one."""
        if self._in_transaction:
            yield
            return
        self.connection.begin()
        self._in_transaction = True
        try:
            yield
            self.connection.commit()
        except BaseException:
            # A commit that fails, as on a full disk, has rolled back already.
            with suppress(duckdb.Error):
                self.connection.rollback()
            raise
        finally:
            self._in_transaction = False


@contextmanager
def open_store(workspace: Workspace) -> Iterator[Store]:
    """The workspace's store, for this caller alone: it waits for any other writer, and says so."""
    workspace.private.mkdir(parents=True, exist_ok=True)
    # The operating system holds this lock, so it cannot outlive a killed process.
    lock = FileLock(workspace.private / "writer.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.warning("Another run is writing to %s. Waiting for it to end.", workspace.root)
        lock.acquire()
    try:
        shutil.rmtree(workspace.scratch, ignore_errors=True)
        workspace.scratch.mkdir(exist_ok=True)
        with connect(
            workspace.store_file,
            storage_compatibility_version=_STORAGE_VERSION,
            memory_limit=_MEMORY_LIMIT,
            temp_directory=str(workspace.scratch / "duckdb"),
        ) as connection:
            prepare(connection)
            yield Store(workspace, connection)
    finally:
        lock.release()
