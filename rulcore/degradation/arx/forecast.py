"""Running a fitted autoregression forward until it reaches the limit, which is level 0."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numba import njit
from scipy.special import gammaincinv, ndtri, stdtrit

from rulcore.arrays import Floats, Ints
from rulcore.degradation.arx.rls import Estimate
from rulcore.degradation.arx.steps import Steps
from rulcore.degradation.arx.structure import Structure
from rulcore.degradation.passage import LEVELS, REACH, quantiles_of

MOST_STEPS = 10_000
MOST_FALLS = 15

_PLAIN, _DRIVEN = 0, -1  # The roles of terms. A positive role is the lag of a change.
_LEAST_SETTLING = 0.3
_WIDTHS, _MEAN = -ndtri(LEVELS), np.zeros(1)
_SHOCKS = 1 << 16


@dataclass(frozen=True)
class Future:
    """All that a forecast starts from.

    Attributes:
        inputs: The part of each term that is known beforehand, (steps, terms). Its last row holds from then on.
        roles: For each term, whether its input stands alone, multiplies the drive, or gives way to a lagged change.
        changes: The latest changes of level, newest first.
        slope, power: The drive is (1 + slope · level)^power.
    """

    inputs: Floats
    roles: Ints
    level: float
    changes: Floats
    slope: float
    power: float

    @classmethod
    def of(cls, structure: Structure, steps: Steps, conditions: Floats, hold_drive: bool) -> Self:
        """The future under constant conditions. With `hold_drive`, the drive too stays at its last value."""
        order, terms = structure.order, structure.terms
        duty = np.vstack([steps.conditions[-order:], np.tile(conditions, (order + 1, 1))])
        inputs, roles = np.ones((order + 1, len(terms))), np.zeros(len(terms), np.int64)
        for column, term in enumerate(terms):
            roles[column] = {"drive": _DRIVEN, "product": _DRIVEN, "change": term.lag}.get(term.kind, _PLAIN)
            if term.condition is None:
                continue
            past = steps.conditions[:, term.condition]
            if np.ptp(past) == 0:
                inputs[:, column] = 0
            elif term.kind == "shift":
                inputs[:, column] = np.diff(duty[:, term.condition])[order - 1 - term.lag :][: order + 1]
            else:
                inputs[:, column] = conditions[term.condition] - past.mean()
        slope = structure.drive.slope(steps)
        if hold_drive:
            inputs[:, roles == _DRIVEN] *= structure.drive.at(steps, steps.level[-1:])
            slope = 0.0
        changes = np.diff(steps.level[-order - 1 :])[::-1].copy()
        return cls(inputs, roles, float(steps.level[-1]), changes, slope, structure.drive.power)

    def drift(self, estimate: Estimate) -> tuple[float, float]:
        """The change a step at the present level, once the lags have settled, and its standard error."""
        push = max(1 + self.slope * self.level, 1e-6) ** self.power
        terms = self.inputs[-1] * np.where(self.roles == _DRIVEN, push, self.roles == _PLAIN)
        lagged = self.roles > 0
        # Lags that sum to nearly 1 settle late or never. Then the latest change is the best guide.
        settled = 1 - estimate.coefficients[lagged].sum()
        if settled < _LEAST_SETTLING:
            gradient = terms + lagged * self.changes[0]
            drift = gradient @ estimate.coefficients
        else:
            drift = terms @ estimate.coefficients / settled
            gradient = (terms + lagged * drift) / settled
        return float(drift), float(np.sqrt(max(estimate.variance * gradient @ estimate.gain @ gradient, 0)))

    def bands(self, estimate: Estimate) -> Floats:
        """The steps at which the forecast's band for each of `LEVELS` reaches the limit; all infinite for no trend.

        The variance at step h is σ² times the sum of the first h squared impulse responses.
        """
        return _cross_bands(*self._state(), estimate.coefficients, estimate.variance, estimate.gain, _WIDTHS)[0]

    def doubting_bands(self, estimate: Estimate) -> Floats:
        """The same with the doubt in the coefficients too, and with the bands straightened where the mean crosses.

        For steady wear that changes nothing. For wear that feeds on itself, it keeps the lower band from falling away
        for ever, which none of the paths that it stands for does.
        """
        times, noise, doubt = _cross_bands(
            *self._state(), estimate.coefficients, estimate.variance, estimate.gain, _MEAN
        )
        if not 0 < times[0] < np.inf:
            return np.full(len(LEVELS), times[0])
        # In shares s of the mean's time, a band of width z crosses where s − 1 + z·√(noise·s + doubt·s²) = 0.
        widths = _t_widths(round(estimate.freedom))
        half = 1 + widths**2 * noise / 2
        root = half + np.sign(widths) * np.sqrt((half**2 - 1 + widths**2 * doubt).clip(0))
        return np.divide(times[0], root, out=np.full(len(LEVELS), np.inf), where=root > 0)

    def simulate(self, estimate: Estimate, paths: int, seed: int) -> Floats:
        """The same quantiles from simulated paths, each with coefficients drawn from a t distribution."""
        central = _cross_bands(*self._state(), estimate.coefficients, 0.0, estimate.gain, _MEAN)[0][0]
        if not np.isfinite(central):
            return np.full(len(LEVELS), np.inf)
        normal, shocks = _random_numbers(seed, paths, len(self.roles))
        spread = np.sqrt(estimate.variance) * _t_stretch(round(estimate.freedom), paths)
        sizes, axes = np.linalg.eigh(estimate.gain)
        coefficients = estimate.coefficients + spread[:, None] * (normal * np.sqrt(sizes.clip(0))) @ axes.T
        horizon = min(int(REACH * max(central, 1)) + 1, MOST_STEPS)
        return quantiles_of(_cross_paths(*self._state(), coefficients, spread, shocks, horizon))

    def _state(self) -> tuple[Floats, Ints, float, Floats, float, float]:
        return self.inputs, self.roles, self.level, self.changes, self.slope, self.power


@lru_cache(maxsize=256)
def _t_widths(freedom: int) -> Floats:
    return -stdtrit(freedom, LEVELS)


@lru_cache(maxsize=64)
def _t_stretch(freedom: int, paths: int) -> Floats:
    return np.sqrt(freedom / (2 * gammaincinv(freedom / 2, (np.arange(paths) + 0.5) / paths)))


@lru_cache(maxsize=8)
def _random_numbers(seed: int, paths: int, terms: int) -> tuple[Floats, Floats]:
    """The same numbers for every point, so that no point's answer depends on the others."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal(_SHOCKS)
    return rng.standard_normal((paths, terms)), shocks - shocks.mean()


