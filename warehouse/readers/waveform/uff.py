"""Universal File Format: time responses in data sets 58 (text) and 58b (binary)."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from warehouse.readers.base import Note, Part, SourceFile, Unreadable
from warehouse.readers.waveform.columns import rate_of_times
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

_MARK = re.compile(rb"    -1 *(?:\r\n|\n|\r|\Z)")
_BINARY_HEADER = re.compile(rb"    58[bB].{24}(?P<bytes>.{12}).*\n(?:.*\n){11}")
_GENERAL, _TIME_RESPONSE = 0, 1
_TIME_AXIS = 17
_STEP_ERROR = 5e-6
"""The step is printed to six digits."""
_DIRECTIONS = {1: "X", 2: "Y", 3: "Z", 4: "RX", 5: "RY", 6: "RZ"}


def recognises(file: SourceFile, source: BoundSource) -> bool:
    return has_suffix(file, source, ".uff", ".unv", ".uff58", ".uff58b", ".buff", ".bunv")


def read(file: SourceFile, source: BoundSource) -> Iterator[Part]:
    # pyuff's public reader takes only a path, and an archive's member is not written to disk to give it one.
    from pyuff.datasets.dataset_58 import _extract58

    check_size(file.size // 16)
    with damage_as_unreadable("UFF"):
        functions = [_extract58(block) for block in _blocks(file.read())]
        responses = [function for function in functions if _is_waveform(function)]
        names = [_name(response) for response in responses]
        if len(set(names)) < len(names):
            names = [_name(response, in_full=True) for response in responses]
        traces = [_trace(name, response) for name, response in zip(names, responses, strict=True)]
    if not responses:
        held = "a spectrum or another function of frequency" if functions else "no data set 58"
        raise Unreadable(f"It holds {held}, not a waveform. Export the time signal.")
    if len(responses) < len(functions):
        yield Note(f"{len(functions) - len(responses)} of its functions are not waveforms, and are left out.")
    yield from snapshots(file, source, Recording(traces, _start(responses[0]["id3"], source)))


def _blocks(data: bytes) -> Iterator[bytes]:
    """Each data set 58, from its opening mark up to its closing one."""
    at = 0
    while opening := _MARK.search(data, at):
        binary = _BINARY_HEADER.match(data, opening.end())
        # Binary samples may happen to spell the mark, so the search skips them. Some writers overstate their size.
        closing = _MARK.search(data, binary.end() + int(binary["bytes"])) if binary else None
        closing = closing or _MARK.search(data, opening.end())
        if closing is None:
            raise Unreadable("It is cut short: its last data set has no end. Copy it again.")
        if data.startswith(b"    58", opening.end()):
            yield data[opening.start() : closing.start()]
        at = closing.end()


def _is_waveform(function: dict[str, Any]) -> bool:
    in_time = function["abscissa_spec_data_type"] == _TIME_AXIS or function["abscissa_axis_units_lab"] == "s"
    kind = function["func_type"]
    return function["data"].dtype.kind == "f" and (kind == _TIME_RESPONSE or (kind == _GENERAL and in_time))


def _name(response: dict[str, Any], *, in_full: bool = False) -> str | None:
    labels = (response["rsp_ent_name"], response["id1"].partition(" : ")[0])
    label = next((label for label in labels if label.upper() not in ("", "NONE")), None)
    if not in_full:
        return label
    return f"{label or 'node'} {response['rsp_node']}{_DIRECTIONS.get(abs(response['rsp_dir']), '')}"


def _trace(name: str | None, response: dict[str, Any]) -> Trace:
    count = response["num_pts"]
    if len(response["data"]) < count:
        raise Unreadable(f"It is cut short: {len(response['data']):,} of {count:,} samples are there. Copy it again.")
    axis = "time (ms)" if response["abscissa_axis_units_lab"].lower() == "ms" else "time (s)"
    if not response["abscissa_spacing"]:
        rate = rate_of_times(response["x"][:count], axis)
    elif step := response["abscissa_inc"]:
        rate = whole_rate((1000 if axis == "time (ms)" else 1) / step, _STEP_ERROR)
    else:
        rate = None
    unit = response["ordinate_axis_units_lab"]
    return Trace(name, response["data"][:count], rate, None if unit.upper() in ("", "NONE") else unit)


def _start(text: str, source: BoundSource) -> datetime | None:
    with suppress(ValueError):
        local = datetime.strptime(text.strip(), "%d-%b-%y %H:%M:%S").replace(tzinfo=ZoneInfo(source.timezone))
        return local.astimezone(UTC).replace(tzinfo=None)
    return None
