"""The library as an analyst meets it: fit a model to a fleet, and ask it questions that are answered in frames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from rulcore.curves import Curves
from rulcore.errors import DataError, SettingError
from rulcore.estimates import default_horizon, summarise, with_limits
from rulcore.evaluation.held_out import HeldOut
from rulcore.evaluation.leaderboard import by_cross_validation
from rulcore.fleet import Fleet, Points
from rulcore.models.base import Forecast
from rulcore.plots import Plot, survival_curve
from rulcore.predictor import Predictor
from rulcore.training import train


@dataclass(frozen=True, repr=False)
class FittedModel:
    """A fitted, calibrated model. It answers for the running units of a fleet: the one it was fitted to, or another.

    Attributes:
        reason: Why this model was chosen.
        held_out: Its estimates for units that it had not seen, for `plots.calibration` and `plots.alpha_lambda`.
    """

    _predictor: Predictor
    reason: str = ""
    held_out: HeldOut | None = None

    @property
    def name(self) -> str:
        return self._predictor.model.name

    @property
    def patterns(self) -> pd.DataFrame:
        """The rules of a LAD model, one a row. Other models have none."""
        return self._predictor.model.tables().get("patterns", pd.DataFrame())

    def __repr__(self) -> str:
        return f"<FittedModel {self.name}. {self.reason}>"

    def estimate(
        self, fleet: Fleet, *, horizon: float | None = None, conditions: Mapping[str, float] | None = None
    ) -> pd.DataFrame:
        """One row a running unit, with the columns of `fleet_rul`.

        Args:
            horizon: `p_fail` is the chance of failing within this. By default, about a fifth of a typical life.
            conditions: Operating conditions to hold from now on, for the models that can forecast from them.
        """
        points = _running(fleet)
        return summarise(
            self._forecast(fleet, points, conditions), fleet, points, horizon or default_horizon(fleet.lives)
        )

    def explain(self, fleet: Fleet) -> pd.DataFrame:
        """The reasons for each running unit's estimate, with the columns of `explanations`."""
        points = _running(fleet)
        rows = [
            (unit, rank, reason.text, reason.effect)
            for unit, reasons in zip(
                fleet.lives.loc[points.life_id, "unit_id"], self._predictor.explain(fleet, points), strict=True
            )
            for rank, reason in enumerate(reasons, start=1)
        ]
        return pd.DataFrame(rows, columns=["unit_id", "rank", "text", "effect"]).astype({"effect": float})

    def curves(self, fleet: Fleet) -> Curves:
        """Each running unit's survival curve, in the order of `estimate`."""
        return self._forecast(fleet, _running(fleet)).curves

    def plot(self, fleet: Fleet, unit_id: Any) -> Plot:
        """One running unit's survival curve."""
        points = _running(fleet)
        points = points.take(np.flatnonzero(fleet.lives.loc[points.life_id, "unit_id"] == str(unit_id)))
        if not len(points):
            raise SettingError(f'"{unit_id}" is not a running unit of this fleet. `estimate` lists those that are.')
        return survival_curve(self._forecast(fleet, points).curves, fleet.age_unit)

    def to_json(self) -> str:
        """The model as versioned text, which every later release reads."""
        return self._predictor.to_json()

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(Predictor.from_json(text))

    def _forecast(self, fleet: Fleet, points: Points, plan: Mapping[str, float] | None = None) -> Forecast:
        return with_limits(self._predictor.predict(fleet, points, plan), fleet, points)


def fit(fleet: Fleet, model: str = "auto", *, seed: int = 0, **options: Any) -> FittedModel:
    """Fit the named model, with its own `options`, or by default the one that does best on held-out units."""
    training = train(_checked(fleet), model, {model: options}, seed=seed)
    return FittedModel(training.champion, training.reason, training.held_out)


def evaluate(fleet: Fleet, models: Sequence[str] | None = None, *, seed: int = 0) -> pd.DataFrame:
    """Cross-validate models by unit, beside `km` and a constant. Gives one row a model, best first."""
    return by_cross_validation(_checked(fleet), [models] if isinstance(models, str) else models, seed=seed).leaderboard


def _checked(fleet: Fleet) -> Fleet:
    if not isinstance(fleet, Fleet):
        raise SettingError(f"This takes a Fleet, not a {type(fleet).__name__}. Make one with rulcore.make_fleet.")
    return fleet


def _running(fleet: Fleet) -> Points:
    if not len(points := _checked(fleet).running()):
        raise DataError("The fleet has no running unit. Give one in which some units are neither failed nor suspended.")
    return points
