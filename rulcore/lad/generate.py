"""Covering one class with patterns: the limits, the generators' interface, the fast generator and set cover."""

import heapq
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from pydantic import Field

from rulcore.arrays import Ints, Record
from rulcore.lad import bits
from rulcore.lad.beam import Task, search
from rulcore.lad.binarize import BinaryTable
from rulcore.lad.bits import Bits

_BEAM_ROWS = 20_000  # By default the beam's width is this over the number of rows, within these limits.
_BEAM_WIDTHS = (3, 64)
_PATIENCE = 25  # Rows in a row for which no pattern is found, before the rest of a class is given up.


class Limits(Record):
    """What counts as a pattern, and how many to look for.

    Purity and coverage are judged on the rows of the class that no earlier pattern covers, so a pattern's figures
    over the whole class are at least as good. Within the limits, the best pattern has the most such rows, less
    `min_purity` for each row of another class.
    """

    max_degree: int | None = Field(default=None, ge=1, description="The most conditions in a pattern.")
    min_purity: float = Field(default=1.0, gt=0, le=1, description="The least share of covered rows in the class.")
    min_coverage: int = Field(default=1, ge=1, description="The fewest rows that a new pattern must add.")
    max_patterns: int | None = Field(default=None, ge=1, description="The most patterns for one class.")


@dataclass(frozen=True)
class Found:
    """A pattern, as positions in `BinaryTable.literals`.

    Attributes:
        gap: The share of the best possible worth by which it may fall short: 0 if proved best, None if not known.
    """

    literals: Ints
    gap: float | None = None


class Generator(Protocol):
    """A way to find one pattern. Its work is limited by counting, never by the clock, so results repeat."""

    def find(self, table: BinaryTable, positive: Bits, negative: Bits, limits: Limits) -> Found | None:
        """The best pattern that it can find. None means, at least, that it has none for the first positive row."""


@dataclass(frozen=True)
class FastGenerator:
    """Beam search on bit sets. Beyond a few hundred rows it samples the first ones, so shuffle the table's rows.

    Attributes:
        width: How many part-built patterns are kept at each step. By default, more on small tables.
    """

    width: int | None = None

    def find(self, table: BinaryTable, positive: Bits, negative: Bits, limits: Limits) -> Found | None:
        if not table.literals or not positive.any():
            return None
        lengths = np.diff(table.starts)
        degree = limits.max_degree or len(lengths)
        rules = degree, limits.min_purity, limits.min_coverage
        task = Task(table.depth, table.starts, table.holds, lengths, positive, negative, *rules)
        width = self.width or int(np.clip(_BEAM_ROWS // len(table), *_BEAM_WIDTHS))
        pattern = search(task, width)
        if pattern.max() < 0:
            # Kept to the literals of one row, the search cannot be drawn off to rows that no pattern fits.
            first_row = table.depth[bits.members(positive)[0]]
            pattern = search(task._replace(allowed=first_row.astype(np.int64)), width)
        return Found(pattern[pattern >= 0]) if pattern.max() >= 0 else None


def cover_class(
    table: BinaryTable, positive: Bits, negative: Bits, limits: Limits, generator: Generator
) -> list[Found]:
    """Find a pattern, set aside the positive rows it covers, and repeat; then keep those that set cover needs."""
    found: list[Found] = []
    left, misses = positive.copy(), 0
    while left.any() and misses < _PATIENCE and len(found) != limits.max_patterns:
        if pattern := generator.find(table, left, negative, limits):
            found.append(pattern)
            left &= ~table.cover(pattern.literals)
            misses = 0
        else:
            word = np.flatnonzero(left)[0]
            left[word] &= left[word] - np.uint64(1)
            misses += 1
    return [found[chosen] for chosen in set_cover([table.cover(each.literals) & positive for each in found])]


def set_cover(sets: list[Bits]) -> list[int]:
    """Greedy set cover: the positions of sets that hold every row of any, in the order in which they were chosen."""
    # What a set would add can only shrink, so a stale count is an upper bound and only the leader is recounted.
    queue = sorted((-bits.count(rows), position) for position, rows in enumerate(sets))
    chosen: list[int] = []
    covered = np.zeros_like(sets[0]) if sets else np.zeros(0, np.uint64)
    while queue:
        stale, position = heapq.heappop(queue)
        adds = bits.count(sets[position] & ~covered)
        if adds and adds == -stale:
            chosen.append(position)
            covered |= sets[position]
        elif adds:
            heapq.heappush(queue, (-adds, position))
    return chosen
