"""Publishing the store as `rul.duckdb`, and opening what was published.

Any reader of a DuckDB file blocks its writer, so analysts get a copy. Each copy, an edition, is a read-only file of
its own, and `rul.duckdb` is a link that is switched in one step. Renaming over one fixed file would not do: a
write-ahead log that an analyst left behind would be replayed into the new data.
"""

import os
import shutil
import stat
from pathlib import Path

import duckdb

from rulcore.errors import DataError
from warehouse.sql import connect
from warehouse.workspace import Workspace

_READ_ONLY = stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH


def publish(workspace: Workspace, connection: duckdb.DuckDBPyConnection, keep: int = 2) -> None:
    """Make the store's present state the published one, and keep `keep` editions in all."""
    connection.execute("CHECKPOINT")
    workspace.editions.mkdir(exist_ok=True)
    earlier = sorted(folder for folder in workspace.editions.iterdir() if folder.name.isdigit())
    draft = workspace.scratch / "edition"
    draft.mkdir()
    try:
        _copy(workspace.store_file, draft / workspace.published.name)
        folder = draft.rename(workspace.editions / f"{int(earlier[-1].name) + 1 if earlier else 1:09d}")
    finally:
        _remove(draft)
    _switch(workspace, folder / workspace.published.name)
    for old in earlier[: max(0, len(earlier) + 1 - keep)]:
        _remove(old)


def open_published(workspace: Workspace) -> duckdb.DuckDBPyConnection:
    """A read-only connection to the latest edition."""
    if not workspace.published.exists():
        raise DataError(f"{workspace.root} has no rul.duckdb yet. Run `rul run` there, or name a workspace with -w.")
    try:
        return connect(workspace.published.resolve(), read_only=True)
    except duckdb.IOException as error:
        raise DataError(
            f"{workspace.published} cannot be opened: {error}\nIf another program has it open for writing, close that "
            "or have it open the file read-only. Any run publishes a fresh copy."
        ) from None


def _copy(source: Path, target: Path) -> None:
    shutil.copyfile(source, target)
    with target.open("r+b") as stream:
        os.fsync(stream.fileno())
    target.chmod(_READ_ONLY)


def _switch(workspace: Workspace, edition: Path) -> None:
    draft = workspace.scratch / workspace.published.name
    try:
        draft.symlink_to(edition.relative_to(workspace.root))
    except OSError:  # Windows without the privilege, FAT and some network shares have no links.
        _copy(edition, draft)
        if workspace.published.is_file() and not workspace.published.is_symlink():
            workspace.published.chmod(_READ_ONLY | stat.S_IWUSR)  # Windows will not replace a read-only file.
    workspace.published.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    draft.replace(workspace.published)


def _remove(folder: Path) -> None:
    """Delete an edition if the system allows. One that is held open on Windows goes at a later run."""
    for file in folder.glob("*.duckdb"):
        file.chmod(_READ_ONLY | stat.S_IWUSR)
    shutil.rmtree(folder, ignore_errors=True)
