"""What a file's path says: its unit and channel by the `names` pattern, and a time or a number in its name."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import PurePosixPath
from zoneinfo import ZoneInfo

from warehouse.readers.base import Unreadable
from warehouse.settings.patterns import compile_pattern
from warehouse.settings.reading import Reading

_CLOCK = (
    r"(?:[-._ T]{0,3}(?P<hour>[012]\d)[-._:h]?(?P<minute>[0-5]\d)(?:[-._:m]?(?P<second>[0-5]\d)"
    r"(?:[.,](?P<fraction>\d{3}|\d{6}))?s?)?(?P<offset>Z|\+\d\d:?\d\d)?)?(?!\d)"
)
_YEAR_FIRST = re.compile(
    r"(?<!\d)(?P<year>19[7-9]\d|20\d\d)(?P<mark>[-._]?)(?P<first>[01]\d)(?P=mark)(?P<last>[0-3]\d)" + _CLOCK
)
_YEAR_LAST = re.compile(
    r"(?<!\d)(?P<first>[0-3]?\d)(?P<mark>[-._])(?P<last>[0-3]?\d)(?P=mark)(?P<year>19[7-9]\d|20\d\d)" + _CLOCK
)
_EPOCH = re.compile(r"(?<!\d)([12]\d{9})(\d{3})?(?!\d)")
_NUMBER = re.compile(r"\d{1,18}")
_SUFFIX = re.compile(r"\.[a-z][a-z0-9]{0,7}$", re.IGNORECASE)


@dataclass(frozen=True)
class Named:
    """The fields of the `names` pattern, each None where the pattern lacks it. `time` is in UTC."""

    unit: str | None = None
    channel: str | None = None
    time: datetime | None = None
    number: int | None = None


def stem(name: PurePosixPath) -> str:
    """A file's name without its suffix. The end of "2004.02.12.10.32.39" is no suffix."""
    return _SUFFIX.sub("", name.name)


def read_name(name: PurePosixPath, settings: Reading) -> Named:
    """What the `names` and `unit` settings make of a path. Raises `Unreadable` if the path does not fit."""
    if settings.names is None:
        return Named(unit=settings.unit)
    pattern = compile_pattern(settings.names, path=True)
    match = pattern.fullmatch(f"{name.parent}/{stem(name)}") or pattern.fullmatch(str(name))
    if not match:
        raise Unreadable(f'Its path does not fit names = "{settings.names}". Rename it, or change that setting.')
    fields = match.groupdict()
    time = time_in(fields["time"], settings) if "time" in fields else None
    if "time" in fields and time is None:
        raise Unreadable(f'"{fields["time"]}" in its name is not a time. Write one such as 2024-03-14_10-30-00.')
    return Named(
        unit=settings.unit or fields.get("unit"),
        channel=fields.get("channel") or fields.get("signal"),
        time=time,
        number=number_in(fields.get("number", "")),
    )


def number_in(text: str) -> int | None:
    """The last whole number in a name, such as 12 in "pump3_0012"."""
    numbers = _NUMBER.findall(text)
    return int(numbers[-1]) if numbers else None


def time_in(text: str, settings: Reading) -> datetime | None:
    """The time in a name, in UTC. Raises `Unreadable` where day and month could be either way round."""
    for shape in (_YEAR_FIRST, _YEAR_LAST):
        for match in shape.finditer(text):
            if time := _time_of(match, settings):
                return time
    if epoch := _EPOCH.search(text):
        return datetime(1970, 1, 1) + timedelta(seconds=int(epoch[1]), milliseconds=int(epoch[2] or 0))
    return None


def without_time(text: str) -> str:
    """A name less the date that an export has added to it: "pump3" for "pump3_2024-03-14"."""
    return _YEAR_LAST.sub("", _YEAR_FIRST.sub("", text)).strip("-_. ")


def _time_of(match: re.Match[str], settings: Reading) -> datetime | None:
    month, day = int(match["first"]), int(match["last"])
    if match.re is _YEAR_LAST:
        if settings.date_order not in ("dmy", "mdy") and month != day and max(month, day) <= 12:
            raise Unreadable(
                f'The date in its name, "{match[0]}", could have the day or the month first. '
                'Set date_order = "dmy" or "mdy" in rul.toml.'
            )
        if settings.date_order == "dmy" or (settings.date_order != "mdy" and month > 12):
            month, day = day, month
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    try:
        zone = datetime.strptime(match["offset"], "%z").tzinfo if match["offset"] else ZoneInfo(settings.timezone)
        micro = int((match["fraction"] or "").ljust(6, "0"))
        local = datetime(int(match["year"]), month, day, hour, minute, second, micro, zone)
    except ValueError:
        return None
    return local.astimezone(UTC).replace(tzinfo=None)
