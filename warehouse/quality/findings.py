"""What the findings add up to: each check's result, whether to train, and the units in doubt."""

import pandas as pd

from warehouse.quality.batches import REFUSED
from warehouse.store import Store

_PLACE = (
    """concat_ws(': ', nullif(concat_ws(', ', path, 'line ' || nullif(line, 0), 'unit ' || unit_id), ''), reason)"""
)


def summarise_findings(store: Store, machine: str) -> pd.DataFrame:
    """By `check_name`: `n_findings`, `n_rows`, `n_units`, and the `detail` and `effect` of the most pressing one."""
    pressing = "ORDER BY ongoing DESC, effect = 'noted', modified_ns DESC, path, line, unit_id, signal"
    return store.frame(
        f"""SELECT check_name, count(*) AS n_findings, coalesce(sum(n_rows), 0)::BIGINT AS n_rows,
            count(DISTINCT unit_id) AS n_units, first({_PLACE} {pressing}) AS detail,
            first(effect {pressing}) AS effect
        FROM (SELECT * EXCLUDE (by_peers) FROM private.findings WHERE fleet = ?)
        LEFT JOIN (SELECT file_id, path, modified_ns FROM private.versions) USING (file_id) GROUP BY check_name""",
        machine,
    ).set_index("check_name")


def summarise_refusals(store: Store, machine: str, checks: list[str]) -> tuple[int, int, str | None]:
    """The number of files and rows that the readers refused, of those rows alone, and the first one's story."""
    return store.rows(
        f"""SELECT count(*), count(line), first({_PLACE} ORDER BY line IS NOT NULL, path, line) FROM (
            SELECT path, line, unit_id, reason FROM quarantine
            WHERE fleet = $1 AND {REFUSED}
            UNION ALL SELECT path, NULL, NULL, reason FROM files WHERE fleet = $1 AND status = 'quarantined')""",
        machine,
        checks,
    )[0]


def record_verdict(store: Store, machine: str, digest: str, blocked: str | None) -> None:
    store.replace("private.checked_fleets", machine, pd.DataFrame({"digest": [digest]}), blocked=blocked)


def training_blocked(store: Store, machine: str) -> str | None:
    """Why no model may be trained on a machine's data as last checked, or None if one may."""
    return store.value("SELECT blocked FROM private.checked_fleets WHERE fleet = ?", machine)


def latest_details(store: Store, machine: str) -> dict[str, tuple[str | None, int]]:
    """Each check's `detail` and `n_rows` when it last ran."""
    query = """SELECT check_name, detail, n_rows FROM quality_results WHERE fleet = ?
        QUALIFY checked_at = max(checked_at) OVER ()"""
    return {check: (detail, n_rows) for check, detail, n_rows in store.rows(query, machine)}


def doubts(store: Store, machine: str) -> dict[str, str]:
    """The running units whose newest readings are not believed, each with the reason."""
    query = """SELECT unit_id, 'The estimate lacks its newest readings. ' || first(reason ORDER BY check_name, signal)
        FROM private.findings WHERE fleet = ? AND ongoing GROUP BY unit_id"""
    return dict(store.rows(query, machine))
