"""Where a fleet's readings are stored: one wide table, with a column added for each new signal."""

import hashlib
from dataclasses import dataclass

import pyarrow as pa

from warehouse.readers.base import Readings
from warehouse.store import Store


@dataclass(frozen=True)
class Signal:
    """A signal and its column. Columns are numbered rather than named, so that a user's text never becomes SQL."""

    name: str
    slot: str
    unit: str | None
    condition: bool

    @property
    def numeric(self) -> bool:
        return self.slot.startswith("n")


def readings_table(fleet: str) -> str:
    return f"private.readings_{hashlib.sha256(fleet.encode()).hexdigest()[:12]}"


def create_readings_table(store: Store, fleet: str) -> None:
    columns = "file_id BIGINT, line BIGINT DEFAULT 0, unit_id VARCHAR, observed_at TIMESTAMP, meter DOUBLE"
    store.rows(f"CREATE TABLE IF NOT EXISTS {readings_table(fleet)} ({columns})")


def stored_signals(store: Store, fleet: str) -> list[Signal]:
    """A fleet's signals, in the order first seen."""
    query = "SELECT signal, slot, unit, condition FROM private.signals WHERE fleet = ? ORDER BY slot[2:]::INTEGER"
    return [Signal(*row) for row in store.rows(query, fleet)]


def insert_readings(store: Store, fleet: str, part: Readings) -> None:
    """Store rows that have a `file_id`. Signals are matched whatever their letter case."""
    known = {(signal.name.casefold(), signal.numeric): signal for signal in stored_signals(store, fleet)}
    table = part.rows
    for name, values in zip(part.signals.column_names, part.signals.columns, strict=True):
        numeric = not (pa.types.is_string(values.type) or pa.types.is_large_string(values.type))
        key, unit = (name.casefold(), numeric), part.signal_units.get(name)
        if key not in known:
            known[key] = new = Signal(name, f"{'n' if numeric else 't'}{len(known)}", unit, name in part.conditions)
            store.rows(f"ALTER TABLE {readings_table(fleet)} ADD {new.slot} {'DOUBLE' if numeric else 'VARCHAR'}")
            store.rows("INSERT INTO private.signals VALUES (?, ?, ?, ?, ?)", fleet, name, new.slot, unit, new.condition)
        elif unit and not known[key].unit:
            store.rows("UPDATE private.signals SET unit = ? WHERE fleet = ? AND slot = ?", unit, fleet, known[key].slot)
        table = table.append_column(known[key].slot, values)
    store.insert(readings_table(fleet), table)
