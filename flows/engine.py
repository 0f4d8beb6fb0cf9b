"""Setting Prefect up for a workspace. Prefect reads its settings on import, so this comes first."""

import os

from warehouse.workspace import Workspace

_NO_CALLS_HOME = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "GX_ANALYTICS_ENABLED": "false",
}
_DEFAULTS = {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    # The server's first start compiles its code and builds its database, which can pass Prefect's own 20 s.
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
    # The command prints a summary of its own. Prefect's log goes to the server, for the UI.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
}


def configure(workspace: Workspace) -> None:
    """Keep Prefect's state inside the workspace. With no `PREFECT_API_URL`, flows run on its embedded server."""
    home = workspace.private / "prefect"
    home.mkdir(parents=True, exist_ok=True)
    os.environ.update(_NO_CALLS_HOME, PREFECT_HOME=str(home))
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
