"""Recursive least squares with forgetting, and Holt's smoothing."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from rulcore.arrays import Floats

FIRST_FIT = 10
"""The recursion starts from ordinary least squares on this many rows."""

# A flat signal teaches nothing, so forgetting alone would raise F without end. This bounds it, for columns of size 1.
_MOST_GAIN = 1e8


@dataclass(frozen=True)
class Estimate:
    """Coefficients θ, with the covariance `variance` × `gain`.

    Attributes:
        gain: F.
        variance: σ², from the one-step errors, forgotten at the same pace as the rows.
        freedom: The degrees of freedom behind it.
    """

    coefficients: Floats
    gain: Floats
    variance: float
    freedom: float


def recursive_least_squares(design: Floats, target: Floats, forgetting: ArrayLike, weight: float = 1.0) -> Estimate:
    """Start at the least-squares fit of the first rows. Then F⁻¹ ← λ1·F⁻¹ + λ2·xxᵀ and θ ← θ + F·x·error.

    `forgetting` is λ1, one for all columns or one each, and `weight` is λ2. With both at 1 the result is ordinary
    least squares.
    """
    columns = design.shape[1]
    size = np.sqrt(np.einsum("ij,ij->j", design, design) / len(design))
    size[size == 0] = 1
    scaled, first = design / size, max(FIRST_FIT, columns + 2)
    gain = np.linalg.inv(scaled[:first].T @ scaled[:first] + np.eye(columns) / _MOST_GAIN)
    coefficients = gain @ (scaled[:first].T @ target[:first])
    errors = target[:first] - scaled[:first] @ coefficients
    keep = np.ones(columns) * np.asarray(forgetting, float)
    rest = np.ascontiguousarray(scaled[first:]), np.ascontiguousarray(target[first:], float)
    squares, freedom = _recurse(
        *rest, coefficients, gain, keep, weight, errors @ errors, max(len(errors) - columns, 1.0)
    )
    return Estimate(coefficients / size, gain / np.outer(size, size), squares / freedom, freedom)


@njit(cache=True)
def _recurse(
    design: Floats,
    target: Floats,
    coefficients: Floats,
    gain: Floats,
    keep: Floats,
    weight: float,
    squares: float,
    freedom: float,
) -> tuple[float, float]:
    """Update `coefficients` and `gain` in place, and return the forgotten sum of squared errors and its count."""
    columns = len(coefficients)
    swell, pull = np.empty(columns), np.empty(columns)
    for row in range(len(target)):
        for i in range(columns):
            swell[i] = 1 / np.sqrt(keep[i]) if gain[i, i] < _MOST_GAIN else 1.0
        error, doubt = target[row], 1.0
        for i in range(columns):
            pull[i] = 0.0
            for j in range(columns):
                gain[i, j] *= swell[i] * swell[j]
                pull[i] += gain[i, j] * design[row, j]
            error -= coefficients[i] * design[row, i]
            doubt += weight * pull[i] * design[row, i]
        for i in range(columns):
            coefficients[i] += pull[i] * error / doubt
            for j in range(i + 1):
                gain[i, j] = gain[j, i] = gain[i, j] - weight * pull[i] * pull[j] / doubt
        squares = keep[0] * squares + error * error / doubt
        freedom = keep[0] * freedom + 1
    return squares, freedom


@njit(cache=True)
def holt(values: Floats, level_share: float, trend_share: float) -> Floats:
    """The level of Holt's linear smoothing, which starts at the first value with no trend."""
    levels, trend = values.copy(), 0.0
    for i in range(1, len(values)):
        levels[i] = level_share * values[i] + (1 - level_share) * (levels[i - 1] + trend)
        trend = trend_share * (levels[i] - levels[i - 1]) + (1 - trend_share) * trend
    return levels
