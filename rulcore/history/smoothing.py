"""Exponentially weighted means on true age gaps.

pandas gives the same means, and the tests hold these to it. It would keep every row at every scale, which for a
large fleet is gigabytes, where only a few rows of each life are wanted.
"""

import numba
import numpy as np

from rulcore.arrays import Floats, Ints


@numba.njit(cache=True)
def smooth(
    values: Floats, age: Floats, starts: Ints, rows: Ints, half_lives: Floats, early_span: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Summarize each column's past at the given rows, skipping NaN.

    Args:
        values: Shape (all rows, columns), sorted by life and then by `age`.
        starts: For each of `rows`, the first row of its life.
        rows: Rising positions in `values`.
        early_span: The early mean covers this much age from a column's first value in the life.

    Returns:
        The weighted means, (rows, half-lives, columns); then the early mean and the ages of the first and the
        latest value, each (rows, columns). All are NaN until a column has had a value.
    """
    scales, width = len(half_lives), values.shape[1]
    means = np.full((len(rows), scales, width), np.nan)
    early = np.full((len(rows), width), np.nan)
    firsts, latests = early.copy(), early.copy()
    mean, weight, decay = np.zeros(scales), np.zeros(scales), np.ones(scales)
    for column in range(width):
        start = row = count = -1
        first = latest = gap = total = np.nan
        for point in range(len(rows)):
            if starts[point] != start:
                start = row = starts[point]
                mean[:], weight[:], total, count = 0.0, 0.0, 0.0, 0
            while row <= rows[point]:
                value, now = values[row, column], age[row]
                row += 1
                if np.isnan(value):
                    continue
                if count == 0:
                    first = latest = now
                if now - latest != gap:
                    gap = now - latest
                    for scale in range(scales):
                        decay[scale] = 0.5 ** (gap / half_lives[scale])
                latest = now
                for scale in range(scales):
                    weight[scale] = weight[scale] * decay[scale] + 1
                    mean[scale] += (value - mean[scale]) / weight[scale]
                if now - first <= early_span:
                    total, count = total + value, count + 1
            if count:
                means[point, :, column] = mean
                early[point, column], firsts[point, column], latests[point, column] = total / count, first, latest
    return means, early, firsts, latests
