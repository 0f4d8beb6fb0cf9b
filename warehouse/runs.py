"""The record of runs."""

from collections.abc import Iterable
from importlib.metadata import version

from warehouse.settings.fleet import FleetSettings
from warehouse.store import Store, now


def record_start(store: Store, run_id: str, flow: str, fleets: Iterable[tuple[str, FleetSettings]]) -> None:
    with store.transaction():
        # The caller holds the writer's lock, so a run that never ended is no longer alive.
        store.rows(
            "UPDATE runs SET status = 'crashed', message = 'It was stopped before it ended.' WHERE status IS NULL"
        )
        for name, settings in fleets:
            store.rows(
                "INSERT INTO runs (fleet, run_id, flow, started_at, settings, version) VALUES (?, ?, ?, ?, ?, ?)",
                *(name, run_id, flow, now(), settings.model_dump_json(exclude_unset=True), version("rulcore")),
            )


def record_end(store: Store, run_id: str, fleet: str, failed: bool, message: str) -> None:
    store.rows(
        "UPDATE runs SET ended_at = ?, status = ?, message = ? WHERE run_id = ? AND fleet = ? AND status IS NULL",
        *(now(), "failed" if failed else "completed", message, run_id, fleet),
    )
