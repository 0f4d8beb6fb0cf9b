"""Finding the unit that each row belongs to."""

import re

import numpy as np

from warehouse.readers.base import SourceFile
from warehouse.readers.names import read_name, stem, without_time
from warehouse.readers.table import vocabulary as usual
from warehouse.readers.table.cells.labels import key, quoted, words
from warehouse.readers.table.cells.measures import is_measure
from warehouse.readers.table.cells.numbers import is_number
from warehouse.readers.table.layout.columns import Columns, NeedsSetting
from warehouse.settings.reading import BoundSource

_SAYS_NOTHING = re.compile(r"(data|readings?|export|log|sensors?|sensordata|history|trend|values|measurements?)?")
_DEFAULT_TITLE = re.compile(r"(sheet|tabelle|feuil|hoja|foglio|blad)\d*")
_MANY_REPEATS = 0.3


def is_unit_told(source: BoundSource) -> bool:
    """Whether the settings give the unit of a file that has no column for it."""
    return source.unit is not None or "{unit" in (source.names or "")


def find_unit(columns: Columns, source: BoundSource, *, once_each: bool = False) -> bool:
    """Give out "unit". With `once_each`, a unit is expected to have one row or few."""

    def is_not_measure(column: int) -> bool:
        """A "unit" beside a value is more often bar or °C."""
        sample = columns.sheet.sample(column)
        engineering = columns.sheet.share(column, is_measure) > 0.5 and any(len(text) > 1 for text in sample)
        return not (engineering and key(columns.sheet.names[column]) == "unit")

    def is_id(column: int) -> bool:
        """A "motor" of 12.5 is a reading."""
        name = key(columns.sheet.names[column])
        fractional = columns.sheet.share(column, lambda text: re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", text)) > 0.5
        return is_not_measure(column) and (name == "unit" or name not in usual.MACHINES or not fractional)

    def repeats(column: int) -> bool:
        counts = columns.labels(column).counts()
        return is_id(column) and (once_each or 0 < 2 * len(counts) <= counts.total())

    if columns.find("unit", usual.UNIT, is_id) or is_unit_told(source):
        return "unit" in columns.roles
    return columns.find("unit", usual.UNIT_IF_IT_REPEATS, repeats)


def unit_of_file(file: SourceFile, columns: Columns, source: BoundSource, among_sheets: bool) -> str:
    """The unit of a table that has no column for it: from the settings, the sheet's name or the file's."""
    if is_unit_told(source):
        return read_name(file.name, source).unit or ""
    if source.columns.unit:
        raise NeedsSetting(columns.lacking("the unit", "unit", ', or take it from the path with names = "{unit}"'))
    _check_for_several_units(columns)
    title, name = columns.sheet.title, stem(file.name)
    if among_sheets and title and not _DEFAULT_TITLE.fullmatch(key(title)):
        return title.strip()
    # Dated exports of a running unit belong together, whereas each run to failure is a life of its own.
    if "time" in columns.roles and source.role != "run_to_failure":
        name = without_time(name)
    return (file.name.parent.name or name) if _SAYS_NOTHING.fullmatch(key(name)) else name


def _check_for_several_units(columns: Columns) -> None:
    """Refuse to pour several units into one, because their column has an unusual name."""
    sheet = columns.sheet
    when = [
        columns.labels(columns.roles[role]).codes for role in ("time", "clock", "age", "tag") if role in columns.roles
    ]
    moments = np.unique(np.stack(when), axis=1, return_inverse=True)[1].ravel() if len(when) > 1 else when[0]
    repeated = len(moments) - len(np.unique(moments))
    for column in columns.free:
        name = sheet.names[column]
        named_like_an_id = len(words(name)) > 1 and words(name)[-1] in ("id", "name")
        if repeated <= _MANY_REPEATS * len(moments) and not named_like_an_id:
            continue
        labels = columns.labels(column)
        if not 1 < len(labels.counts()) <= len(moments) / 2 or any(is_number(t) and "." in t for t in labels.texts):
            continue
        pairs = len(np.unique(moments.astype(np.int64) * len(labels.texts) + labels.codes))
        if len(moments) - pairs <= repeated / 10:
            raise NeedsSetting(
                f"It has no column with a usual name for the unit, and {quoted(name)} looks like one. Set columns = "
                f'{{ unit = "{name}" }} in rul.toml. If the whole file is one unit, set names = "{{unit}}" instead.',
                {"columns": {"unit": name}} if repeated else None,
            )
