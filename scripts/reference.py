"""Writes the reference tables of the docs from the code: `python -m scripts.reference`. A test checks they are current.

Each generated block stands between `<!-- NAME -->` and `<!-- end -->`.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from flows.cli import COMMANDS, build_parser
from rulcore.evaluation.selection import AutoOptions
from rulcore.models import MODELS, model_class
from warehouse.settings.fleet import FleetSettings
from warehouse.settings.operations import Operations
from warehouse.settings.reading import Reading, Source
from warehouse.tables import all_tables

DOCS = Path(__file__).parents[1] / "docs"


def table(columns: list[str], rows: list[list[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The table of settings that a field holds, however it is wrapped."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def keys(section: type[BaseModel], without: type[BaseModel] | None = None, prefix: str = "") -> Iterator[list[str]]:
    """Each key with its default and meaning, and after a table the keys inside it."""
    for name, field in section.model_fields.items():
        if without and name in without.model_fields:
            continue
        unset = field.default_factory or field.default in (None, (), {})
        default = "required" if field.is_required() else "" if unset else f"`{json.dumps(field.default, default=str)}`"
        yield [f"`{prefix}{name}`", default, field.description or ""]
        if (inner := section_in(field.annotation)) and inner is not Source:
            yield from keys(inner, prefix=f"{prefix}{name}.")


def model_options() -> list[list[str]]:
    sections = {"auto": AutoOptions} | {name: model_class(name).Options for name in MODELS}
    users: dict[tuple[str, ...], list[str]] = {}
    for name, section in sections.items():
        for row in keys(section):
            users.setdefault(tuple(row), []).append(f"`{name}`")
    return [[", ".join(names), *row] for row, names in users.items()]


def command_options() -> dict[str, list[str]]:
    """Each command's own arguments, as they are typed."""
    subparsers = next(action for action in build_parser()._actions if action.dest == "command").choices
    shared = ("help", "workspace", "verbose")
    return {
        name: [
            " ".join(filter(None, [*action.option_strings[-1:], action.metavar or "|".join(action.choices or ())]))
            + ("…" if action.nargs in ("*", "+") else "")
            for action in subparsers[name]._actions
            if action.dest not in shared
        ]
        for name in COMMANDS
    }


def published_tables() -> str:
    """Every public table. One with the columns of an earlier one says so."""
    parts, seen = [], {}
    for each in (each for each in all_tables() if each.public):
        rows = [[f"`{column.name}`", column.type.lower(), column.comment] for column in each.columns[1:]]
        columns = seen.get(each.columns) or table(["column", "type", "meaning"], rows)
        seen[each.columns] = f"It has the columns of `{each.name}`."
        parts.append(f"### {each.name}\n\n{each.comment}\n\n{columns}")
    return "\n\n".join(parts)


def blocks() -> dict[str, str]:
    heads = ["key", "default", "meaning"]
    commands = [[f"`rul {n}`", " ".join(f"`{o}`" for o in own), COMMANDS[n]] for n, own in command_options().items()]
    return {
        "commands": table(["command", "arguments", "what it does"], commands),
        "fleet settings": table(heads, list(keys(FleetSettings, without=Reading))),
        "reading settings": table(heads, list(keys(Reading))),
        "source settings": table(heads, list(keys(Source, without=Reading))),
        "workspace settings": table(heads, list(keys(Operations))),
        "model options": table(["models", *heads], model_options()),
        "tables": published_tables(),
    }


def refreshed() -> dict[Path, str]:
    """Each page that has a generated block, as it should read."""
    made = blocks()
    marker = re.compile(rf"<!-- ({'|'.join(made)}) -->\n.*?<!-- end -->", re.DOTALL)
    pages = {page: page.read_text("utf-8") for page in DOCS.rglob("*.md")}
    return {
        page: marker.sub(lambda match: f"<!-- {match[1]} -->\n{made[match[1]]}\n<!-- end -->", text)
        for page, text in pages.items()
        if marker.search(text)
    }


if __name__ == "__main__":
    for page, text in refreshed().items():
        page.write_text(text, "utf-8")
