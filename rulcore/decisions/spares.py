"""How many failures to expect in each coming period, for stocking spares."""

import numpy as np
import pandas as pd
from scipy import fft

from rulcore.arrays import Floats, Ints
from rulcore.curves import Curves
from rulcore.survival.lifetime import UNKNOWN_MODE

_LEVELS = (0.05, 0.95)
# Renewals are followed on a grid of at least this many steps, since a period may be longer than a life.
_STEPS = 96
_MOST_STEPS = 2400
_STEPS_A_LIFE = 12


def expected_failures(
    curves: Curves, period: float, periods: int, modes: pd.DataFrame | None = None, new_life: Curves | None = None
) -> pd.DataFrame:
    """The failures in each period, and from now to its end, with 90% intervals, if no unit is replaced early.

    `modes` has each unit's chance of each mode. The rows for all modes together have a null `failure_mode`. Given
    `new_life`, a failed unit is renewed and may fail again. Units fail independently, so first failures are
    Poisson-binomial; later ones are taken as Poisson, with the fleet's mix of modes.
    """
    known = curves.known
    if not known.any():
        return pd.DataFrame()
    curves, edges = curves.take(known), period * np.arange(periods + 1)
    failed_by = _failed_by(curves, edges[1:])
    renewals = np.zeros(periods)
    if new_life is not None and new_life.known[0]:
        renewals = _renewals(curves, new_life, period, periods)
    tables = []
    for mode, share in {None: np.ones(len(curves)), **_shares(modes, known)}.items():
        so_far, again = failed_by * share[:, None], renewals * share.mean()
        within = _counts(np.diff(so_far, axis=1, prepend=0), np.diff(again, prepend=0))
        where = {"period": np.arange(periods), "starts_in": edges[:-1], "ends_in": edges[1:], "failure_mode": mode}
        totals = {f"total_{name}": values for name, values in _counts(so_far, again).items()}
        tables.append(pd.DataFrame(where | within | totals))
    return pd.concat(tables, ignore_index=True).assign(n_units=len(curves))


def count_quantiles(chances: Floats, poisson_mean: Floats, levels: tuple[float, ...] = _LEVELS) -> Ints:
    """Quantiles (columns, levels) of the successes in each column of `chances` plus a Poisson count.

    SciPy's Poisson-binomial costs the square of the number of trials. This multiplies the trials' generating
    functions in pairs, by FFT.
    """
    terms = np.stack([1 - chances.T, chances.T], axis=2)
    while terms.shape[1] > 1:
        if terms.shape[1] % 2:
            terms = np.concatenate([terms, np.zeros_like(terms[:, :1])], axis=1)
            terms[:, -1, 0] = 1
        size = 2 * terms.shape[2] - 1
        spectra = fft.rfft(terms, fast := fft.next_fast_len(size, real=True))
        terms = fft.irfft(spectra[:, ::2] * spectra[:, 1::2], fast)[..., :size]
    most = poisson_mean.max(initial=0)
    size = fft.next_fast_len(terms.shape[2] + int(most + 10 * np.sqrt(most)) + 10, real=True)
    poisson = np.exp(poisson_mean[:, None] * (np.exp(-2j * np.pi * fft.rfftfreq(size)) - 1))
    at_most = fft.irfft(fft.rfft(terms[:, 0], size) * poisson, size).cumsum(axis=1)
    return np.column_stack([(at_most >= level - 1e-9).argmax(axis=1) for level in levels])


def _failed_by(curves: Curves, ahead: Floats) -> Floats:
    return (1 - curves.at(ahead)).clip(0, 1)


def _counts(chances: Floats, again: Floats) -> dict[str, Floats | Ints]:
    low, high = count_quantiles(chances.clip(0), again.clip(0)).T
    return {"expected": chances.sum(axis=0) + again, "low": low, "high": high}


def _shares(modes: pd.DataFrame | None, known: np.ndarray) -> dict[str, Floats]:
    """Each mode's chance for each unit with a curve. What the modes leave over is of unknown mode."""
    if modes is None or not len(modes.columns):
        return {}
    shares = {str(mode): chances.fillna(0).to_numpy(float)[known] for mode, chances in modes.items()}
    rest = (1 - np.sum(list(shares.values()), axis=0)).round(6).clip(0)
    return shares | {UNKNOWN_MODE: shares.get(UNKNOWN_MODE, 0) + rest} if rest.any() else shares


def _renewals(curves: Curves, new_life: Curves, period: float, periods: int) -> Floats:
    """The expected failures of replacements by the end of each period, from the renewal equation on a grid."""
    wanted = max(_STEPS / periods, _STEPS_A_LIFE * period / max(new_life.mean()[0], 1e-300))
    split = int(np.ceil(min(wanted, _MOST_STEPS / periods)))
    step, steps = period / split, periods * split
    first = np.diff(_failed_by(curves, step * np.arange(1, steps + 1)).sum(axis=0), prepend=0)
    # A unit that is renewed at some moment of one step fails k steps on with this chance. The mean life is kept.
    served = np.diff(new_life.mean(step * np.arange(steps + 1))[0]) / step
    lag = -np.diff(served, prepend=1.0)
    every = np.zeros(steps)
    for now in range(steps):
        every[now] = (first[now] + every[:now] @ lag[now:0:-1]) / served[0]
    return (every - first).cumsum()[split - 1 :: split]
