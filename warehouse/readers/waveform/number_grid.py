"""Text in which every line is a row of numbers."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from rulcore.arrays import Floats
from warehouse.readers.base import Unreadable

_FIRST_LINE = re.compile(rb"[^\r\n]*\d[^\r\n]*")
_SHOWN_CHARACTERS = 60


@dataclass(frozen=True)
class Grid:
    """How the numbers are laid out. A `separator` of one space stands for any run of blanks."""

    separator: bytes
    decimal: bytes
    width: int

    @classmethod
    def of(cls, text: bytes) -> Self:
        """The layout of text that starts with its first row."""
        found = _FIRST_LINE.search(text, 0, 65_536)
        if not found:
            raise Unreadable("It holds no numbers. Export or copy it again.")
        line = found[0].strip()
        separator = next((mark for mark in (b";", b"\t", b"|", b",") if mark in line), b" ")
        decimal = b"," if separator != b"," and b"," in text[:4096] else b"."
        cells = line.split() if separator == b" " else line.rstrip(separator).split(separator)
        return cls(separator, decimal, len(cells))


def read_grid(text: bytes, grid: Grid, first_line: int = 1) -> Floats:
    """The numbers, with shape (columns, rows). Raises `Unreadable` at the first line that is not a full row."""
    from warehouse.readers.waveform.scanner import scan

    data = np.frombuffer(text if text.endswith(b"\n") else text + b"\n", np.uint8)
    lines = np.count_nonzero(data == ord("\n"))
    if lines == 1:
        lines += text.count(b"\r")
    # A row takes two bytes a column at least, which bounds the memory that a file of empty lines can ask for.
    columns = np.empty((grid.width, min(lines, len(data) // (2 * grid.width) + 1)))
    rows, fault = scan(data, ord(grid.separator), ord(grid.decimal), columns)
    if fault >= 0:
        raise Unreadable(_describe_fault(text, fault, grid.width, first_line))
    return columns[:, :rows]


def _describe_fault(text: bytes, fault: int, width: int, first_line: int) -> str:
    start = max(text.rfind(b"\n", 0, fault), text.rfind(b"\r", 0, fault)) + 1
    number = first_line + (text.count(b"\n", 0, start) or text.count(b"\r", 0, start))
    if b"\n" not in text[fault:] and fault >= len(text) - 2:
        return f"line {number}: the file is cut short in the middle of a row. Copy or export it again."
    line = text[start : start + _SHOWN_CHARACTERS].splitlines()[0].decode("ascii", "replace")
    shown = "".join(character if character.isprintable() else " " for character in line)
    return (
        f'line {number}: "{shown}" is not a row of {width} number{"s" * (width > 1)}. '
        "A recording with a gap has no true spectrum: export it again, or remove the file."
    )


def read_known_grid(text: bytes, widths: tuple[int, ...], whole: int, first_line: int = 1) -> Floats:
    """The numbers of a known layout, whose rows have one of `widths` and whose files have `whole` rows."""
    grid = Grid.of(text)
    if grid.width not in widths:
        wanted = " or ".join(map(str, widths))
        raise Unreadable(f"line {first_line} has {grid.width} columns, but this layout has {wanted}. Copy it again.")
    columns = read_grid(text, grid, first_line)
    if columns.shape[1] < whole and not text.endswith((b"\n", b"\r")):
        raise Unreadable(
            f"line {first_line + columns.shape[1] - 1}: the file is cut short, before row {whole:,}. Copy it again."
        )
    return columns
