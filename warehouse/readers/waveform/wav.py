"""WAV files. Whole-number samples are scaled so that the converter's range is −1 to 1."""

import warnings
from collections.abc import Iterator

import numpy as np

from warehouse.readers.base import Part, SourceFile, Unreadable
from warehouse.readers.waveform.recording import (
    Recording,
    Trace,
    check_size,
    damage_as_unreadable,
    has_suffix,
    snapshots,
)
from warehouse.settings.reading import BoundSource


def recognises(file: SourceFile, source: BoundSource) -> bool:
    return has_suffix(file, source, ".wav", ".wave")


def read(file: SourceFile, source: BoundSource) -> Iterator[Part]:
    from scipy.io import wavfile

    check_size(file.size // 8)
    with damage_as_unreadable("WAV"), file.open() as stream, warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        rate, samples = wavfile.read(stream)
    if any("EOF" in str(warning.message) for warning in raised):
        raise Unreadable("It is cut short: its header promises more samples than it holds. Copy it again.")
    check_size(samples.size)
    if samples.dtype.kind in "iu":
        half = 2.0 ** (8 * samples.dtype.itemsize - 1)
        samples = samples / half - (samples.dtype.kind == "u")
    traces = [Trace(None, channel, float(rate)) for channel in np.atleast_2d(samples.T)]
    yield from snapshots(file, source, Recording(traces))
