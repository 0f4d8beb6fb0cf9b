"""The process in which a workspace's Prefect server runs. `flows.server.control` starts it.

It prints its port as soon as it has one, so that its parent can get on with its own imports meanwhile.
"""

import asyncio
import gc
import os
import socket
import sys
from importlib.metadata import version
from pathlib import Path

from flows.server.guard import guarded
from flows.server.lifeline import exit_after


def main(host: str, port: int, with_ui: bool) -> None:
    # Reading the descriptor, not sys.stdin, holds no lock that would trouble the interpreter's exit.
    exit_after(lambda: os.read(sys.stdin.fileno(), 1))
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        sys.exit(error.strerror)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    gc.disable()  # Imports make no garbage, and searching for it takes a third of their time.
    asyncio.run(_serve(listener, with_ui))


async def _serve(listener: socket.socket, with_ui: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    app = guarded(create_app(ephemeral=not with_ui), "PREFECT_SERVER_API_AUTH_STRING" in os.environ)
    await _migrate(Path(os.environ["PREFECT_HOME"]))
    gc.freeze()
    gc.enable()
    config = uvicorn.Config(app, log_level="error", lifespan="on", interface="asgi3", timeout_graceful_shutdown=1)
    await uvicorn.Server(config).serve([listener])


async def _migrate(home: Path) -> None:
    """Bring Prefect's database up to date, unless a mark says that it is."""
    mark = home / "migrated"
    if not mark.exists():
        # A first migration that was killed leaves tables that no later one can build on, and nothing worth keeping.
        for file in home.glob("prefect.db*"):
            file.unlink()
    elif mark.read_text() == version("prefect") and (home / "prefect.db").exists():
        return
    from prefect.server.database import provide_database_interface

    await provide_database_interface().create_db()
    mark.write_text(version("prefect"))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "ui")
