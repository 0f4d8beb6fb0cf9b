"""What the findings add up to: each check's result, the state of the new files, and the units in doubt."""

import pandas as pd

from warehouse.readings import StoredReadings
from warehouse.store import Store

# A guess at the length of a row, for a fleet that has no loaded table to measure it by.
_ROW_BYTES = 100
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
            WHERE fleet = $1 AND check_name NOT IN (SELECT unnest($2))
            UNION ALL SELECT path, NULL, NULL, reason FROM files WHERE fleet = $1 AND status = 'quarantined')""",
        machine,
        checks,
    )[0]


def untrained_files(stored: StoredReadings, checks: list[str]) -> pd.DataFrame:
    """The files that came after the last training: `path`, `n_rows`, `n_failed`, and whether in the `latest` run.

    A quarantined file counts as the rows that a file of its size usually has. With no model yet, there are none: a
    first model of the rows that passed is better than no estimates.
    """
    store = stored.store
    unscaled = "FROM private.findings WHERE fleet = $1 AND by_peers AND check_name = 'scale'"
    whole_units = (
        f"SELECT unit_id, file_id, count(*) FROM ({stored.stored()}) SEMI JOIN ({unscaled}) USING (unit_id) GROUP BY ALL"
        if store.value(f"SELECT count(*) {unscaled}", stored.fleet)
        else "SELECT NULL, NULL, NULL WHERE false"
    )
    return store.frame(
        f"""WITH own AS (SELECT * FROM private.versions WHERE fleet = $1 AND state = 'current' AND NOT retracted),
        by_unit AS (
            SELECT file_id, max(n_rows) AS n_rows FROM (
                SELECT unit_id, file_id, n_rows FROM private.failures WHERE fleet = $1 UNION ALL ({whole_units})
            ) GROUP BY unit_id, file_id),
        failed AS (
            SELECT file_id, sum(n_rows) AS n_rows FROM (
                FROM by_unit UNION ALL SELECT file_id, count(*) FROM private.rejected
                WHERE fleet = $1 AND check_name NOT IN (SELECT unnest($2)) GROUP BY ALL
                UNION ALL SELECT file_id, max(n_rows) FROM private.findings
                WHERE fleet = $1 AND by_peers AND check_name = 'schema' GROUP BY ALL
            ) GROUP BY ALL),
        sized AS (
            SELECT *, CASE WHEN status = 'loaded' THEN rows_read ELSE floor(size / coalesce(
                (SELECT sum(size) / sum(rows_read) FROM own WHERE status = 'loaded' AND rows_read > 0), {_ROW_BYTES}))
                END AS held
            FROM own WHERE status <> 'ignored' AND loaded_at > (
                SELECT max(trained_at) FROM models WHERE split_part(fleet, '/', 1) = $1 AND stored))
        SELECT path, held::BIGINT AS n_rows, run_id = arg_max(run_id, loaded_at) OVER () AS latest,
            CASE WHEN status = 'loaded' THEN least(held, coalesce(failed.n_rows, 0)) ELSE held END::BIGINT AS n_failed
        FROM sized LEFT JOIN failed USING (file_id) WHERE held > 0""",
        stored.fleet,
        checks,
    )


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
