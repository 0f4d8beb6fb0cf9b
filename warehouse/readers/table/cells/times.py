"""Columns of times: ISO 8601, dates as people write them, spreadsheet serial numbers and epochs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rulcore.arrays import Bools, Floats, Ints
from rulcore.words import quoted
from warehouse.readers.base import TIME
from warehouse.readers.table.cells.date_order import Dated, DateOrder
from warehouse.readers.table.cells.dates import (
    DATE_AND_CLOCK,
    DAY,
    HOUR,
    SECOND,
    abbreviations,
    clock_on_day_zero,
    half_of_day,
    offset_in_name,
    read_clock,
    read_offset,
    region_in,
    zone_word_in,
)
from warehouse.readers.table.cells.labels import Labels, as_text, is_blank
from warehouse.readers.table.cells.numbers import NumberColumn
from warehouse.readers.table.cells.zones import NO_TIME, LocalClock
from warehouse.readers.table.sheet import Batch, Sheet
from warehouse.settings.reading import Reading

# Systems write 1900-01-01 or 9999-12-31 for "no date".
_EARLIEST, _LATEST = (np.datetime64(year, "us").astype(np.int64) for year in ("1910", "2200"))
_EPOCH = date(1970, 1, 1)
_SERIAL_OF_EPOCH = 25_569
SERIALS = (25_569.0, 73_051.0)
"""The spreadsheet serial numbers of 1970 to 2100."""
_EPOCH_SECONDS = (6.3e8, 4.2e9)  # 1990 to 2103. Less is an age in seconds.
_UTC = pa.timestamp("us", "UTC")
_BARE_NUMBER = r"^\s*\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?\s*$"


@dataclass(frozen=True)
class Times:
    """The times of a batch.

    Attributes:
        utc: Microseconds since 1970, or `NO_TIME`.
        why: Says why a row has no time, or gives None if its cell is blank.
    """

    utc: Ints
    why: Callable[[int], str | None]

    @property
    def known(self) -> Bools:
        return self.utc != NO_TIME

    def array(self) -> pa.Array:
        return pa.array(self.utc, TIME, mask=None if self.known.all() else ~self.known)


def table_date_order(sheet: Sheet, columns: Sequence[int], setting: str | None) -> DateOrder:
    """One order for all of a table's dates, so that any of these columns can prove it."""

    def look_ahead() -> Iterator[list[Dated]]:
        for batch in sheet.batches():
            dates = [_split(as_text(batch.columns[column]))[0] for column in columns]
            yield [dated for labels in dates for dated in _with_lines(labels, batch.lines)]

    return DateOrder(setting, look_ahead)


