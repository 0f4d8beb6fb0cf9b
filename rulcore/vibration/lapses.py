"""Recordings that only the ones before them show to be of no use: those of a stopped machine, and those cut short."""

from bisect import insort

import numpy as np
from numpy.typing import ArrayLike

from rulcore.arrays import Bools, Floats
from rulcore.vibration.options import IDLE_SHARE

WHOLE_SHARE = 0.9
"""Loggers differ by a buffer or two from one recording to the next. Below this share of the length, it was cut."""
_NEW_LENGTH_AFTER = 3


def relative_levels(levels: ArrayLike, idle_share: float = IDLE_SHARE) -> Floats:
    """One channel's levels, in order of time, each over the running level until then. Below `idle_share` is idle.

    The running level is the lower quartile of the earlier ones that were not idle. So neither a long stop nor the
    high levels before a repair move it much, and a later recording never changes an earlier result.
    """
    running: list[float] = []
    relative = []
    for level in np.asarray(levels, float).tolist():
        usual = running[(len(running) - 1) // 4] if running else 0
        relative.append(level / usual if usual else 1.0)
        if relative[-1] >= idle_share:
            insort(running, level)
    return np.array(relative)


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
