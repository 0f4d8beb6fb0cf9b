"""A recording in Parquet: a column for each channel, perhaps beside times. Its metadata may give `sample_rate`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pyarrow as pa

from warehouse.readers.base import Part, SourceFile, Unreadable
from warehouse.readers.waveform.columns import SAMPLED_ROWS, channels_of, is_recording
from warehouse.readers.waveform.recording import (
    Recording,
    Trace,
    check_size,
    damage_as_unreadable,
    has_suffix,
    snapshots,
)
from warehouse.settings.reading import BoundSource

_TICKS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def recognises(file: SourceFile, source: BoundSource) -> bool:
    if not has_suffix(file, source, ".parquet", ".pq") or source.vibration.waveforms is False:
        return False
    from pyarrow.parquet import ParquetFile

    with suppress(Unreadable), damage_as_unreadable("Parquet"), file.open() as stream:
        parquet = ParquetFile(stream, buffer_size=2**16, pre_buffer=False)
        if all(_is_number(field.type) or pa.types.is_timestamp(field.type) for field in parquet.schema_arrow):
            head = next(parquet.iter_batches(4 * SAMPLED_ROWS, use_threads=False))
            return is_recording(arrow_traces(pa.Table.from_batches([head])), source)
    return bool(source.vibration.waveforms)


def read(file: SourceFile, source: BoundSource) -> Iterator[Part]:
    from pyarrow.parquet import ParquetFile

    with damage_as_unreadable("Parquet"), file.open() as stream:
        parquet = ParquetFile(stream)
        check_size(parquet.metadata.num_rows * parquet.metadata.num_columns)
        table = parquet.read(use_threads=False)
        traces = arrow_traces(table)
    yield from snapshots(file, source, Recording(channels_of(traces, source), start_of(table, source)))


def arrow_traces(table: pa.Table) -> list[Trace]:
    """A table's columns. Timestamps become the column "time (s)", which counts from the first."""
    stated = (table.schema.metadata or {}).get(b"sample_rate")
    traces = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_timestamp(column.type):
            ticks = column.cast(pa.int64()).to_numpy()
            traces.append(Trace("time (s)", (ticks - ticks[0]) / _TICKS[column.type.unit]))
        elif _is_number(column.type):
            traces.append(Trace(name, column.to_numpy().astype(float)))
        else:
            raise Unreadable(f'Its column "{name}" is not all numbers. Export the samples alone.')
    return [replace(trace, sample_rate=float(stated)) for trace in traces] if stated else traces


def start_of(table: pa.Table, source: BoundSource) -> datetime | None:
    """The first timestamp of a table that has them, in UTC."""
    for column in table.columns:
        if pa.types.is_timestamp(column.type):
            first = column[:1].cast(pa.timestamp("us", column.type.tz), safe=False)[0].as_py()
            return first.replace(tzinfo=first.tzinfo or ZoneInfo(source.timezone)).astimezone(UTC).replace(tzinfo=None)
    return None


def _is_number(kind: pa.DataType) -> bool:
    return pa.types.is_floating(kind) or pa.types.is_integer(kind)
