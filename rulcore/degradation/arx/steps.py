"""A history on even steps of age, which is what an autoregression needs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rulcore.arrays import Floats
from rulcore.degradation.arx.rls import holt
from rulcore.degradation.history import History
from rulcore.degradation.spikes import middle, noise_level

_FEWEST_STEPS = 12
# Readings are averaged until five steps rise clear of the five before, by this many standard errors.
_CLEAR = 14.0
# A few long gaps must not turn a short history into millions of steps.
_MOST_STEPS_A_READING = 4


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
        ages = history.ages
        gap = min(middle(np.diff(ages)), size or np.inf)
        count = min(int(history.span / gap + 1e-6) + 1, _MOST_STEPS_A_READING * len(ages))
        grid = ages[-1] - gap * np.arange(count - 1, -1, -1)
        columns = [history.values, *np.nan_to_num(history.conditions).T]
        table = np.column_stack([np.interp(grid, ages, column) for column in columns])
        together = round(size / gap) if size else _readings_a_step(history, table[:, 0]) if average else 1
        if together > 1:
            table = table[count % together :].reshape(-1, together, len(columns)).mean(axis=1)
        values = np.ascontiguousarray(table[:, 0])
        if smoothing and len(values):
            values = holt(values, *smoothing)
        scale = abs(history.limit - middle(history.values[:3])) or 1.0
        end = ages[-1] - gap * (together - 1) / 2
        return cls((values - history.limit) / scale, table[:, 1:], scale, -history.limit / scale, gap * together, end)

    def __len__(self) -> int:
        return len(self.level)

    def usual_conditions(self) -> Floats:
        """Each condition's last value or, for one that switches about from step to step, its recent mean."""
        recent = self.conditions[-30:]
        if not recent.size:
            return np.zeros(recent.shape[1])
        lasts = np.mean(np.diff(recent, axis=0) ** 2, axis=0) <= recent.var(axis=0)
        return np.where(lasts, recent[-1], recent.mean(axis=0))


def _readings_a_step(history: History, values: Floats) -> int:
    noise, most = noise_level(history.ages, history.values), max(len(values) // _FEWEST_STEPS, 1)
    together = 1
    while together < most:
        half = 5 * together
        if values[-half:].sum() - values[-2 * half : -half].sum() > _CLEAR * noise * np.sqrt(2 * half):
            break
        together = max(together + 1, int(1.5 * together))
    return min(together, most)
