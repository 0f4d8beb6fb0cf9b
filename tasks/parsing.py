"""Turns a batch of files into rows. It runs on Dask workers, so it imports nothing of Prefect."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from rulcore.errors import RulError
from tasks.features import extract
from warehouse.ledger import Version, version_id
from warehouse.readers import read_file
from warehouse.readers.base import Events, Ignored, Note, Readings, Rejected, Rows, SourceFile
from warehouse.readers.snapshot import Snapshot
from warehouse.settings.reading import BoundSource
from warehouse.settings.values import SECONDS

Register = Mapping[str, Mapping[str, float | str]]


@dataclass(frozen=True)
class Item:
    """A plain file to read, and the file on disk that it came from: the `container`, with its claim and size."""

    file: SourceFile
    container: str
    claim: int
    size: int


@dataclass(frozen=True)
class Batch:
    """Files of one source. Versions among `stored` are in the ledger already, and are not parsed again."""

    items: tuple[Item, ...]
    source: BoundSource
    recipe: str
    stored: frozenset[int]
    register: Register


def parse_batch(batch: Batch) -> list[Rows | Version]:
    return list(parse(batch))


def parse(batch: Batch) -> Iterator[Rows | Version]:
    """The rows of each file, with a `file_id` column, and its version, which says how reading it went."""
    snapshots: list[tuple[int, Snapshot]] = []
    for item in batch.items:
        version = identify(item, batch.source, batch.recipe)
        if version.status != "loaded":
            yield version
        elif version.file_id in batch.stored:
            yield replace(version, stored=True)
        else:
            own: list[Snapshot] = []
            try:
                yield from _read(item.file, version, batch.source, own)
            except Ignored as error:
                yield replace(version, status="ignored", reason=str(error))
            except RulError as error:
                yield replace(version, status="quarantined", reason=str(error))
            else:
                snapshots += [(version.file_id, snapshot) for snapshot in own]
    for part in extract(snapshots, batch.source, batch.register):
        yield _in_fleet_unit(part, batch.source)


def identify(item: Item, source: BoundSource, recipe: str) -> Version:
    """The version that a file's content makes, before anything is parsed."""
    try:
        with item.file.open() as stream:
            digest, fault = hashlib.file_digest(stream, "sha256").hexdigest(), None  # type: ignore[arg-type]
    except OSError as error:
        digest, fault = "", f"It cannot be opened: {error.strerror}. It is tried again at every run."
    file_id = version_id(source.fleet, item.file.path, item.claim, digest, recipe)
    status = "quarantined" if fault else "loaded"
    return Version(file_id, item.file.path, item.container, item.claim, item.size, digest, status, fault)


def _read(
    file: SourceFile, version: Version, source: BoundSource, snapshots: list[Snapshot]
) -> Iterator[Rows | Version]:
    notes: dict[str, None] = {}
    rows = rejected = missing = 0
    age_unit, ends_in_failure, first_fault = None, source.role == "run_to_failure", None
    for part in read_file(file, source):
        if isinstance(part, Note):
            notes[part.text] = None
            missing += part.missing_values
            continue
        if isinstance(part, Readings | Events | Snapshot):
            age_unit = part.age_unit or age_unit
        if isinstance(part, Readings | Snapshot) and part.ends_in_failure is not None:
            ends_in_failure = part.ends_in_failure
        if isinstance(part, Snapshot):
            rows += 1
            snapshots.append(part)
            continue
        lines = part.rows["line"].to_numpy() if "line" in part.rows.column_names else np.arange(len(part.rows))
        rows += len(lines) if isinstance(part, Readings | Rejected) else len(np.unique(lines))
        if isinstance(part, Rejected) and len(lines):
            rejected += len(lines)
            first_fault = first_fault or f"line {lines[0]}: {part.rows['reason'][0]}"
        ids = pa.array(np.full(len(part.rows), version.file_id))
        yield _in_fleet_unit(replace(part, rows=part.rows.append_column("file_id", ids)), source)
    if rows == rejected:
        reason = f"No row of it could be read. The first fault, {first_fault}" if rows else "It has no rows of data."
        yield replace(version, status="quarantined", reason=reason)
    else:
        counts = {"rows_read": rows, "rows_quarantined": rejected, "missing_values": missing}
        yield replace(
            version, notes="\n".join(notes) or None, age_unit=age_unit, ends_in_failure=ends_in_failure, **counts
        )


def _in_fleet_unit(part: Rows, source: BoundSource) -> Rows:
    """The part with its meters converted, if it is in another unit of time than the fleet's `age_unit`."""
    own = getattr(part, "age_unit", None)
    if own == source.age_unit or own not in SECONDS or source.age_unit not in SECONDS:
        return part
    rows = part.rows
    for name in {"meter", "end_meter"} & set(rows.column_names):
        converted = rows[name].to_numpy() * SECONDS[own] / SECONDS[source.age_unit]
        rows = rows.set_column(rows.column_names.index(name), name, pa.array(converted, from_pandas=True))
    return replace(part, rows=rows)
