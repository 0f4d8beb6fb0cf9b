"""Checks plain frames of lives and readings, and puts them in the form that a `Fleet` holds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rulcore.arrays import Floats
from rulcore.errors import DataError, suggest

OUTCOMES = ("running", "failed", "suspended")
_LIFE_DEFAULTS = {"life": 1, "entry_age": 0.0, "age_known": True, "failure_mode": None}


def names_in(names: Sequence[str]) -> tuple[str, ...]:
    """The names of some columns, of which one may be given on its own."""
    return (names,) if isinstance(names, str) else tuple(map(str, names))


def tidy_lives(lives: pd.DataFrame) -> pd.DataFrame:
    """The frame for `Fleet.lives`."""
    _require(lives, "lives", ["unit_id", "age", "outcome"])
    table = lives.assign(**{name: value for name, value in _LIFE_DEFAULTS.items() if name not in lives})
    table = table.astype({"unit_id": str, "life": "int64", "entry_age": float, "age": float, "age_known": bool})
    table["failure_mode"] = pd.Series(
        [None if pd.isna(mode) else str(mode) for mode in table["failure_mode"]], table.index, object
    )
    for outcome in sorted(set(map(str, table["outcome"])) - set(OUTCOMES)):
        raise DataError(f'"{outcome}" is not an outcome. {suggest(outcome, OUTCOMES)}')
    faults = {
        'has two lives with one number. Number them in a column "life"': table.duplicated(["unit_id", "life"]),
        "has an age that is infinite, negative or below its entry age": ~(
            np.isfinite(table["age"]) & table["entry_age"].between(0, table["age"])
        ),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise DataError(f'Unit "{table.loc[rows, "unit_id"].iloc[0]}" {fault}.')
    table = table.sort_values(["unit_id", "life"], ignore_index=True).rename_axis("life_id")
    return table[["unit_id", "life", "entry_age", "age", "age_known", "outcome", "failure_mode"]]


def tidy_readings(readings: pd.DataFrame, lives: pd.DataFrame) -> pd.DataFrame:
    """The frame for `Fleet.readings`, given that of the lives."""
    _require(readings, "readings", ["unit_id", "age"])
    units = readings["unit_id"].astype(str).to_numpy()
    life = readings["life"].to_numpy(np.int64) if "life" in readings else np.ones(len(readings), np.int64)
    known = pd.MultiIndex.from_frame(lives[["unit_id", "life"]])
    life_id = known.get_indexer(pd.MultiIndex.from_arrays([units, life]))
    if (life_id < 0).any():
        raise DataError(f'Unit "{units[life_id < 0][0]}" has readings of a life that is not among the lives. Add it.')
    age, end = readings["age"].to_numpy(float), lives["age"].to_numpy()[life_id]
    for row in np.flatnonzero((age < 0) | (age > end))[:1]:
        raise DataError(
            f'Unit "{units[row]}" has a reading at age {age[row]:g}, outside its life from 0 to {end[row]:g}. '
            "Drop the reading, or correct the life's age."
        )
    index = pd.MultiIndex.from_arrays([life_id, age], names=["life_id", "age"])
    if index.has_duplicates:
        row = int(index.duplicated().argmax())
        raise DataError(f'Unit "{units[row]}" has two readings at age {index[row][1]:g}. Keep one, or average them.')
    signals = readings.drop(columns=["unit_id", "life", "age"], errors="ignore")
    return pd.DataFrame({str(name): _tidy_signal(signals[name]) for name in signals}, index=index).sort_index()


def _require(frame: pd.DataFrame, what: str, columns: list[str]) -> None:
    for column in columns:
        if column not in frame:
            raise DataError(f'The {what} have no column "{column}". They need {", ".join(columns)}.')
        if frame[column].isna().any():
            row = frame.index[frame[column].isna()][0]
            raise DataError(f'The {what} have no "{column}" in row {row}. Fill it in, or drop the row.')
    if len(frame) and not pd.api.types.is_numeric_dtype(frame["age"].infer_objects()):
        raise DataError(
            f"The ages of the {what} are not numbers. Give them in one unit, such as days since the install."
        )


def _tidy_signal(values: pd.Series) -> Floats | pd.Categorical:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.rename_categories(str).array
    if pd.api.types.is_string_dtype(values.dtype):
        # A few words such as "Bad Input" among numbers are missing values, and do not make a category.
        parsed = pd.to_numeric(values, errors="coerce")
        values = parsed if 2 * parsed.count() > values.count() else values
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(numbers), numbers, np.nan)
    return pd.Categorical(values.map(str, na_action="ignore"))
