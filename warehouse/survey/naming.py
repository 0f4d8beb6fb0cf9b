"""The `names` pattern for a folder whose recordings are of several sensors or machines."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from rulcore.words import quoted_list
from warehouse.readers.names import in_dated_folder, label_in, point_in, stem
from warehouse.settings.patterns import compile_pattern
from warehouse.survey.findings import Finding


def with_names(finding: Finding, recordings: list[Path], folder: Path) -> Finding:
    """A folder's finding, with what keeps "motor_0012.wav" and "gearbox_0012.wav" from passing for one series.

    In a folder of its own, a unit's recordings differ by channel. In the one that was named, they differ by unit.
    """
    by_folder = defaultdict(list)
    for location in recordings:
        by_folder[location.parent].append(PurePosixPath(location.as_posix()))
    labels = next(filter(None, map(_rival_labels, by_folder.values())), None)
    if labels is None:
        return finding
    flat = set(by_folder) == {folder}
    field, lead = ("unit", "") if flat else ("channel", "{unit}/")
    seen = f"The names of recordings in one folder differ, as in {quoted_list(labels, 3)}."
    files = [file for files in by_folder.values() for file in files]
    for pattern in () if any(map(in_dated_folder, files)) else _patterns(field):
        fits = compile_pattern(lead + pattern, path=True).fullmatch
        if all((m := fits(f"{file.parent}/{stem(file)}")) and m[field] == label_in(stem(file)) for file in files):
            return finding.with_settings(f"{seen} That is taken to name the {field}: check it.", names=lead + pattern)
    return finding.with_settings(
        f"{seen} They are read as ONE series until this entry has a pattern such as "
        f'names = "{lead}{{{field}}}_{{time}}".'
    )


def _rival_labels(files: list[PurePosixPath]) -> list[str]:
    """What the names in one folder differ in, unless that is a serial number or a usual measuring point."""
    by_point = defaultdict(list)
    for file in files:
        text = f"{file.parent.name} {stem(file)}" if in_dated_folder(file) else stem(file)
        by_point[point_in(file)].append(label_in(text))
    for labels in by_point.values():
        distinct = sorted(set(labels))
        worded = len({re.sub(r"[\d\W_]+", "", label) for label in distinct}) > 1
        if worded or 1 < len(distinct) <= len(labels) / 2:
            return distinct
    return []


def _patterns(field: str) -> Iterator[str]:
    for order in ("{time}", "{number}"):
        for gap in "_- .":
            yield f"{{{field}}}{gap}{order}"
            # A time takes as little as it can, so the label after it is told by having no gap of its own.
            yield f"{order}{gap}{{{field}:[^/{gap}]+}}"
