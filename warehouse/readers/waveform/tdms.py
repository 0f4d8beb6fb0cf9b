"""National Instruments' TDMS files."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from rulcore.words import abridged
from warehouse.readers.base import Note, Part, SourceFile, Unreadable
from warehouse.readers.waveform.columns import TIME_NAME, rate_of_times
from warehouse.readers.waveform.recording import (
    Recording,
    Trace,
    check_size,
    damage_as_unreadable,
    has_suffix,
    snapshots,
    whole_rate,
)
from warehouse.settings.reading import BoundSource

_UNSET_BEFORE = np.datetime64("1971-01-01")
"""LabVIEW writes the start of 1904 for a time that it does not know."""


def recognises(file: SourceFile, source: BoundSource) -> bool:
    return has_suffix(file, source, ".tdms")


def read(file: SourceFile, source: BoundSource) -> Iterator[Part]:
    from nptdms import TdmsFile

    with damage_as_unreadable("TDMS"), file.open() as stream, TdmsFile.open(stream) as tdms:
        if tdms.file_status.incomplete_final_segment:
            raise Unreadable("It is cut short, or is still being written. Copy it again once it is closed.")
        channels = [channel for group in tdms.groups() for channel in group.channels() if len(channel)]
        check_size(sum(map(len, channels)))
        clocks = {channel.group_name: channel for channel in channels if _is_clock(channel)}
        waveforms = [channel for channel in channels if channel.dtype.kind in "iuf" and not _is_clock(channel)]
        uses = Counter(channel.name for channel in waveforms)
        traces = [
            Trace(
                channel.name if uses[channel.name] == 1 else f"{channel.group_name}_{channel.name}",
                channel[:],
                _rate(channel, clocks.get(channel.group_name)),
                str(channel.properties.get("unit_string", "")) or None,
            )
            for channel in waveforms
        ]
        started_at = _start(waveforms)
    if any(trace.sample_rate for trace in traces) and not source.vibration.sample_rate:
        if untimed := [str(trace.name) for trace in traces if not trace.sample_rate]:
            yield Note(f"Left out, as they give no sample rate: {abridged(untimed)}.")
        traces = [trace for trace in traces if trace.sample_rate]
    yield from snapshots(file, source, Recording(traces, started_at))


def _is_clock(channel: Any) -> bool:
    return channel.dtype.kind == "M" or (channel.dtype.kind == "f" and bool(TIME_NAME.fullmatch(channel.name)))


def _rate(channel: Any, clock: Any) -> float | None:
    step = channel.properties.get("wf_increment")
    # A step of exactly 1 is what LabVIEW writes when it was given none.
    if step and step != 1:
        return whole_rate(1 / step, 1e-9)
    if clock is None or len(clock) != len(channel):
        return None
    times = clock[:]
    if times.dtype.kind == "M":
        return rate_of_times((times - times[0]) / np.timedelta64(1, "s"), None)
    return rate_of_times(times.astype(float), clock.name)


def _start(channels: list[Any]) -> datetime | None:
    starts = [channel.properties.get("wf_start_time") for channel in channels]
    known = [start for start in starts if isinstance(start, np.datetime64) and start > _UNSET_BEFORE]
    start = min(known).astype("datetime64[us]").item() if known else None
    return start if isinstance(start, datetime) else None
