"""Running a flow from the command line."""

import sys
from typing import Any

from flows.engine import configure
from flows.options import existing_paths
from flows.outcome import RunFailed, print_summary
from rulcore.errors import SettingError
from warehouse.settings.loading import Settings
from warehouse.workspace import Workspace


def launch(name: str, workspace: Workspace, fleet: str | None = None, **parameters: Any) -> int:
    """Run the named flow, print its summary and give the exit code. A wrong call is refused before Prefect starts."""
    settings = workspace.settings()
    check_call(settings, fleet, parameters.get("model") if name != "score" else None)
    if parameters.get("paths") and not fleet and len(settings.fleets) > 1:
        raise SettingError(f"Say with --fleet which fleet these files belong to: {', '.join(settings.fleets)}.")
    configure(workspace)
    from flows import pipeline

    try:
        return print_summary(getattr(pipeline, name)(str(workspace.root), fleet, **parameters))
    except RunFailed as failure:
        return print_summary(failure.lines)


def check_call(settings: Settings, fleet: str | None, model: str | None) -> None:
    """Refuse an unknown fleet, model or model option."""
    from rulcore.models import model_class

    def check_options(name: str, options: dict[str, Any]) -> None:
        if name != "auto":
            model_class(name).parse_options(options)

    if not settings.fleets:
        raise SettingError("rul.toml has no fleet. Add a table such as [fleets.pumps], or have `rul init` write one.")
    if fleet:
        settings.fleet(fleet)
    if model:
        check_options(model, {})
    for name, own in settings.fleets.items():
        for model_name, options in ({own.model: {}} | own.models).items():
            try:
                check_options(model_name, options)
            except SettingError as error:
                raise SettingError(f"rul.toml, fleets.{name}: {error}") from None


def paths_to_load(workspace: Workspace, words: list[str], fleet: str | None) -> list[str]:
    """The paths to hand to a flow. A workspace with no rul.toml is given one that lists them, so none are left."""
    paths = existing_paths(words)
    if not paths or workspace.settings_file.exists():
        return [str(path) for path in paths]
    from warehouse.survey.proposal import propose_settings

    text = propose_settings(paths, workspace.root, fleet or "default")
    workspace.root.mkdir(parents=True, exist_ok=True)
    workspace.settings_file.write_text(text, encoding="utf-8")
    print(f"Wrote {workspace.settings_file}", file=sys.stderr)
    return []