class TimeColumn:
    """Reads one column of times.

    Args:
        clock, half, zone: The columns, if any, that give its time of day, its AM or PM, and its zone or offset.
    """

    def __init__(
        self,
        sheet: Sheet,
        column: int,
        order: DateOrder,
        settings: Reading,
        clock: int | None = None,
        half: int | None = None,
        zone: int | None = None,
    ) -> None:
        self._sheet, self._column, self._clock_column, self._order = sheet, column, clock, order
        names = [sheet.names[place] for place in (clock, column) if place is not None]
        region = next(filter(None, map(region_in, names)), None)
        offsets = (offset for offset in map(offset_in_name, names) if offset is not None)
        self._offset = None if region else next(offsets, None)
        self._zone = region or (settings.timezone if self._offset is None else "UTC")
        is_named = region or self._offset is not None
        self._half_column, self._zone_column = half, None if is_named else zone
        self._local_clocks: dict[str, LocalClock] = {}
        self._warned = False
        if self._zone_column is not None:
            sheet.notes.append(
                f"Times under {quoted(names[-1])} that state no offset take it from "
                f"{quoted(sheet.names[self._zone_column])}, where a short name such as CET is one offset all year. "
                "If that is wrong, add that column to ignore and set timezone in rul.toml."
            )
        elif not is_named:
            self._note_zone_words(names)

    def _note_zone_words(self, names: list[str]) -> None:
        """People write CET for their summer time too, so such a word gives no offset."""
        for name in names:
            if (word := zone_word_in(name)) and word not in abbreviations(self._zone):
                self._sheet.notes.append(
                    f"Times under {quoted(name)} that state no offset were read in {self._zone}, since {quoted(word)} "
                    "does not say which zone's clocks they follow. Set timezone in rul.toml, as in "
                    '"Europe/Berlin", or "Etc/GMT-1" for one hour ahead of UTC all year.'
                )

    def read(self, batch: Batch, series: Callable[[], Labels] | None = None) -> Times:
        """`series` names each row's unit or tag, whose row order settles the hour that clocks repeat."""
        stated, is_utc = self._stated(batch)
        stated = np.where((stated >= _EARLIEST) & (stated < _LATEST), stated, NO_TIME)
        if self._half_column is not None:
            stated = np.where(is_utc, stated, _in_half(stated, Labels.of(batch.columns[self._half_column])))
        if self._offset:
            stated = np.where(is_utc | (stated == NO_TIME), stated, stated - self._offset)
        if self._zone_column is None:
            return self._in_zone(self._zone, stated, is_utc, batch, series)
        return self._in_own_zones(self._zone_column, stated, is_utc, batch, series)

    def _in_own_zones(
        self, column: int, stated: Ints, is_utc: Bools, batch: Batch, series: Callable[[], Labels] | None
    ) -> Times:
        zones, name = Labels.of(batch.columns[column]), self._sheet.names[column]
        utc, whys = stated.copy(), {}
        for code, text in enumerate(zones.texts):
            rows = (zones.codes == code) & ~is_utc & (stated != NO_TIME)
            if zone := region_in(text) if text else self._zone:
                times = self._in_zone(zone, stated, ~rows, batch, series)
                utc[rows], whys[text] = times.utc[rows], times.why
            else:
                offset = read_offset(text, name, self._zone)
                utc[rows] = NO_TIME if offset is None else stated[rows] - offset

        def why(row: int) -> str | None:
            if stated[row] == NO_TIME:
                return self._why_unread(batch, row)
            if zones[row] in whys:
                return whys[zones[row]](row)
            return (
                f"{quoted(zones[row])} under {quoted(name)} is no sure zone or offset. Write it as in Europe/Berlin "
                "or +01:00, or add that column to ignore and set timezone in rul.toml."
            )

        return Times(utc, why)

    def _in_zone(
        self, zone: str, stated: Ints, is_utc: Bools, batch: Batch, series: Callable[[], Labels] | None
    ) -> Times:
        if zone == "UTC" or is_utc.all():
            return Times(stated, lambda row: self._why_unread(batch, row))
        clock = self._local_clocks.setdefault(zone, LocalClock(zone))
        zoned = clock.to_utc(np.where(is_utc, NO_TIME, stated), series)
        if zoned.assumed.any() and not self._warned:
            self._warned, first = True, int(zoned.assumed.argmax())
            self._sheet.notes.append(
                f"line {batch.lines[first]}: {self._shown(batch, first)} is ambiguous, as it came twice in "
                f"{zone} when the clocks went back. It was taken as the first in the order of the rows."
            )

        def why(row: int) -> str | None:
            if zoned.skipped[row]:
                return (
                    f"{self._shown(batch, row)} never was in {zone}: the clocks went forward. If this logger "
                    'keeps one time all year, give it a timezone such as "UTC" or "Etc/GMT-1" in rul.toml.'
                )
            if zoned.unsettled[row]:
                return (
                    f"{self._shown(batch, row)} is ambiguous: it came twice in {zone} when the clocks went "
                    "back, and the order of the rows does not say which this is. Export times in UTC or with offsets."
                )
            return self._why_unread(batch, row)

        return Times(np.where(is_utc, stated, zoned.utc), why)

    def _shown(self, batch: Batch, row: int) -> str:
        columns = (self._column, self._clock_column, self._half_column)
        return quoted(" ".join(batch.text(column, row) for column in columns if column is not None).strip())

    def _why_unread(self, batch: Batch, row: int) -> str | None:
        if is_blank(batch.text(self._column, row)):
            return None
        order = f' in the order "{self._order.order}"' if self._order.order else ""
        return (
            f"{self._shown(batch, row)} under {quoted(self._sheet.names[self._column])} is not a real date and "
            f"time{order}. Write it as in 2024-03-14 10:30:00."
        )

    def _stated(self, batch: Batch) -> tuple[Ints, Bools]:
        """The times as the cells give them, and which are in UTC already."""
        cells = batch.columns[self._column]
        stated, is_utc = _standard(cells) or self._spelled(cells, batch.lines)
        if self._clock_column is None:
            return stated, is_utc
        since, offset = _clocks(Labels.of(batch.columns[self._clock_column]).map(_clock_alone), self._zone)
        known = (stated != NO_TIME) & (since != NO_TIME)
        day = np.where(is_utc, stated, stated // DAY * DAY)
        return np.where(known, day + since - np.where(offset == NO_TIME, 0, offset), NO_TIME), is_utc | (
            offset != NO_TIME
        )

    def _spelled(self, cells: pa.Array, lines: Ints) -> tuple[Ints, Bools]:
        numbers = NumberColumn(self._sheet.names[self._column], ".")
        if not pa.types.is_string(cells.type):
            return from_numbers(numbers.read(cells, lines))
        bare = pc.match_substring_regex(cells, _BARE_NUMBER)
        stated, is_utc = np.full(len(cells), NO_TIME), np.zeros(len(cells), bool)
        if bare.true_count:
            stated, is_utc = from_numbers(numbers.read(pc.if_else(bare, cells, None), lines))
        if bare.false_count:
            dates, clocks = _split(pc.if_else(bare, None, cells))
            days = self._order.days(_with_lines(dates, lines))
            midnight = np.array([(day - _EPOCH).days * DAY if day else NO_TIME for day in days])[dates.codes]
            since, offset = _clocks(clocks, self._zone)
            known = (midnight != NO_TIME) & (since != NO_TIME)
            stated = np.where(known, midnight + since - np.where(offset == NO_TIME, 0, offset), stated)
            is_utc |= offset != NO_TIME
        return stated, is_utc


def _standard(cells: pa.Array) -> tuple[Ints, Bools] | None:
    """The fast path: a column that has a type of its own, or is all ISO 8601 with offsets or all without."""
    for kind in (TIME, _UTC):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
                kind = _UTC if getattr(cells.type, "tz", None) else TIME
            elif pa.types.is_string(cells.type):
                cells.slice(0, 10).cast(kind)  # Arrow words a message for every cell that fails: fail early.
            else:
                return None
            micros = cells.cast(kind, safe=False).cast(pa.int64()).fill_null(NO_TIME).to_numpy()
            return micros, np.full(len(cells), kind == _UTC)
    return None


def _split(cells: pa.Array) -> tuple[Labels, Labels]:
    """The date and the time of day in each cell. Each repeats far more than the two together."""
    whole = pc.dictionary_encode(cells, null_encoding="encode")
    texts = whole.dictionary
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pc.utf8_normalize(texts, "NFKC")
    parts = pc.extract_regex(texts, DATE_AND_CLOCK)
    date_, clock, dotted, year = parts.flatten()
    dates, clocks = (Labels.of(pc.binary_join_element_wise(*pair, "")) for pair in ((date_, year), (clock, dotted)))
    rows = whole.indices.to_numpy()
    return Labels(dates.texts, dates.codes[rows]), Labels(clocks.texts, clocks.codes[rows])


def _with_lines(dates: Labels, lines: Ints) -> list[Dated]:
    first_lines = np.zeros(len(dates.texts), np.int64)
    first_lines[dates.codes[::-1]] = lines[::-1]
    return list(zip(dates.texts, first_lines.tolist(), strict=True))


def _clocks(clocks: Labels, zone: str) -> tuple[Ints, Ints]:
    """Each row's time since midnight and its offset from UTC, with `NO_TIME` for none."""
    read = [read_clock(text, zone) or (None, None) for text in clocks.texts]
    table = np.array([[NO_TIME if part is None else part for part in clock] for clock in read], np.int64).reshape(-1, 2)
    return table[clocks.codes, 0], table[clocks.codes, 1]


def _in_half(stated: Ints, halves: Labels) -> Ints:
    """Times moved to their half of the day. There is no 15:00 AM, and a 3:00 with neither word could be either."""
    am, pm = (halves.map(half_of_day).where(half.__eq__) for half in ("am", "pm"))
    hour = stated % DAY // HOUR
    is_sound = (stated != NO_TIME) & np.where(hour > 12, ~am, am | pm | (hour == 0))
    return np.where(is_sound, stated + 12 * HOUR * ((pm & (hour < 12)) * 1 - (am & (hour == 12))), NO_TIME)


def _clock_alone(text: str) -> str:
    """A time of day, less the day zero that spreadsheets put before it, or from its fraction of a day."""
    if text.startswith(("0.", "0,")) and text[2:].isdecimal():
        seconds = round(float("0." + text[2:]) * DAY / SECOND)
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if text.isdecimal() and len(text) <= 6:
        return text.zfill(6 if len(text) > 4 else 4) if len(text) > 2 else f"{text}:00"
    return (clock_on_day_zero(text) or text) if " " in text or "T" in text else text


def from_numbers(numbers: Floats) -> tuple[Ints, Bools]:
    """Numbers as times, and which are in UTC. Serial numbers, digits such as 20240314 and epochs do not overlap."""
    stated, is_utc = np.full(len(numbers), NO_TIME), np.zeros(len(numbers), bool)
    serial = (numbers >= SERIALS[0]) & (numbers < SERIALS[1])
    days = numbers[serial]
    # Six decimals of a day resolve a tenth of a second, so they stand for whole seconds.
    step = np.where(days.round(6) == days, SECOND, 1000)
    stated[serial] = np.rint((days - _SERIAL_OF_EPOCH) * DAY / step) * step
    for a_second in (1, 1e3, 1e6, 1e9):
        epoch = (numbers >= _EPOCH_SECONDS[0] * a_second) & (numbers < _EPOCH_SECONDS[1] * a_second)
        micros = numbers[epoch] * SECOND / a_second if a_second < SECOND else numbers[epoch] / (a_second / SECOND)
        stated[epoch], is_utc[epoch] = np.rint(micros), True
    for scale in (1, 1e2, 1e4, 1e6):
        digits = (
            (numbers >= 1950_00_00 * scale) & (numbers < 2100_00_00 * scale) & (np.floor(numbers) == numbers) & ~is_utc
        )
        distinct, places = np.unique(numbers[digits], return_inverse=True)
        stated[digits] = np.array([_from_digits(f"{number:.0f}") for number in distinct], np.int64)[places]
    return stated, is_utc


def _from_digits(digits: str) -> int:
    """A time from digits such as 20240314 or 202403141530."""
    try:
        moment = datetime.fromisoformat(f"{digits[:8]}T{digits[8:]:0<6}")
    except ValueError:
        return NO_TIME
    return (moment - datetime(1970, 1, 1)) // timedelta(microseconds=1)
