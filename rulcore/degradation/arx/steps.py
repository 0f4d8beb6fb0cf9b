"""A history on even steps of age, which is what an autoregression needs."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit

from rulcore.arrays import Floats
from rulcore.degradation.arx.rls import holt
from rulcore.degradation.history import History
from rulcore.degradation.spikes import middle, middle_of_three, noise_level

_FEWEST_STEPS = 12
# Readings are averaged until five steps rise clear of the five before, by this many standard errors.
_CLEAR = 14.0
# A few long gaps must not turn a short history into millions of steps.
_MOST_STEPS_A_READING = 4
_RECENT_STEPS = 30


@dataclass(frozen=True)
class Steps:
    """A signal and its conditions on even steps.

    Attributes:
        level: The signal less its limit, over `scale`: it starts near −1 and fails at 0.
        conditions: Shape (steps, conditions), with 0 for one that was never read.
        zero: Where the signal's own zero lies, in terms of `level`.
        size: The age that one step takes.
        end: The age that the last step stands for.
    """

    level: Floats
    conditions: Floats
    scale: float
    zero: float
    size: float
    end: float

    @classmethod
    def of(cls, history: History, size: float | None, smoothing: tuple[float, float] | None, average: bool) -> Self:
        """Steps of the given size, or else of the usual gap, widened if `average` until the trend beats the noise."""
        ages, limit = history.ages, history.limit
        gap, count, together, start = _plan(ages, history.values, size or 0.0, average)
        values = _resample(ages, history.values, gap, count, together)
        if smoothing and len(values):
            values = holt(values, *smoothing)
        conditions = np.empty((len(values), history.conditions.shape[1]))
        for k in range(conditions.shape[1]):
            conditions[:, k] = _resample(ages, np.nan_to_num(history.conditions[:, k]), gap, count, together)
        scale, end = abs(limit - start) or 1.0, ages[-1] - gap * (together - 1) / 2
        return cls((values - limit) / scale, conditions, scale, -limit / scale, gap * together, end)

    def __len__(self) -> int:
        return len(self.level)

    def varies(self, condition: int) -> bool:
        """Whether a condition takes more than one value, beyond the rounding of its means."""
        duty = self.conditions[:, condition]
        return bool(np.ptp(duty) > 1e-9 * abs(duty[0]))

    def usual_conditions(self) -> Floats:
        """Each condition's last value or, for one that switches about from step to step, its recent mean."""
        recent = self.conditions[-_RECENT_STEPS:]
        if not recent.size:
            return np.zeros(recent.shape[1])
        lasts = np.mean(np.diff(recent, axis=0) ** 2, axis=0) <= recent.var(axis=0)
        return np.where(lasts, recent[-1], recent.mean(axis=0))


@njit(cache=True)
def _plan(ages: Floats, values: Floats, size: float, average: bool) -> tuple[float, int, int, float]:
    """The gap and the length of an even grid, how many of its points make a step, and the first level."""
    gap = middle(ages[1:] - ages[:-1])
    together = max(round(size / gap), 1)
    gap = size / together if size else gap
    count = min(int((ages[-1] - ages[0]) / gap + 1e-6) + 1, _MOST_STEPS_A_READING * len(ages))
    if average and not size:
        even, noise = _resample(ages, values, gap, count, 1), noise_level(ages, values)
        most = max(count // _FEWEST_STEPS, 1)
        while together < most:
            half = 5 * together
            if even[-half:].sum() - even[-2 * half : -half].sum() > _CLEAR * noise * np.sqrt(2 * half):
                break
            together = min(max(together + 1, int(1.5 * together)), most)
    return gap, count, together, middle_of_three(values[0], values[1], values[2])


@njit(cache=True)
def _resample(ages: Floats, values: Floats, gap: float, count: int, together: int) -> Floats:
    """Means of runs of `together` points, interpolated on an even grid that ends at the last reading."""
    means, after = np.zeros(count // together), len(ages) - 1
    for back in range(len(means) * together):
        age = ages[-1] - gap * back
        while after > 1 and ages[after - 1] >= age:
            after -= 1
        share = (ages[after] - age) / (ages[after] - ages[after - 1])
        means[-1 - back // together] += (values[after] + share * (values[after - 1] - values[after])) / together
    return means
