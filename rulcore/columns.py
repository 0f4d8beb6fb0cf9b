"""Columns of readings as plain numbers, and the range that each usually keeps to."""

import numpy as np
import pandas as pd

from rulcore.arrays import Floats

GLITCHES = 0.0005
"""This share at each end of a signal's values is taken for glitches, and sets neither its range nor its mean."""


def as_floats(column: pd.Series) -> Floats:
    """A column as floats, with NaN for whatever is not a number."""
    if column.dtype == np.float64:
        return column.to_numpy()
    plain = column if pd.api.types.is_numeric_dtype(column) else column.astype(object)
    return pd.to_numeric(plain, errors="coerce").to_numpy(float, na_value=np.nan)


def usual_range(table: pd.DataFrame) -> Floats:
    """Each column's lowest and highest value without the glitches, (2, columns); 0 where it is empty.

    A flag that is seldom raised is all in its extremes, and keeps them.
    """
    low, high = table.quantile(GLITCHES, interpolation="lower"), table.quantile(1 - GLITCHES, interpolation="higher")
    trimmed, whole = np.array([low, high], float), np.array([table.min(), table.max()], float)
    return np.nan_to_num(np.where(low < high, trimmed, whole))


def widened_range(limits: Floats, share: float) -> Floats:
    """Ranges, (2, columns), with this share of their width added at each end."""
    return limits + share * np.outer([-1, 1], limits[1] - limits[0])