@njit(cache=True, inline="always")
def _remember(recent: Floats, newest: float) -> None:
    for lag in range(len(recent) - 1, 0, -1):
        recent[lag] = recent[lag - 1]
    recent[0] = newest


@njit(cache=True)
def _cross_bands(
    inputs: Floats,
    roles: Ints,
    level: float,
    changes: Floats,
    slope: float,
    power: float,
    coefficients: Floats,
    variance: float,
    gain: Floats,
    widths: Floats,
) -> tuple[Floats, float, float]:
    """When each band crosses. Then the variances that noise and the coefficients give the last of those times, over its square."""
    terms = len(roles)
    times, changes = np.full(len(widths), np.inf), changes.copy()
    # How the level and its latest changes respond to each coefficient and, in the last place, to one shock.
    response, recent = np.zeros(terms + 1), np.zeros((terms + 1, len(changes)))
    impulses, deviation, change, band, falls = 0.0, 0.0, 0.0, 0, 0
    for step in range(MOST_STEPS):
        known = inputs[min(step, len(inputs) - 1)]
        base = max(1 + slope * level, 1e-6)
        push, change, feedback = base**power, 0.0, 0.0
        for j in range(terms):
            if roles[j] == _DRIVEN:
                feedback += coefficients[j] * known[j] * power * slope * push / base
        for k in range(terms + 1):
            direct = 1.0 if step == 0 else 0.0
            if k < terms:
                direct = changes[roles[k] - 1] if roles[k] > 0 else known[k] * (push if roles[k] == _DRIVEN else 1.0)
                change += coefficients[k] * direct
            moved = direct + feedback * response[k]
            for j in range(terms):
                if roles[j] > 0:
                    moved += coefficients[j] * recent[k, roles[j] - 1]
            _remember(recent[k], moved)
            response[k] += moved
        _remember(changes, change)
        impulses += response[terms] ** 2
        wider = np.sqrt(variance * impulses)
        while band < len(widths) and level + change + widths[band] * wider >= 0:
            before, after = level + widths[band] * deviation, level + change + widths[band] * wider
            times[band] = step + (before / (before - after) if before < 0 else 0.0)
            band += 1
        level, deviation, falls = level + change, wider, falls + 1 if change < 0 else 0
        if band == len(widths) or falls == MOST_FALLS or not abs(level) + wider < 1e12:
            break
        if step > REACH * max(times[len(times) // 2], 1.0):
            break
    doubt = 0.0
    for i in range(terms):
        for j in range(terms):
            doubt += response[i] * gain[i, j] * response[j]
    # The sums run to the end of the step in which the crossing falls.
    pace, whole = max(change**2, 1e-100), step + 1
    return times, variance * impulses / (pace * whole * max(times[-1], 1e-9)), variance * doubt / (pace * whole**2)


@njit(cache=True)
def _cross_paths(
    inputs: Floats,
    roles: Ints,
    start: float,
    changes: Floats,
    slope: float,
    power: float,
    coefficients: Floats,
    spread: Floats,
    shocks: Floats,
    horizon: int,
) -> Floats:
    times, recent = np.full(len(spread), np.inf), changes.copy()
    for path in range(len(spread)):
        level = start
        for lag in range(len(changes)):
            recent[lag] = changes[lag]
        for step in range(horizon):
            row = min(step, len(inputs) - 1)
            push = max(1 + slope * level, 1e-6) ** power
            # Each path walks through the shocks with a stride of its own.
            change = spread[path] * shocks[(7919 * path + (2 * path + 1) * step) % _SHOCKS]
            for j in range(len(roles)):
                term = recent[roles[j] - 1] if roles[j] > 0 else inputs[row, j] * (push if roles[j] == _DRIVEN else 1.0)
                change += coefficients[path, j] * term
            if level >= 0 or level + change >= 0:
                times[path] = step + (-level / change if level < 0 else 0.0)
                break
            level += change
            _remember(recent, change)
    return times
