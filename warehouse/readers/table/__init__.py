"""Tables of readings, events and assets."""

import csv
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from warehouse.readers.base import TIME, Events, Part, Readings, SourceFile, Unreadable
from warehouse.readers.names import stem
from warehouse.settings.reading import BoundSource

_USUAL = {
    "unit": ("unit", "unit_id", "machineid", "asset"),
    "age": ("age", "hours", "cycle", "cycles"),
    "time": ("time", "timestamp", "datetime", "date"),
    "event": ("event",),
    "mode": ("mode", "failure_mode"),
    "component": ("component",),
}


def recognises(file: SourceFile, source: BoundSource) -> bool:
    return file.name.suffix.lower() == ".csv"


def read(file: SourceFile, source: BoundSource) -> Iterator[Part]:
    header = next(csv.reader([file.read(65536).decode(errors="replace").splitlines()[0]]))
    found = {
        role: name
        for role, usual in _USUAL.items()
        for name in header
        if name == getattr(source.columns, role) or name.lower() in usual
    }
    types = {"age": pa.float64(), "time": TIME}
    options = pyarrow.csv.ConvertOptions(
        column_types={name: types.get(role, pa.string()) for role, name in found.items()}, strings_can_be_null=True
    )
    try:
        table = pyarrow.csv.read_csv(file.open(), convert_options=options)
    except pa.ArrowInvalid as error:
        raise Unreadable(str(error)) from None
    units = table[found["unit"]] if "unit" in found else pa.repeat(stem(file.name), len(table))
    rows = {"line": np.arange(2, len(table) + 2), "unit_id": units}
    if source.role == "events":
        to = {"event": "event", "time": "occurred_at", "age": "meter", "mode": "failure_mode", "component": "component"}
        yield Events(pa.table(rows | {to[role]: table[name] for role, name in found.items() if role in to}))
        return
    to = {"time": "observed_at", "age": "meter"}
    signals = table.drop_columns(list(found.values()))
    signals = signals.cast(
        pa.schema({f.name: f.type if f.type == pa.string() else pa.float64() for f in signals.schema})
    )
    yield Readings(pa.table(rows | {to[role]: table[name] for role, name in found.items() if role in to}), signals)
