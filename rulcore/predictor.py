"""A fitted model with its calibration: what scores a fleet, and what is stored."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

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

    def predict(self, fleet: Fleet, points: Points, plan: Mapping[str, float] | None = None) -> Forecast:
        """The calibrated curve of remaining life at each point, with any operating conditions in `plan` held."""
        forecast = what_if(self.model, fleet, points, plan) if plan else self.model.predict(fleet, points)
        if self.calibration is None:
            return forecast
        if caveat := self.calibration.caveat:
            forecast = forecast.with_caveat(is_closed(forecast.curves), caveat)
        return replace(forecast, curves=self.calibration.apply(forecast.curves))

    def explain(self, fleet: Fleet, points: Points) -> list[list[Reason]]:
        """The model's reasons. Where their effects add up to its estimate, one more brings them to the calibrated one.

        That estimate is the mean of remaining life, cut at the fleet's `rul_cap` if it has one.
        """
        told = self.model.explain(fleet, points)
        if self.calibration is None:
            return told
        cap = np.inf if fleet.rul_cap is None else fleet.rul_cap
        curves = self.model.predict(fleet, points).curves
        raw, calibrated = curves.mean(cap), self.calibration.apply(curves).mean(cap)
        adds_up = np.isclose([sum(reason.effect or 0.0 for reason in reasons) for reasons in told], raw, atol=0)
        return [
            [*reasons, Reason("Calibration on held-out units", float(change))] if whole and change else reasons
            for reasons, whole, change in zip(told, adds_up, calibrated - raw, strict=True)
        ]

    def to_json(self) -> str:
        stored = {"format": FORMAT_VERSION, "model": self.model.name, "n_failures": self.n_failures}
        calibration = self.calibration and json.loads(self.calibration.model_dump_json())
        return json.dumps({**stored, "state": json.loads(self.model.model_dump_json()), "calibration": calibration})

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        if stored["format"] > FORMAT_VERSION:
            raise DataError(f"This model is in format {stored['format']}, from a newer rulcore. Upgrade rulcore.")
        calibration = stored.get("calibration") and Calibration.model_validate(stored["calibration"])
        return cls(model_class(stored["model"]).model_validate(stored["state"]), stored["n_failures"], calibration)
