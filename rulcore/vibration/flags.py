"""Recordings that say nothing of a machine's health: stuck, clipped, idle or truncated."""

from bisect import insort

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from rulcore.arrays import Bools, Floats

IDLE_SHARE = 0.1
"""A stopped machine leaves only the sensor's own noise, which is far below this share of its running level."""
WHOLE_SHARE = 0.9
"""Loggers differ by a buffer or two from one recording to the next. Below this share of the length, it was cut."""

_STUCK_SHARE = 0.25
_CLIPPED_SHARE = 0.005
"""A few peaks on the rail change the features less than losing the recording would change the trend."""
_FEWEST_CLIPPED = 8
_PILE_UP = 4
"""A rounded sine wave dwells at its top level up to 2.4 times as long as at the next. A rail holds more than this."""
_NEW_LENGTH_AFTER = 3


@njit(cache=True, nogil=True)
def stuck(signals: Floats) -> Bools:
    """Which rows hold one value for a quarter of their length or more."""
    found = np.zeros(len(signals), np.bool_)
    needed = max(2, int(np.ceil(_STUCK_SHARE * signals.shape[1])))
    for row in range(len(signals)):
        signal = signals[row]
        # Every run that is long enough covers one of these samples.
        for probe in range(0, len(signal), needed):
            first = last = probe
            while first > 0 and signal[first - 1] == signal[probe]:
                first -= 1
            while last + 1 < len(signal) and signal[last + 1] == signal[probe]:
                last += 1
            found[row] |= last - first + 1 >= needed
    return found


def clipped(signals: Floats) -> Bools:
    """Which rows have samples piled up on their highest or lowest value, as at the limit of a converter."""
    found = np.zeros(len(signals), bool)
    needed = max(_FEWEST_CLIPPED, _CLIPPED_SHARE * signals.shape[1])
    highest, lowest = signals.max(axis=1), signals.min(axis=1)
    for rails in (highest, lowest):
        for row in np.flatnonzero(_count_equal(signals, rails) >= needed):
            found[row] |= _piles_up(signals[row], rails[row], highest[row] - lowest[row])
    return found


@njit(cache=True, nogil=True)
def _count_equal(signals: Floats, values: Floats) -> Floats:
    counts = np.zeros(len(signals))
    for row in range(len(signals)):
        signal, value, count = signals[row], values[row], 0
        for at in range(len(signal)):
            count += signal[at] == value
        counts[row] = count
    return counts


def _piles_up(signal: Floats, rail: float, span: float) -> bool:
    distance = np.abs(signal - rail)
    tolerance = 1e-6 * span
    inside = distance[distance > tolerance]
    # A signal that rests at one end of its range, as a train of pulses does, has not been cut off there.
    if not len(inside) or np.median(distance) <= tolerance:
        return False
    return len(signal) - len(inside) > _PILE_UP * np.count_nonzero(inside <= inside.min() + tolerance)


def idle(levels: ArrayLike, share: float = IDLE_SHARE) -> Bools:
    """Which of one channel's levels, in order of time, are below `share` of the running level until then.

    The running level is the lower quartile of the earlier ones that were not idle. So neither a long stop nor the
    high levels before a repair move it much, and a later recording never changes a flag.
    """
    running: list[float] = []
    found = []
    for level in np.asarray(levels, float).tolist():
        found.append(bool(running) and level < share * running[(len(running) - 1) // 4])
        if not found[-1]:
            insort(running, level)
    return np.array(found, bool)


def truncated(durations: ArrayLike) -> Bools:
    """Which of one channel's recordings, in order of time, are shorter than is usual until then.

    The usual length is the median of the last three whole ones. The third in a row of one shorter length is whole:
    the logger has been set up anew.
    """
    seconds = np.asarray(durations, float).tolist()
    whole: list[float] = []
    found = []
    for at, duration in enumerate(seconds):
        short = bool(whole) and duration < WHOLE_SHARE * sorted(whole)[(len(whole) - 1) // 2]
        if short and at >= _NEW_LENGTH_AFTER:
            latest = seconds[at + 1 - _NEW_LENGTH_AFTER : at + 1]
            if min(latest) >= WHOLE_SHARE * max(latest):
                short, whole = False, []
        found.append(short)
        if not short:
            whole = [*whole[-2:], duration]
    return np.array(found, bool)
