"""Spectral kurtosis (Antoni 2006): how impulsive a signal is at each frequency."""

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from rulcore.arrays import Floats
from rulcore.vibration.time_domain import moments, ratio

WINDOW = 128
HOP = 26
"""An overlap of 80%, rounded down to whole samples."""
_HANN = np.hanning(WINDOW + 1)[:-1]
_BINS = WINDOW // 2 - 1
_FRAMES_AT_ONCE = 256
"""The frames and their spectra then stay in the processor's cache, however long the recording is."""


@njit(cache=True, nogil=True)
def _cut_frames(signal: Floats, frames: Floats) -> None:
    for frame in range(len(frames)):
        piece, into = signal[frame * HOP : frame * HOP + WINDOW], frames[frame]
        for at in range(WINDOW):
            into[at] = piece[at] * _HANN[at]


@njit(cache=True, nogil=True)
def _add_powers(spectra: Floats, second: Floats, fourth: Floats) -> None:
    """Add |X|² and |X|⁴ of each bin but the first and last. A row of `spectra` alternates real and imaginary parts."""
    for frame in range(len(spectra)):
        parts = spectra[frame, 2:]
        for at in range(_BINS):
            power = parts[2 * at] ** 2 + parts[2 * at + 1] ** 2
            second[at] += power
            fourth[at] += power * power


def spectral_kurtosis(samples: ArrayLike) -> Floats:
    """mean |X|⁴ / (mean |X|²)² − 2 over Hann-windowed frames, for each row of `samples`.

    It is near 0 for Gaussian noise and −1 for a steady tone.

    Returns:
        Shape (rows, 63): bin k is at (k + 1) / 128 of the sample rate. NaN for rows shorter than two frames.
    """
    signals = np.ascontiguousarray(np.atleast_2d(samples), float)
    count = (signals.shape[1] - WINDOW) // HOP + 1
    second, fourth = np.zeros((2, len(signals), _BINS))
    if count < 2:
        return second + np.nan
    frames = np.empty((min(count, _FRAMES_AT_ONCE), WINDOW))
    spectra = np.empty((len(frames), WINDOW // 2 + 1), complex)
    for first in range(0, count, len(frames)):
        some_frames, some_spectra = frames[: count - first], spectra[: count - first]
        for row, signal in enumerate(signals):
            _cut_frames(signal[first * HOP :], some_frames)
            np.fft.rfft(some_frames, out=some_spectra)
            _add_powers(some_spectra.view(float), second[row], fourth[row])
    return ratio(fourth * count, second**2) - 2


def spectral_kurtosis_features(samples: ArrayLike) -> dict[str, Floats]:
    """`sk_mean`, `sk_std`, `sk_skewness` and `sk_kurtosis` over the frequencies of each row."""
    return {f"sk_{name}": values for name, values in moments(spectral_kurtosis(samples)).items()}
