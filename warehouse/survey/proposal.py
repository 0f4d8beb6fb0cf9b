"""The `rul.toml` that a set of files calls for."""

import json
from pathlib import Path

from warehouse.sources import ledger_path, walk


def propose_settings(paths: list[Path], workspace: Path, fleet: str = "default") -> str:
    """The text of a commented `rul.toml` for these files, folders and archives."""
    root = workspace.resolve()
    paths = [path.resolve() for path in paths]
    events = [file for path in paths for file in walk(path, root) if "event" in file.name.lower()]
    sources = [path for path in paths if path not in events]
    lists = {"sources": sources, "events": events}
    lines = [f"{key} = {json.dumps([ledger_path(path, root) for path in files])}" for key, files in lists.items()]
    return "\n".join([f"[fleets.{json.dumps(fleet)}]", *lines, ""])
