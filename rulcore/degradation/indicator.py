"""One health indicator fused from many signals: smoothing, selection by monotonicity, and the first component.

The steps are those of MathWorks' example "Wind Turbine High-Speed Bearing Prognosis".
"""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from rulcore.arrays import Array, Floats, Record
from rulcore.errors import NotEnoughData
from rulcore.fleet import Fleet
from rulcore.history.regimes import Regimes
from rulcore.ranking import SMOOTHING, monotonicity

LEAST_MONOTONICITY = 0.3
# Densely sampled, noisy signals never reach that mark. Then those that come this near to the best are kept.
_NEAR_BEST = 0.6


def smoothed_scores(regimes: Regimes, fleet: Fleet, window: int) -> pd.DataFrame:
    """Each signal with the operating conditions taken out, as the mean of its latest `window` readings in the life.

    A signal keeps its last value through a gap, and is NaN until it is first read.
    """
    scores = pd.DataFrame(regimes.standardize(fleet), columns=list(regimes.signals))
    life = fleet.rows.life_id
    means = scores.groupby(life).rolling(window, min_periods=1).mean().droplevel(0) if len(scores) else scores
    return means.groupby(life).ffill().set_axis(fleet.readings.index)


class HealthIndicator(Record):
    """A weighted sum of smoothed signals that rises with wear.

    Attributes:
        monotonicity: That of each signal which was kept, on the training span.
        centre: Each kept signal's mean on the training span.
        weights: Its share of the first principal component, over its standard deviation there.
        start: What is subtracted to make the indicator start at 0; None for each life's own first value.
    """

    regimes: Regimes
    monotonicity: dict[str, float]
    centre: Array
    weights: Array
    start: float | None = None

    @classmethod
    def fit(cls, span: Fleet) -> Self:
        """Learn from a training span: other lives, or a life's own early part."""
        regimes = Regimes.fit(span)
        table = smoothed_scores(regimes, span, SMOOTHING)
        lives = [life for _, life in table.groupby(level=0)]
        marks = pd.Series({name: monotonicity([life[name].dropna().to_numpy() for life in lives]) for name in table})
        if not (marks > 0).any():
            raise NotEnoughData("No signal moves steadily enough for a health indicator. Supply longer histories.")
        least = LEAST_MONOTONICITY if marks.max() > LEAST_MONOTONICITY else _NEAR_BEST * marks.max()
        kept = table[marks.index[marks > least]]
        standard = ((kept - kept.mean()) / kept.std()).fillna(0).to_numpy()
        component = np.linalg.eigh(standard.T @ standard)[1][:, -1]
        score = pd.Series(standard @ component).groupby(span.rows.life_id)
        sign = 1.0 if (score.last() - score.first()).sum() >= 0 else -1.0
        return cls(
            regimes=regimes,
            monotonicity=marks[kept.columns].to_dict(),
            centre=kept.mean().to_numpy(),
            weights=sign * component / kept.std().to_numpy(),
        )

    def levelled(self, failed: Fleet) -> Self:
        """The indicator with one start for all lives, if lives then fail at more nearly the same level."""
        raw = pd.Series(self.model_copy(update={"start": 0.0}).values(failed)).groupby(failed.rows.life_id)
        if not raw.last().std() < (raw.last() - raw.first()).std():
            return self
        return self.model_copy(update={"start": float(raw.first().mean())})

    def values(self, fleet: Fleet) -> Floats:
        """The indicator on each row of the readings; NaN until the signals with most of its weight have been read."""
        parts = (smoothed_scores(self.regimes, fleet, SMOOTHING)[list(self.monotonicity)] - self.centre).to_numpy()
        present = ~np.isnan(parts) @ np.abs(self.weights) / np.abs(self.weights).sum()
        # The signals rise and fall together, so those that were read stand in for the rest.
        total = pd.Series(np.nan_to_num(parts) @ self.weights / np.where(present >= 0.5, present, np.nan))
        start = total.groupby(fleet.rows.life_id).transform("first") if self.start is None else self.start
        return (total - start).to_numpy()

    def as_signal(self, fleet: Fleet, name: str) -> Fleet:
        """The fleet with the indicator as its only signal."""
        readings = pd.DataFrame({name: self.values(fleet)}, fleet.readings.index)
        return replace(fleet, readings=readings, conditions=(), attributes=())
