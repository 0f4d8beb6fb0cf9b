"""Splitting a block of delimited text into rows. Arrow does it where each line is a full row, and Python otherwise."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from warehouse.readers.table.formats.header import Row
from warehouse.readers.table.formats.text import Block
from warehouse.readers.table.limits import MAX_LINES_A_ROW
from warehouse.readers.table.sheet import Batch

_SMALL_BLOCK_BYTES = 2**18
_TAIL_BYTES = 2**15
_ROWS_FOR_A_HABIT = 20


def split_rows(lines: Sequence[str], first_line: int, separator: str) -> Iterator[Row]:
    """The cells of each row, and the line on which it starts."""
    place = 0
    while place < len(lines):
        line = " ".join(lines[place].split()) if separator == " " else lines[place]
        cells, taken = _quoted_row(line, lines, place, separator) if '"' in line else (line.split(separator), 1)
        yield first_line + place, cells
        place += taken


def _quoted_row(line: str, lines: Sequence[str], place: int, separator: str) -> tuple[list[str], int]:
    """The cells of a row that has quotes, and how many lines it takes. A stray quote never swallows other rows."""
    following = (lines[later] + "\n" for later in range(place + 1, min(place + MAX_LINES_A_ROW, len(lines))))
    with suppress(csv.Error):
        if line.count('"') % 2 == 0:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True)), 1
        reader = csv.reader(chain([line + "\n"], following), delimiter=separator, skipinitialspace=True, strict=True)
        cells = next(reader)
        spanned = lines[place : place + reader.line_num]
        if reader.line_num == 1 or not all(text.count(separator) >= len(cells) - 1 for text in spanned):
            return cells, reader.line_num
    return [cell.strip().strip('"') for cell in line.split(separator)], 1


def is_whole_row(line: bytes, separator: str, width: int) -> bool:
    """Whether a line is surely a row by itself, and no part of a quoted cell that runs over several."""
    return line.count(b'"') % 2 == 0 and line.count(separator.encode()) >= width - 1


def parse_block(block: Block, separator: str, width: int, numeric: Collection[int] = ()) -> Batch:
    """The rows of a block. The `numeric` columns come as floats if all their cells are plain numbers."""
    batch = _parse(block, separator, width, numeric)
    if not block.data.endswith(b"\n") and len(batch) and _is_cut_short(block.data, separator, width):
        batch = replace(batch, cut=True)
    return batch.without_empty_rows()


def _parse(block: Block, separator: str, width: int, numeric: Collection[int]) -> Batch:
    batch = _with_arrow(block, separator, width, numeric) if numeric else None
    batch = batch or _with_arrow(block, separator, width, ())
    if batch:
        return batch
    # One odd line should not put a large block through Python.
    halves = block.halves(partial(is_whole_row, separator=separator, width=width))
    if len(block.data) < _SMALL_BLOCK_BYTES or not halves[0].data:
        return _with_python(block, separator, width)
    one, other = (_parse(half, separator, width, ()) for half in halves)
    widths = [np.full(len(half), width) if half.widths is None else half.widths for half in (one, other)]
    columns = [pa.concat_arrays(pair) for pair in zip(one.columns, other.columns, strict=True)]
    return Batch(np.r_[one.lines, other.lines], columns, np.concatenate(widths))


def _with_arrow(block: Block, separator: str, width: int, numeric: Collection[int]) -> Batch | None:
    data = block.data
    if separator == " " or not data:
        return None
    if b'"' in data and (f'{separator} "'.encode() in data or data[:-1].rpartition(b"\n")[2].count(b'"') % 2):
        return None
    names, conversion = _columns(width, tuple(numeric))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            conversion,
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != block.line_ends + (not data.endswith(b"\n")):
        return None
    columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
    return Batch(np.arange(block.first_line, block.first_line + len(table)), columns)


@lru_cache(maxsize=8)
def _columns(width: int, numeric: tuple[int, ...]) -> tuple[list[str], pyarrow.csv.ConvertOptions]:
    """Arrow's names for the columns, and their types. The small files of a folder mostly share them."""
    types = {str(place): pa.string() for place in range(width)} | {str(place): pa.float64() for place in numeric}
    return list(types), pyarrow.csv.ConvertOptions(
        column_types=types, null_values=[""], strings_can_be_null=True, check_utf8=False
    )


def _with_python(block: Block, separator: str, width: int) -> Batch:
    lines, rows, widths = [], [], []
    for line, cells in split_rows(block.data.decode().split("\n"), block.first_line, separator):
        if not any(map(str.strip, cells)):
            continue
        excess = any(map(str.strip, islice(cells, width, None)))
        lines.append(line)
        widths.append(len(cells) if excess else min(len(cells), width))
        last = [separator.join(cells[width - 1 :])] if excess else cells[width - 1 : width]
        rows.append([*cells[: width - 1], *last, *[""] * (width - len(cells))])
    columns = [pa.array([row[place] or None for row in rows], pa.string()) for place in range(width)]
    return Batch(np.array(lines, np.int64), columns, np.array(widths, np.int64))


def _is_cut_short(data: bytes, separator: str, width: int) -> bool:
    """Whether a last line with no line end is unfinished, as against merely lacking its line end."""
    lines = data[-_TAIL_BYTES:].decode(errors="replace").split("\n")[len(data) > _TAIL_BYTES :]
    rows = [cells for _, cells in split_rows(lines, 1, separator) if any(map(str.strip, cells))]
    if not lines or not lines[-1].strip() or not rows:
        return False
    *above, last = rows
    if len(last) == 1 and width > 1:
        return any(row[0].startswith(last[0][:3]) for row in above) or last[0].isdigit()  # Otherwise a footer.
    if len(last) < min(map(len, above), default=width) and len(last) < width:
        return True
    if lines[-1].count('"') % 2 and lines[-1].rpartition(separator)[2].startswith('"'):
        return True
    return _is_cut_cell(last[-1].strip(), [row[-1].strip() for row in above if len(row) == len(last)])


def _is_cut_cell(cell: str, above: list[str]) -> bool:
    """Whether a cell is the mere start of one like those above it."""
    shapes = {_shape(text) for text in above}
    if len(shapes) == 1 and len(above) >= 2 and re.search("[-/:]", above[0][1:]):  # Times, which have one length.
        return bool(cell) and _shape(cell) not in shapes and shapes.pop().startswith(_shape(cell))
    if len(above) < _ROWS_FOR_A_HABIT // 4 or not all(re.fullmatch(r"-?\d+[.,]\d+", text) for text in above):
        return False
    if not re.fullmatch(r"-?\d*[.,]?\d*", cell):
        return False
    decimals = {_decimals(text) for text in above}
    if cell and len(decimals) == 1 and any(text.endswith("0") for text in above):  # Written to a fixed precision.
        return _decimals(cell) < min(decimals)
    fewest_digits = min(len(text) - _decimals(text) - 1 for text in above)
    return len(above) >= _ROWS_FOR_A_HABIT and (len(cell) < fewest_digits or cell.endswith((".", ",", "-")))


def _shape(text: str) -> str:
    return re.sub(r"\d", "0", text)


def _decimals(number: str) -> int:
    return len(number.replace(",", ".").partition(".")[2])
