"""From the traces that a format's library gives to snapshots: their unit, moment, sample rate and tachometer."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rulcore.errors import RulError
from rulcore.vibration.shaft import pulse_times
from warehouse.readers.base import Ignored, Note, Part, SourceFile, Unreadable
from warehouse.readers.names import number_in, read_name, stem, time_in, without_time
from warehouse.readers.snapshot import Rig, Snapshot
from warehouse.readers.table.cells.labels import matches
from warehouse.settings.reading import BoundSource

MAX_SAMPLES = 2**25
"""In one file, over all its channels: 11 minutes of one channel at 48 kHz. Such a file needs about 1.3 GB."""
MAX_CHANNELS = 64
FEWEST_SAMPLES = 8
_LARGEST_VALUE = 1e30
"""Far above any measurement, and low enough that fourth powers do not overflow."""
_TACHOMETER = re.compile(r"(?<![a-z])(tach(o|ometer)?|key_? ?phasor|rpm|speed)(?![a-z])", re.IGNORECASE)
_RPM = re.compile(r"rpm|1/min", re.IGNORECASE)
_LOWEST_RPM = 120
"""A steady level above this is no voltage, and hardly a speed in Hz, so it is in rpm even if it does not say."""
_RATE_ERROR = 0.01


@dataclass(frozen=True)
class Trace:
    """One channel as the file has it. Each fact is None where the file does not give it."""

    name: str | None
    values: NDArray[Any]
    sample_rate: float | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Recording:
    """What one file holds. `started_at` is in UTC."""

    traces: Sequence[Trace]
    started_at: datetime | None = None
    shaft_rpm: float | None = None
    rig: Rig = field(default_factory=Rig)


def holds_recordings(source: BoundSource) -> bool:
    """Whether the source's list is one of readings, as against events or assets."""
    return source.role in ("sources", "run_to_failure")


def has_suffix(file: SourceFile, source: BoundSource, *suffixes: str) -> bool:
    return holds_recordings(source) and file.name.name.lower().endswith(suffixes)


def check_size(samples: int) -> None:
    """Refuse a file of too many samples, before they are read."""
    if samples > MAX_SAMPLES:
        raise Unreadable(f"It holds more than the limit of {MAX_SAMPLES:,} samples. Split it into shorter recordings.")


@contextmanager
def damage_as_unreadable(kind: str) -> Iterator[None]:
    """The formats' libraries answer a damaged file with any exception at all. Each of them quarantines it."""
    try:
        yield
    except (RulError, Ignored):
        raise
    except Exception as error:
        detail = "".join(filter(str.isprintable, str(error)[:120])) or type(error).__name__
        raise Unreadable(f"It is corrupt, cut short or no {kind} file ({detail}). Copy or export it again.") from None


def whole_rate(rate: float, error: float = 1e-5) -> float:
    """A rate computed from a rounded time step, made whole if it lies within that relative error of a whole number."""
    for multiple in (100, 1):
        if abs(round(rate / multiple) * multiple - rate) <= error * rate:
            return float(round(rate / multiple) * multiple)
    return rate


def snapshots(file: SourceFile, source: BoundSource, recording: Recording) -> Iterator[Part]:
    """A snapshot for each set of the recording's channels that share a length and a rate."""
    traces = _name(recording.traces, read_name(file.name, source).channel, source)
    traces = [trace for trace in traces if not matches(str(trace.name), source.ignore)]
    check_size(sum(len(trace.values) for trace in traces))
    tachometers = [trace for trace in traces if is_tachometer(str(trace.name), source)]
    channels = [trace for trace in traces if not is_tachometer(str(trace.name), source)]
    if not channels:
        raise Unreadable("It holds no waveform. Export the vibration channels, as time signals.")
    if len(channels) > MAX_CHANNELS:
        raise Unreadable(f"It has {len(channels):,} channels, and the limit is {MAX_CHANNELS}. Leave some out.")
    if source.vibration.tachometer and not tachometers:
        yield Note(f'It has no channel "{source.vibration.tachometer}" to be the tachometer.')
    alike = defaultdict(list)
    for trace in channels:
        alike[len(trace.values), _rate(trace, source)].append(trace)
    stated = source.vibration.sample_rate
    for rate in {rate for _, rate in alike if stated and abs(rate / stated - 1) > _RATE_ERROR}:
        yield Note(f"Its own sample rate of {rate:g} Hz is used, not sample_rate = {stated:g}.")
    place = _place(file, source, recording.started_at)
    if not place.keys() & {"meter", "observed_at"}:
        place |= {"meter": 0.0, "age_unit": source.age_unit or "snapshots"}
        yield Note("Its name has no time or number, so it stands at age 0. Name a unit's recordings by their times.")
    for (_, rate), group in alike.items():
        yield Snapshot(
            channels=tuple(str(trace.name) for trace in group),
            samples=np.array([_checked(trace) for trace in group], float),
            sample_rate=rate,
            units=tuple(trace.unit for trace in group),
            shaft_rpm=recording.shaft_rpm,
            rig=recording.rig,
            **place,
            **_motion(tachometers, rate),
        )


