"""Levels in frequency bands, and vibration velocity with its ISO 20816-3 zone."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rulcore.arrays import Floats
from rulcore.vibration.options import UNITS, VELOCITY_BAND, Band


def zone(velocity_rms: float, limits: Sequence[float]) -> str:
    """The zone of a velocity, from "A" (as new) to "D" (damaging)."""
    return "ABCD"[sum(velocity_rms > limit for limit in limits)]


class PowerSpectra:
    """The Hann periodogram of each row of `samples`, without its mean, scaled so that it adds up to the variance."""

    def __init__(self, samples: ArrayLike, sample_rate: float) -> None:
        signals = np.atleast_2d(np.asarray(samples, float))
        length = signals.shape[1]
        window = np.hanning(length + 1)[:-1]
        lines = np.fft.rfft((signals - signals.mean(axis=1, keepdims=True)) * window)
        self._power = (lines.real**2 + lines.imag**2) * (2 / (length * (window @ window)))
        self._frequencies = np.arange(lines.shape[1]) * sample_rate / length
        self._nyquist = sample_rate / 2

    def band_rms(self, band: Band) -> Floats:
        """The RMS from the band's lower edge up to, but without, its upper one. NaN if the recording lacks it."""
        return self._rms(band, 0)

    def velocity_rms(self, unit: str, band: Band = VELOCITY_BAND) -> Floats:
        """The RMS velocity in mm/s of rows whose unit is one of `UNITS`."""
        size, derivative = UNITS[unit]
        return size * self._rms(band, derivative - 1)

    def _rms(self, band: Band, integrations: int) -> Floats:
        first, stop = np.searchsorted(self._frequencies, band)
        first = max(first, 1)
        # Part of a band would pass for the level of the whole.
        if band[1] > self._nyquist or 0 < band[0] < self._frequencies[1] or first >= stop:
            return np.full(len(self._power), np.nan)
        weights = (2 * np.pi * self._frequencies[first:stop]) ** (-2 * integrations)
        return np.sqrt(np.vecdot(self._power[:, first:stop], weights))
