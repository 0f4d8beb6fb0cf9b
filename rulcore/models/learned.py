"""The shape shared by the models that learn remaining life from history features."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from rulcore.arrays import Bools, Floats, Ints, Record
from rulcore.curves import Curves
from rulcore.errors import NotEnoughData
from rulcore.fleet import Fleet, Points
from rulcore.history.features import Features
from rulcore.history.trends import History, Trends
from rulcore.learning.contributions import contributions
from rulcore.learning.examples import Outcomes, gather, horizon, typical_life
from rulcore.learning.lessons import Lesson, complete_targets
from rulcore.learning.modes import ModeGuide
from rulcore.learning.outlook import Outlook
from rulcore.models.base import Forecast, Model, Needs, Reason
from rulcore.models.baseline import Baseline, with_caveat
from rulcore.sampling import canonical, life_weights, moments, unit_folds
from rulcore.survival.lifetime import mode_numbers

_FAILURES = 3
_FOLDS = 4
_MOST_LIVES = 600  # Of failed lives, and of censored ones. More would add time and no accuracy to speak of.
_MOMENTS_A_LIFE = 50
_MOMENTS = (2000, 14_000)
_BASELINE_STEPS = 200


class Scorer(Record):
    """A learner's answer: from trends to remaining life as a share of the horizon."""

    features: Features

    def score(self, trends: Trends) -> Floats:
        return self.predict(self.features.table(trends))

    @abstractmethod
    def predict(self, table: Floats) -> Floats:
        """The score of each row of a table of `features`."""


