"""A fleet from the one frame of readings that an analyst has in hand."""

from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from rulcore.errors import DataError, SettingError, suggest
from rulcore.fleet import Fleet, Threshold

# Fewer failed lives than this could end on the same value by chance.
_LIVES_TO_TELL_A_LABEL = 3


def make_fleet(
    readings: pd.DataFrame,
    *,
    unit: str = "unit",
    age: str = "age",
    failed: Collection[Any] | bool = False,
    suspended: Collection[Any] = (),
    signals: Sequence[str] | None = None,
    conditions: Sequence[str] = (),
    threshold: Threshold | None = None,
    age_unit: str = "cycles",
    rul_cap: float | None = None,
) -> Fleet:
    """A fleet with one life a unit, watched from new up to its last reading.

    Args:
        readings: One row for each unit and age, in any order.
        unit, age: The columns that hold them.
        failed: The ids of the units that failed at their last reading, or True for all of them.
        suspended: The ids of those that were removed while working. The rest are running.
        signals: The columns to learn from. By default, all the others.
        conditions: The columns that are operating conditions, as against symptoms.
        threshold: A limit on a signal at which a unit has failed.
        rul_cap: Accuracy matters most below this remaining life.
    """
    others = [name for name in readings if name not in (unit, age)] if signals is None else signals
    limited = [threshold.signal] if threshold else []
    names = list(dict.fromkeys([*others, *conditions, *limited]))
    _check_columns(readings, unit, age, names)
    rows = readings[names].assign(unit_id=readings[unit].map(str, na_action="ignore"), age=readings[age])
    lives = rows.groupby("unit_id", as_index=False, observed=True)["age"].max().assign(outcome="running")
    if isinstance(failed, bool):
        failed = list(lives["unit_id"]) if failed else []
    for outcome, units in (("failed", failed), ("suspended", suspended)):
        ids = {str(each) for each in ([units] if isinstance(units, str) else units)}
        for stranger in sorted(ids - set(lives["unit_id"])):
            raise SettingError(f'{outcome} names "{stranger}", which is not an id in the column "{unit}".')
        lives.loc[lives["unit_id"].isin(ids), "outcome"] = outcome
    facts = {"conditions": tuple(conditions), "thresholds": (threshold,) if threshold else ()}
    fleet = Fleet.from_frames(lives, rows, age_unit=age_unit, rul_cap=rul_cap, **facts)
    for name in fleet.symptoms if signals is None else ():
        if name not in limited and _is_label(fleet, name):
            raise DataError(
                f'"{name}" runs one way to the same last value in every failed life, as a label or a countdown does, '
                "so a model would read the answer from it. Drop it or, if it is measured, list it in signals=[…]."
            )
    return fleet


def _check_columns(readings: pd.DataFrame, unit: str, age: str, signals: list[str]) -> None:
    for name in (unit, age, *signals):
        if name not in readings:
            raise SettingError(f'The frame has no column "{name}". {suggest(str(name), map(str, readings))}')
    if readings.empty:
        raise DataError("The frame has no rows.")
    if not pd.api.types.is_numeric_dtype(readings[age]):
        raise DataError(f'"{age}" is not numeric. Give each reading its age, such as the days since the install.')
    for name in signals:
        if name in ("unit_id", "life", "age") or pd.api.types.is_datetime64_any_dtype(readings[name]):
            raise DataError(f'"{name}" cannot be a signal. Drop or rename it, or list the signals in signals=[…].')


def _is_label(fleet: Fleet, name: str) -> bool:
    paths = fleet.select(fleet.lives.index[fleet.failed]).readings[name].dropna().groupby(level=0)
    if paths.ngroups < _LIVES_TO_TELL_A_LABEL or paths.last().nunique() > 1 or (paths.nunique() < 2).any():
        return False
    return bool(paths.is_monotonic_increasing.all() or paths.is_monotonic_decreasing.all())
