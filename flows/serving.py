"""Serving a workspace's deployments until told to stop."""

import asyncio
import logging
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.deployments import FLOWS
from flows.engine import shown
from flows.housekeeping import collapse_missed, crash_orphans, tidy, workspace_tag
from flows.server import Server
from rulcore.errors import RulError
from warehouse.settings.loading import Settings
from warehouse.settings.operations import Schedule
from warehouse.workspace import Workspace

log = logging.getLogger(__name__)

_POLL_SECONDS = 3
_ROUND_SECONDS = 10


class Service:
    """Prefect's runner, one run at a time, and the housekeeping that goes on beside it."""

    def __init__(self, workspace: Workspace, settings: Settings, server: Server, client: SyncPrefectClient) -> None:
        self.workspace, self.settings, self.server, self.client = workspace, settings, server, client
        # Schedules stay on after a stop, so that the next start can see what was missed.
        self.runner = Runner(
            "rulcore", query_seconds=_POLL_SECONDS, prefetch_seconds=0, limit=1, pause_on_shutdown=False
        )
        self.deployments: list[UUID] = []
        self._complaint = ""

    async def serve(self) -> None:
        await self._deploy(self.settings.schedule)
        crash_orphans(self.client, self.deployments)
        collapse_missed(self.client, self.deployments)
        print(f"Serving {self.workspace.root} at {shown(self.server.api_url).removesuffix('/api')}", flush=True)
        running = asyncio.create_task(self.runner.start())
        try:
            while not (await asyncio.wait([running], timeout=_ROUND_SECONDS))[0]:
                await self._round()
        finally:
            if self.runner.started:
                await self.runner.astop()
            await asyncio.wait([running])
        if error := running.exception():
            self.server.check_alive()
            raise RulError(f"Prefect's runner has stopped: {_cause(error)} Start `rul serve` again.") from error

    async def _deploy(self, schedule: Schedule) -> None:
        tag = workspace_tag(self.workspace)
        self.deployments = [
            await self.runner.aadd_flow(
                flow,
                # Other workspaces may be served from a server that is not this one's own.
                name=flow.name if self.server.process else f"{flow.name}-{tag}",
                schedules=[Cron(cron, timezone=schedule.timezone)] if (cron := getattr(schedule, flow.name)) else [],
                description=(flow.description or "").partition("\n")[0],
                tags=[tag],
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            for flow in FLOWS
        ]
        print("Schedules:")
        for flow in FLOWS:
            cron = getattr(schedule, flow.name)
            print(f"  {flow.name:<9} {f'{cron} ({schedule.timezone})' if cron else 'on request'}", flush=True)

    async def _round(self) -> None:
        """Take up a changed schedule, and tidy. A fault here is told once, and tried again at the next round."""
        self.server.check_alive()
        try:
            await asyncio.to_thread(collapse_missed, self.client, self.deployments)
            await asyncio.to_thread(tidy, self.client, self.workspace, self.settings.retention)
            settings = self.workspace.settings()
            if settings.schedule != self.settings.schedule:
                await self._deploy(settings.schedule)
            self.settings, self._complaint = settings, ""
        except (RulError, OSError, httpx.HTTPError) as error:
            if _cause(error) != self._complaint:
                self._complaint = _cause(error)
                log.warning("rul: %s", self._complaint)


def serve(workspace: Workspace, settings: Settings, server: Server) -> None:
    """Serve until SIGINT or SIGTERM, which cancel any run under way."""
    with get_client(sync_client=True) as client:
        asyncio.run(Service(workspace, settings, server, client).serve())


def _cause(error: BaseException) -> str:
    """An error's text, but never that of an HTTP error, which holds a URL and so perhaps a password."""
    if isinstance(error, BaseExceptionGroup):
        return _cause(error.exceptions[0])
    if isinstance(error, httpx.HTTPError):
        return f"The Prefect server does not answer as it should ({type(error).__name__})."
    return str(error)
