"""A fleet's lives and readings: what every model is fitted to and asked about."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rulcore.arrays import Bools, Floats, Ints
from rulcore.errors import DataError, suggest

OUTCOMES = ("running", "failed", "suspended")
_LIFE_DEFAULTS = {"life": 1, "entry_age": 0.0, "age_known": True, "failure_mode": None}


@dataclass(frozen=True)
class Threshold:
    """A unit has failed once `signal` reaches `limit`: one number, or one for each unit id."""

    signal: str
    limit: float | Mapping[str, float]
    rising: bool = True

    def limits(self, unit_ids: ArrayLike) -> Floats:
        """Each unit's limit, NaN where it has none."""
        units = pd.Series(np.asarray(unit_ids, object))
        if isinstance(self.limit, Mapping):
            return units.map(dict(self.limit)).to_numpy(float)
        return np.full(len(units), float(self.limit))


@dataclass(frozen=True)
class Points:
    """The moments to estimate at: a life and an age each, in any order."""

    life_id: Ints
    age: Floats

    def __len__(self) -> int:
        return len(self.age)

    def take(self, rows: Ints | Bools | slice) -> Self:
        """The chosen points."""
        return type(self)(self.life_id[rows], self.age[rows])


@dataclass(frozen=True)
class Fleet:
    """Like units, their lives and their readings. Make one with `from_frames`.

    Attributes:
        lives: One row a life, on a rising integer index `life_id` that may have gaps. Columns: `unit_id` (text),
            `life` (1 is a unit's first), `entry_age` (when it came under observation), `age` (at its end, or now),
            `age_known`, `outcome` (one of `OUTCOMES`) and `failure_mode` (text or None). Where `age_known` is
            false the unit was first seen in mid-life, and its ages count from then.
        readings: One row a moment, on a sorted, unique index (`life_id`, `age`). Each column is a signal: float with
            NaN for missing, or categorical. A life may have no rows.
        conditions: The columns that are operating conditions, as against symptoms.
        attributes: The columns that are static facts about a unit.
        thresholds: Limits at which a unit counts as failed.
        signal_units: The engineering unit of each signal, where known.
        rul_cap: Accuracy matters most below this remaining life.
    """

    lives: pd.DataFrame
    readings: pd.DataFrame
    conditions: tuple[str, ...] = ()
    attributes: tuple[str, ...] = ()
    thresholds: tuple[Threshold, ...] = ()
    signal_units: Mapping[str, str] = field(default_factory=dict)
    age_unit: str = "cycles"
    rul_cap: float | None = None

    @classmethod
    def from_frames(cls, lives: pd.DataFrame, readings: pd.DataFrame | None = None, **facts: Any) -> Self:
        """A fleet from plain frames, with rows in any order.

        `lives` needs `unit_id`, `age` and `outcome`. `readings` needs `unit_id` and `age`, and `life` where a unit
        has several; its other columns are signals. `facts` are the fleet's other attributes.
        """
        table = _tidy_lives(lives)
        rows = pd.DataFrame(columns=["unit_id", "age"]) if readings is None else readings
        return cls(table, _tidy_readings(rows, table), **facts)

    def __len__(self) -> int:
        return len(self.lives)

    @property
    def failed(self) -> Bools:
        """Which lives ended in failure. The rest are right-censored."""
        return (self.lives["outcome"] == "failed").to_numpy()

    @property
    def n_failures(self) -> int:
        return int(self.failed.sum())

    @property
    def modes(self) -> list[str]:
        """The failure modes on record, sorted."""
        return sorted(self.lives.loc[self.failed, "failure_mode"].dropna().unique())

    @property
    def symptoms(self) -> list[str]:
        """The numeric signals that are neither operating conditions nor attributes."""
        others = {*self.conditions, *self.attributes}
        return [name for name, kind in self.readings.dtypes.items() if kind.kind == "f" and name not in others]

    @cached_property
    def rows(self) -> Points:
        """The life and age of every row of `readings`."""
        index = self.readings.index
        return Points(index.get_level_values(0).to_numpy(np.int64), index.get_level_values(1).to_numpy(float))

    def spans(self, life_id: ArrayLike) -> tuple[Ints, Ints]:
        """Where each given life's rows of `readings` start and stop."""
        ids = np.asarray(life_id, np.int64)
        return np.searchsorted(self.rows.life_id, ids, "left"), np.searchsorted(self.rows.life_id, ids, "right")

    def rows_at(self, points: Points) -> Ints:
        """For each point, the position of its life's latest reading at or before that age; -1 if there is none."""
        # Complex numbers sort by their real part and then by their imaginary part, just as the index does.
        row = np.searchsorted(self.rows.life_id + 1j * self.rows.age, points.life_id + 1j * points.age, "right") - 1
        return np.where(row >= self.spans(points.life_id)[0], row, -1)

    def running(self) -> Points:
        """Every running life at its present age."""
        lives = self.lives[self.lives["outcome"] == "running"]
        return Points(lives.index.to_numpy(np.int64), lives["age"].to_numpy(float))

    def ends(self) -> Points:
        """Every life at its end, or at its present age."""
        return Points(self.lives.index.to_numpy(np.int64), self.lives["age"].to_numpy(float))

    def select(self, life_id: ArrayLike) -> Self:
        """The fleet of the given lives alone, which keep their ids."""
        ids = np.unique(np.asarray(life_id, np.int64))
        return replace(self, lives=self.lives.loc[ids], readings=self.readings[np.isin(self.rows.life_id, ids)])

    def cut(self, points: Points, outcome: str = "running") -> Self:
        """The fleet with each given life (once at most) censored at the given age, if it went on beyond it."""
        limit = pd.Series(points.age, points.life_id, dtype=float).reindex(self.lives.index, fill_value=np.inf)
        lives = self.lives.copy()
        short = limit < lives["age"]
        lives.loc[short, "age"] = limit[short]
        lives.loc[short, "outcome"] = outcome
        lives.loc[short, "failure_mode"] = None
        kept = self.rows.age <= limit.loc[self.rows.life_id].to_numpy()
        return replace(self, lives=lives, readings=self.readings[kept])


