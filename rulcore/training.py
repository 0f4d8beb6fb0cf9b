"""From a fleet to the predictor that scores it."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from rulcore.errors import DataError
from rulcore.fleet import Fleet, Points
from rulcore.models import model_class
from rulcore.models.base import Forecast, Model, Reason

FORMAT_VERSION = 1

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""Like the built-in `map`, but free to run the calls in other processes."""


@dataclass(frozen=True)
class Predictor:
    """A fitted model, ready to score and to be stored."""

    model: Model
    n_failures: int

    def predict(self, fleet: Fleet, points: Points) -> Forecast:
        return self.model.predict(fleet, points)

    def explain(self, fleet: Fleet, points: Points) -> list[list[Reason]]:
        return self.model.explain(fleet, points)

    def to_json(self) -> str:
        state = json.loads(self.model.model_dump_json())
        return json.dumps(
            {"format": FORMAT_VERSION, "model": self.model.name, "n_failures": self.n_failures, "state": state}
        )

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        if stored["format"] > FORMAT_VERSION:
            raise DataError(f"This model is in format {stored['format']}, from a newer rulcore. Upgrade rulcore.")
        return cls(model_class(stored["model"]).model_validate(stored["state"]), stored["n_failures"])


@dataclass(frozen=True)
class Candidate:
    """A model that was tried: its held-out metrics, or why it could not be used."""

    model: str
    metrics: Mapping[str, float] = field(default_factory=dict)
    error: str | None = None


@dataclass(frozen=True)
class Training:
    """The champion, every candidate (the champion among them), and why it was chosen."""

    champion: Predictor
    candidates: tuple[Candidate, ...]
    reason: str


def train(
    fleet: Fleet,
    model: str = "lad-km",
    options: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    seed: int = 0,
    mapper: Mapper = map,
) -> Training:
    """Fit the named model. `options` holds each model's own options under its name."""
    fitted = model_class(model).fit(fleet, seed=seed, **(options or {}).get(model, {}))
    return Training(Predictor(fitted, fleet.n_failures), (Candidate(model),), "It was asked for by name.")
