"""A fitted model with its calibration: what scores a fleet, and what is stored."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rulcore.blind_spots import BlindSpots
from rulcore.calibration import Calibration, is_closed
from rulcore.degradation.what_if import what_if
from rulcore.errors import DataError
from rulcore.fleet import Fleet, Points
from rulcore.models import model_class
from rulcore.models.base import Forecast, Model, Reason

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Predictor:
    """A fitted model, ready to score and to be stored."""

    model: Model
    n_failures: int
    calibration: Calibration | None = None
    blind_spots: BlindSpots | None = None

    def predict(self, fleet: Fleet, points: Points, plan: Mapping[str, float] | None = None) -> Forecast:
        """The calibrated curve of remaining life at each point, with any operating conditions in `plan` held."""
        forecast = what_if(self.model, fleet, points, plan) if plan else self.model.predict(fleet, points)
        return self._calibrated(forecast, fleet, points)

    def with_blind_spots(self, fleet: Fleet) -> Self:
        """The predictor, having learned from its training fleet what sparse readings and lost signals cost it.

        A model that needs no failures fits each unit's own readings, so its uncertainty grows as they thin.
        """
        if self.calibration is None or not (self.model.needs.readings and self.model.needs.failures):
            return self
        return replace(self, blind_spots=BlindSpots.fit(lambda *asked: self.predict(*asked).curves, fleet))

    def explain(self, fleet: Fleet, points: Points) -> list[list[Reason]]:
        """The model's reasons. Where their effects add up to its estimate, one more brings them to the calibrated one.

        That estimate is the mean of remaining life, cut at the fleet's `rul_cap` if it has one.
        """
        told = self.model.explain(fleet, points)
        if self.calibration is None:
            return told
        cap = np.inf if fleet.rul_cap is None else fleet.rul_cap
        forecast = self.model.predict(fleet, points)
        raw, calibrated = forecast.curves.mean(cap), self._calibrated(forecast, fleet, points).curves.mean(cap)
        adds_up = np.isclose([sum(reason.effect or 0.0 for reason in reasons) for reasons in told], raw, atol=0)
        return [
            [*reasons, Reason("Calibration on held-out units", float(change))] if whole and change else reasons
            for reasons, whole, change in zip(told, adds_up, calibrated - raw, strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        """The predictor as plain data for JSON, with the number of its format."""
        parts = {"state": self.model, "calibration": self.calibration, "blind_spots": self.blind_spots}
        stored = {name: part and json.loads(part.model_dump_json()) for name, part in parts.items()}
        return {"format": FORMAT_VERSION, "model": self.model.name, "n_failures": self.n_failures, **stored}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        if stored["format"] > FORMAT_VERSION:
            raise DataError(f"This model is in format {stored['format']}, from a newer rulcore. Upgrade rulcore.")
        calibration, blind_spots = stored.get("calibration"), stored.get("blind_spots")
        return cls(
            model_class(stored["model"]).model_validate(stored["state"]),
            stored["n_failures"],
            calibration and Calibration.model_validate(calibration),
            blind_spots and BlindSpots.model_validate(blind_spots),
        )

    def to_json(self) -> str:
        return json.dumps(self.to_dict())

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls.from_dict(json.loads(text))

    def _calibrated(self, forecast: Forecast, fleet: Fleet, points: Points) -> Forecast:
        if self.calibration is None:
            return forecast
        if caveat := self.calibration.caveat:
            forecast = forecast.with_caveat(is_closed(forecast.curves), caveat)
        forecast = replace(forecast, curves=self.calibration.apply(forecast.curves))
        return self.blind_spots.apply(forecast, fleet, points) if self.blind_spots else forecast