def _require(frame: pd.DataFrame, what: str, columns: list[str]) -> None:
    for column in columns:
        if column not in frame:
            raise DataError(f'The {what} have no column "{column}". They need {", ".join(columns)}.')
        if frame[column].isna().any():
            row = frame.index[frame[column].isna()][0]
            raise DataError(f'The {what} have no "{column}" in row {row}. Fill it in, or drop the row.')


def _tidy_lives(lives: pd.DataFrame) -> pd.DataFrame:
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


def _tidy_readings(readings: pd.DataFrame, lives: pd.DataFrame) -> pd.DataFrame:
    _require(readings, "readings", ["unit_id", "age"])
    units = readings["unit_id"].astype(str).to_numpy()
    life = readings["life"].to_numpy(np.int64) if "life" in readings else np.ones(len(readings), np.int64)
    known = pd.MultiIndex.from_frame(lives[["unit_id", "life"]])
    life_id = known.get_indexer(pd.MultiIndex.from_arrays([units, life]))
    if (life_id < 0).any():
        raise DataError(f'Unit "{units[life_id < 0][0]}" has readings of a life that is not among the lives. Add it.')
    index = pd.MultiIndex.from_arrays([life_id, readings["age"].to_numpy(float)], names=["life_id", "age"])
    if index.has_duplicates:
        row = int(index.duplicated().argmax())
        raise DataError(f'Unit "{units[row]}" has two readings at age {index[row][1]:g}. Keep one, or average them.')
    signals = readings.drop(columns=["unit_id", "life", "age"], errors="ignore")
    return pd.DataFrame({str(name): _tidy_signal(signals[name]) for name in signals}, index=index).sort_index()


def _tidy_signal(values: pd.Series) -> Floats | pd.Categorical:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.rename_categories(str).array
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(numbers), numbers, np.nan)
    return pd.Categorical(values.map(str, na_action="ignore"))