def is_tachometer(name: str, source: BoundSource) -> bool:
    chosen = source.vibration.tachometer
    return name.casefold() == chosen.casefold() if chosen else bool(_TACHOMETER.search(name))


def _name(traces: Sequence[Trace], from_path: str | None, source: BoundSource) -> list[Trace]:
    """The traces, each with a name of its own: the path's, the file's, the settings', or else its number."""
    given = source.vibration.channels
    if given and len(given) != len(traces) and not all(trace.name for trace in traces):
        raise Unreadable(f"It has {len(traces)} channels, but the setting channels names {len(given)}. Correct that.")
    alone = sum(not is_tachometer(trace.name or "", source) for trace in traces) == 1
    named, taken = [], {"global"}
    for number, trace in enumerate(traces, start=1):
        name = trace.name or (given[number - 1] if given else "vibration" if alone else f"channel{number}")
        name = " ".join(name.split())
        if from_path and not is_tachometer(name, source):
            name = from_path if alone else f"{from_path}_{name}"
        while name.casefold() in taken:
            name = f"{name}_{number}"
        taken.add(name.casefold())
        named.append(replace(trace, name=name))
    return named


def _rate(trace: Trace, source: BoundSource) -> float:
    rate = trace.sample_rate or source.vibration.sample_rate
    if rate is None:
        raise Unreadable(
            "It does not give its sample rate. Set sample_rate, in Hz, "
            f"under [fleets.{source.fleet}.vibration] in rul.toml."
        )
    if not 1e-3 <= rate <= 1e10:
        raise Unreadable(f"Its sample rate, {rate:g} Hz, cannot be right. Export it again.")
    return float(rate)


def _checked(trace: Trace) -> NDArray[Any]:
    values = trace.values
    if len(values) < FEWEST_SAMPLES:
        raise Unreadable(f'Channel "{trace.name}" has only {len(values)} samples. Copy or export the file again.')
    if not (float(values.min()) > -_LARGEST_VALUE and float(values.max()) < _LARGEST_VALUE):
        with np.errstate(invalid="ignore"):
            at = int(np.argmin(np.abs(values.astype(float)) < _LARGEST_VALUE))
        raise Unreadable(
            f'Sample {at + 1:,} of channel "{trace.name}" is {values[at]:g}. A recording with a gap has no true '
            "spectrum: export it again, or leave that channel out with the setting ignore."
        )
    return values


def _place(file: SourceFile, source: BoundSource, started_at: datetime | None) -> dict[str, Any]:
    """The snapshot's unit, and its time or number. The path comes first, since a logger's clock is often unset."""
    named, own, folder = read_name(file.name, source), stem(file.name), file.name.parent
    # In "pump3/2024-03-14/10-30.wav" the folder is part of the time.
    dated = not without_time(folder.name) and time_in(folder.name, source) is not None
    place: dict[str, Any] = {"unit_id": named.unit or (folder.parent if dated else folder).name or own}
    rest = own.replace(named.unit or "\0", "", 1).replace(named.channel or "\0", "", 1)
    time = named.time
    if time is None and named.number is None:
        time = time_in(own, source) or (time_in(f"{folder.name} {own}", source) if dated else None)
    number = number_in(rest) if named.number is None else named.number
    if time is None and number is not None:
        return place | {"meter": float(number), "age_unit": source.age_unit or "snapshots"}
    return place | ({"observed_at": time or started_at} if time or started_at else {})


def _motion(tachometers: list[Trace], sample_rate: float) -> dict[str, Any]:
    """What the first tachometer's trace is: a list of pulse times, a voltage that pulses, or a speed in rpm."""
    if not tachometers or len(tachometers[0].values) < FEWEST_SAMPLES:
        return {}
    trace = tachometers[0]
    values = _checked(trace).astype(float)
    in_rpm = _RPM.search(f"{trace.name} {trace.unit}")
    if not in_rpm and values[0] < _LOWEST_RPM and (np.diff(values) > 0).all():
        return {"pulse_times": values}
    pulses = pulse_times(values, trace.sample_rate or sample_rate)
    # A speed wanders a little about its level, or drifts. Only pulses swing over most of their height again and again.
    if len(pulses) > 2 and np.ptp(values) > 0.5 * np.abs(values).max():
        return {"pulse_times": pulses}
    return {"speed": values} if in_rpm or np.median(values) > _LOWEST_RPM else {}
