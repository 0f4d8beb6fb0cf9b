"""Cells that come as Python values, from a workbook or from JSON."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import pyarrow as pa

_DOUBTFUL = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_ISO_DURATION = re.compile(r"PT(\d{1,7})H(\d\d?)M(\d\d?)(?:\.\d+)?S")
"""How a duration of a day or more comes out of an OpenDocument sheet."""
_HALF_A_SECOND = timedelta(milliseconds=500)
_NEARLY_WHOLE_MICROSECONDS = 2000


def cell_text(cell: object) -> str:
    """A value as text that reads back as the same value, whatever the decimal mark of the text around it."""
    if isinstance(cell, str) and (span := _ISO_DURATION.fullmatch(cell)):
        return f"{int(span[1])}:{span[2]:0>2}:{span[3]:0>2}"
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode()
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 2**53 else repr(cell)
        return text + "0" if _DOUBTFUL.fullmatch(text) else text
    if isinstance(cell, datetime):
        # A workbook keeps a time as a fraction of a day, which a series of additions leaves a little out.
        if min(cell.microsecond, 10**6 - cell.microsecond) <= _NEARLY_WHOLE_MICROSECONDS and cell.year < 9999:
            cell = (cell + _HALF_A_SECOND).replace(microsecond=0)
        return cell.isoformat(" ")
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if cell is None else str(cell)


def to_column(cells: Sequence[object]) -> pa.Array:
    """Numbers, if that is all there is, and otherwise text."""
    values = [None if cell == "" else cell for cell in cells]
    kinds = set(map(type, values)) - {type(None)}
    if kinds and kinds <= {int, float}:
        with suppress(OverflowError, pa.ArrowInvalid):
            return pa.array(values, pa.int64() if kinds == {int} else pa.float64())
    return pa.array([cell_text(value) or None for value in values], pa.string())