class LearnedModel(Model):
    """Trends give a score, and the `outlook` turns the score into a curve.

    One scorer is learned without each of four folds of units, and the outlook from their scores on the folds that
    they did not see. A subclass writes `_learn`, and gives `scorers` their type.

    Attributes:
        baseline: Answers for a life with no usable reading.
        scorers: Their mean is the score.
    """

    needs: ClassVar[Needs] = Needs(failures=_FAILURES, readings=True)
    refits: ClassVar[bool] = False
    """Whether one scorer learned from all units replaces the four."""

    baseline: Baseline
    history: History
    outlook: Outlook
    guide: ModeGuide | None
    scorers: tuple[Scorer, ...]

    @classmethod
    @abstractmethod
    def _learn(cls, lesson: Lesson, options: Any, history: History, fleet: Fleet) -> Scorer:
        """Fit one scorer."""

    @classmethod
    def _tune(cls, scorers: list[Any], unseen: list[Lesson], options: Any) -> list[Any]:
        """Adjust the scorers by how each does on the units that it did not see."""
        return scorers

    @classmethod
    def _fit(cls, fleet: Fleet, options: Any, seed: int) -> Self:
        baseline, typical, ahead = Baseline.fit(fleet, _BASELINE_STEPS), typical_life(fleet), horizon(fleet)
        sample, weights = _sample(fleet)
        points = moments(sample, int(np.clip(_MOMENTS_A_LIFE * len(sample), *_MOMENTS)))
        history = History.fit(sample, points, typical)
        trends, outcomes = gather(sample, history, points, weights)
        fold = unit_folds(sample, _FOLDS, seed)[outcomes.life]
        if len(np.unique(outcomes.life[outcomes.failed])) < _FAILURES:
            raise NotEnoughData(
                f"The model {cls.name} needs at least {_FAILURES} failed lives with a signal that varies, read before "
                "the failure. Supply readings from the lives that failed."
            )
        if len(np.unique(fold[outcomes.failed])) < 2:
            # The failures are all of one machine, so its lives are the only thing left to split by.
            fold = np.unique(outcomes.life, return_inverse=True)[1] % _FOLDS
        target = complete_targets(trends, outcomes, ahead, seed)

        def lesson(rows: Bools, number: int) -> Lesson:
            return Lesson.of(trends, outcomes, target, rows, ahead, seed + number)

        numbers = np.unique(fold).tolist()
        scorers = [cls._learn(lesson(fold != k, k), options, history, sample) for k in numbers]
        scorers = cls._tune(scorers, [lesson(fold == k, k) for k in numbers], options)
        score = np.empty(len(fold))
        for number, scorer in zip(numbers, scorers, strict=True):
            score[fold == number] = scorer.score(trends.take(fold == number))
        if cls.refits:
            scorers = [cls._learn(lesson(fold >= 0, _FOLDS), options, history, sample)]
        left_out = ", ".join(sorted(history.regimes.left_out))
        return cls(
            baseline=baseline,
            history=history,
            outlook=Outlook.fit(score, outcomes, ahead),
            guide=_guide(sample, baseline.modes, trends, outcomes),
            scorers=tuple(scorers),
            notes=(f"Left out as constant, empty or fixed by the operating conditions: {left_out}.",) * bool(left_out),
        )

    def predict(self, fleet: Fleet, points: Points) -> Forecast:
        read, trends, curves = self._read(fleet, points)
        by_age = self.baseline.predict(fleet, points.take(~read))
        order = np.argsort(np.append(np.flatnonzero(read), np.flatnonzero(~read)))
        unread = "It has no recent reading that the model can use, so the estimate is from its age alone."
        parts = self._judge(curves, trends), with_caveat(by_age, np.ones(len(by_age.curves), bool), unread)
        forecast = Forecast(
            Curves.concat([part.curves for part in parts]).take(order),
            np.concatenate([part.status for part in parts])[order],
            np.concatenate([part.reason for part in parts])[order],
        )
        if self.baseline.modes:
            modes = self.baseline.predict(fleet, points).modes
            if self.guide and modes is not None:
                modes.loc[read] = self.guide.chances(trends).to_numpy()
            forecast = replace(forecast, modes=modes)
        unseen = self.history.regimes.unseen(fleet, fleet.rows_at(points))
        return forecast.flag(unseen.astype(bool), "extrapolated", unseen)

    def explain(self, fleet: Fleet, points: Points) -> list[list[Reason]]:
        """Causes with effects, weightiest first, then the lines that bring their sum to the estimate.

        The estimate is the mean of remaining life, cut at the fleet's `rul_cap` if it has one.
        """
        read, trends, curves = self._read(fleet, points)
        by_age = iter(self.baseline.explain(fleet, points.take(~read)))
        cap = np.inf if fleet.rul_cap is None else fleet.rul_cap
        within, estimates = curves.mean(min(cap, self.outlook.horizon)), curves.mean(cap)
        further = f"Life expected beyond the {self.outlook.horizon:.4g} {fleet.age_unit} that the signals look ahead"
        told = []
        for reasons, near, estimate in zip(self._causes(fleet, trends), within, estimates, strict=True):
            rest = near - sum(reason.effect or 0.0 for reason in reasons)
            lines = [
                Reason("Adjustment to how long such units went on to last", rest),
                Reason(further, estimate - near),
            ]
            told.append(reasons + [line for line in lines if line.effect])
        by_signals = iter(told)
        return [next(by_signals) if has_readings else [next(by_age)] for has_readings in read]

    def score(self, trends: Trends) -> Floats:
        """Remaining life as a share of the horizon, before the outlook corrects it."""
        return np.mean([scorer.score(trends) for scorer in self.scorers], axis=0)

    def _causes(self, fleet: Fleet, trends: Trends) -> list[list[Reason]]:
        """For each point, reasons whose effects add up to its score times the horizon."""
        features = [scorer.features for scorer in self.scorers]
        return contributions(
            lambda each: self.score(each) * self.outlook.horizon, trends, features, self.history, fleet
        )

    def _read(self, fleet: Fleet, points: Points) -> tuple[Bools, Trends, Curves]:
        """Which points have a reading to go on, and their trends and curves."""
        if 2 * len(np.unique(points.life_id)) < len(fleet):
            fleet = fleet.select(points.life_id)
        rows, trends = self.history.trends(fleet, points)
        read = rows >= 0
        since = points.age[read] - fleet.rows.age[rows[read]]
        curves = self.outlook.curves(self.score(trends), trends.age)
        current = curves.at(since[:, None])[:, 0] > 0
        read[read] = current
        return read, trends.take(current), curves.after(since).take(current)

    def _judge(self, curves: Curves, trends: Trends) -> Forecast:
        """Statuses and caveats for the points that have readings."""
        median, strange = curves.quantile(0.5), self.history.strange(trends)
        forecast = Forecast.of(curves).flag(
            (median > self.outlook.horizon) & (trends.age + median > self.outlook.oldest_failure),
            "extrapolated",
            "It shows no sign of failing before an age beyond every failure on record, so a Weibull fit stands in.",
        )
        texts = self._about(strange, "Well outside the range seen in training: {}.")
        forecast = forecast.flag(strange.any(axis=1), "extrapolated", texts)
        texts = self._about(trends.guessed, "With no recent reading, estimated from the other signals: {}.")
        for text in set(texts) - {None}:
            forecast = with_caveat(forecast, texts == text, text)
        return with_caveat(forecast, trends.late, "It was not watched when new, so its early levels are estimates.")

    def _about(self, marked: Bools, sentence: str) -> np.ndarray:
        """The sentence with the names of each point's marked signals, or None where it has none."""
        texts = np.full(len(marked), None, object)
        for row in np.flatnonzero(marked.any(axis=1)):
            names = sorted({self.history.signals[k].column for k in np.flatnonzero(marked[row])})
            texts[row] = sentence.format(", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5))
        return texts


def _sample(fleet: Fleet) -> tuple[Fleet, Floats]:
    """A bounded sample of the lives that have readings, in canonical order, and how many lives each stands for."""
    start, stop = fleet.spans(fleet.lives.index)
    read = replace(fleet, lives=fleet.lives[stop > start])
    weights = life_weights(read, _MOST_LIVES)
    sample = canonical(read if weights.all() else read.select(read.lives.index[weights > 0]))
    of_failed, of_censored = (weights[group].max(initial=0) for group in (read.failed, ~read.failed))
    return sample, np.where(sample.failed, of_failed, of_censored)


def _guide(fleet: Fleet, modes: tuple[str, ...], trends: Trends, outcomes: Outcomes) -> ModeGuide | None:
    mode: Ints = mode_numbers(fleet.lives, modes)[outcomes.life[outcomes.failed]]
    return ModeGuide.fit(modes, trends.take(outcomes.failed), mode, outcomes.life[outcomes.failed])
