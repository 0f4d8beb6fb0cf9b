"""The noise of one series of readings, and the readings that stand too far out of it to be believed."""

import numpy as np

from rulcore.arrays import Bools, Floats

# Gaussian noise passes five standard deviations less than once in a million readings.
_SPIKE_DEVIATIONS = 5.0
# A path that speeds up can take a step this many times its recent ones without being a spike.
_SPIKE_STEPS = 2.0
# Fewer readings than this cannot show what is usual, so each of them is believed.
_FEWEST_TO_JUDGE = 4
_RECENT = 12
_MAD_TO_DEVIATION = 1.4826


def middle(values: Floats) -> float:
    """The median of a short array without NaN, at a tenth of the cost of `numpy.median`."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def roughness(ages: Floats, values: Floats) -> Floats:
    """How far each inner reading lies from the line between its neighbours, scaled to the deviation of white noise.

    These are the pseudo-residuals of Gasser, Sroka and Jennen-Steinmetz. A smooth trend leaves no mark on them.
    """
    share = (ages[1:-1] - ages[:-2]) / (ages[2:] - ages[:-2])
    line = values[:-2] + share * (values[2:] - values[:-2])
    return (values[1:-1] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2)


def noise_level(ages: Floats, values: Floats) -> float:
    """The standard deviation of the noise on a path, unmoved by spikes. It is 0 under three readings."""
    return _MAD_TO_DEVIATION * middle(np.abs(roughness(ages, values))) if len(values) > 2 else 0.0


def find_spikes(ages: Floats, values: Floats) -> Bools:
    """Which readings are spikes: one or two in a row, far from those on both sides, or one far out at either end."""
    if len(values) < _FEWEST_TO_JUDGE:
        return np.zeros(len(values), bool)
    noise = noise_level(ages, values)
    padded = np.concatenate([values[:1], values[:1], values, values[-1:], values[-1:]])
    around = np.sort(padded[np.arange(len(values))[:, None] + np.arange(5)], axis=1)
    centre = around[:, 2]
    # The nearer side gives the local spread, since a spike two readings long spoils the other.
    spread = np.minimum(around[:, 3] - centre, centre - around[:, 1])
    spikes = np.abs(values - centre) > _SPIKE_DEVIATIONS * noise + 2 * _SPIKE_STEPS * spread
    spikes[-1] = _ends_in_spike(ages[-_RECENT:], values[-_RECENT:], noise)
    spikes[0] = _ends_in_spike(-ages[:_RECENT][::-1], values[:_RECENT][::-1], noise)
    return spikes


def _ends_in_spike(ages: Floats, values: Floats, noise: float) -> bool:
    """Whether the last reading lies far from where the ones before it were heading."""
    age3, age2, age1, now = ages[-4:].tolist()
    third, second, first, last = values[-4:].tolist()
    # The newest slope, unless it is far steeper than the one before: then the reading before the last may be a spike.
    slope = sorted([(first - second) / (age1 - age2), _SPIKE_STEPS * (second - third) / (age2 - age3), 0.0])[1]
    miss = min(abs(last - first - slope * (now - age1)), abs(last - sorted([first, second, third])[1]))
    if miss <= _SPIKE_DEVIATIONS * noise and len(values) == _RECENT:
        return False
    # Noise often grows with wear. And in a short series the suspect itself has raised `noise`.
    recent = noise_level(ages[:-1], values[:-1])
    pace = max(abs(slope), abs(values[-2] - values[0]) / (age1 - ages[0]))
    return miss > _SPIKE_DEVIATIONS * recent + _SPIKE_STEPS * pace * (now - age1)
