"""Levels in frequency bands, and vibration velocity with its ISO 20816-3 zone."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rulcore.arrays import Floats

Band = tuple[float, float]

BANDS: tuple[Band, ...] = ((10, 1000), (1000, 3000), (3000, 6000), (6000, 12_000))
VELOCITY_BAND: Band = (10, 1000)

UNITS = {
    "g": (9806.65, 2),
    "mg": (9.80665, 2),
    "m/s2": (1000.0, 2),
    "mm/s2": (1.0, 2),
    "in/s2": (25.4, 2),
    "m/s": (1000.0, 1),
    "mm/s": (1.0, 1),
    "in/s": (25.4, 1),
    "mm": (1.0, 0),
    "um": (0.001, 0),
    "mil": (0.0254, 0),
}
"""For each unit of vibration: its size in millimetres and seconds, and which derivative of displacement it is."""

ZONE_LIMITS = {
    "large-rigid": (2.3, 4.5, 7.1),
    "large-flexible": (3.5, 7.1, 11.0),
    "medium-rigid": (1.4, 2.8, 4.5),
    "medium-flexible": (2.3, 4.5, 7.1),
}
"""The A/B, B/C and C/D limits in mm/s, as commonly quoted. Large is over 300 kW, and medium is from 15 kW."""

_SPELLINGS = {"²": "2", "^": "", "*": "", " ": "", "µ": "u", "μ": "u", "sec": "s", "/s/s": "/s2", "s-2": "/s2"}
_OTHER_NAMES = {"gs": "g", "g's": "g", "gn": "g", "ips": "in/s", "mils": "mil", "micron": "um"}


def unit_name(spelling: str) -> str | None:
    """The key of `UNITS` that a spelling such as "m/s²" means, if any."""
    name = spelling.lower()
    for written, plain in _SPELLINGS.items():
        name = name.replace(written, plain)
    name = _OTHER_NAMES.get(name, name)
    return name if name in UNITS else None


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
