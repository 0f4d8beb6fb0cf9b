"""The first screen: the worklist's rows, and how fresh and trustworthy each fleet's scores are."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from rulcore.decisions.costs import DEFAULT_COSTS
from rulcore.decisions.worklist import ACTIONS
from rulcore.words import chance, count, number, span
from warehouse.dossiers import Dossier, clock
from warehouse.settings.loading import Settings, machine_of
from warehouse.status import overdue_at
from warehouse.store import Store

# Held-out intervals that hold less often than this are worth a warning.
_POOR_COVERAGE = 0.8
_NO_COSTS = f"not set; a failure counts as {DEFAULT_COSTS[1] / DEFAULT_COSTS[0]:g} planned jobs"
_UNMENDED_RUNS = """SELECT flow, arg_max(status, started_at) FROM runs r
    WHERE fleet = ? AND status <> 'completed' AND flow IN ('ingest', 'train', 'score', 'pipeline') AND NOT EXISTS (
        FROM runs later WHERE later.fleet = r.fleet AND later.started_at > r.started_at
            AND later.status = 'completed' AND later.flow IN (r.flow, 'pipeline'))
    GROUP BY ALL ORDER BY ALL"""


@dataclass(frozen=True)
class Summary:
    """A fleet at a glance. `facts` pairs labels with words, and `warnings` are reasons for doubt."""

    name: str
    simulated: bool
    age_unit: str
    model_id: str | None
    actions: dict[str, int]
    scored_at: datetime | None
    overdue_at: datetime | None
    facts: list[tuple[str, str]]
    warnings: list[str]


def summarise_fleet(store: Store, name: str, settings: Settings, dossiers: list[Dossier]) -> Summary:
    [(simulated, age_unit, newest)] = store.rows(
        "SELECT simulated, age_unit, newest_data FROM fleets WHERE fleet = ?", name
    )
    first = dossiers[0].row if dossiers else {}
    model_id = first.get("model_id") or store.value("SELECT model_id FROM models WHERE fleet = ? AND champion", name)
    model = store.rows("SELECT model, n_failures, mae, coverage FROM models WHERE model_id = ?", model_id)
    facts = [("Newest data", clock(newest))] if newest else []
    warnings = _warnings(store, name, dossiers)
    for kind, failures, error, coverage in model:
        facts.append(("Model", f"{kind}, from {count(failures, 'failure')}"))
        if error is None or coverage is None:
            warnings.append("The model has not been tried on held-out failures.")
            continue
        accuracy = f"mean error {span(error, age_unit)}; 90% intervals held {chance(coverage)}"
        facts.append(("Held-out test", accuracy))
        warnings += ["Its intervals are too narrow."] * (coverage < _POOR_COVERAGE)
    if first.get("default_costs") and model:
        facts.append(
            (
                "Costs",
                _NO_COSTS,
            )
        )
    tally, scored_at = Counter(action_of(dossier) for dossier in dossiers), first.get("scored_at")
    return Summary(
        name,
        bool(simulated),
        age_unit,
        model_id,
        {action: tally[action] for action in ACTIONS if tally[action]},
        scored_at,
        overdue_at(settings.schedule, scored_at) if scored_at else None,
        facts if model else [*facts, ("Model", "none")],
        warnings,
    )


def action_of(dossier: Dossier) -> str:
    """A unit that was scored but never reached the worklist must not pass for one that can run."""
    return dossier.row["action"] or "unknown"


def worklist_row(dossier: Dossier) -> dict[str, Any]:
    """What the worklist shows of a unit, and the values that it sorts by."""
    row, saving = dossier.row, dossier.row["expected_saving"]
    return {
        "fleet": row["fleet"],
        "unit": dossier.unit_id,
        "action": action_of(dossier),
        "why": row["advice"] or "It is not on the worklist, since that step failed. See the last run's message.",
        "change": row["change"] or "",
        "status": row["status"],
        "mode": row["failure_mode"] or "",
        "life": [_short(row["rul"]), *dossier.life()[1:]],
        "risk": [_short(row["risk"]), *dossier.risk()[1:]],
        "due": [row["due_at"].isoformat() if row["due_at"] else _short(row["due_in"]), *dossier.moment("", "due")[1:]],
        "saving": [_short(saving), number(saving, 2) if saving else "", "planned jobs" * bool(row["default_costs"])],
    }


def _short(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.6g}")


def _warnings(store: Store, name: str, dossiers: list[Dossier]) -> list[str]:
    statuses = Counter("no estimate" if d.row["rul"] is None else d.row["status"] for d in dossiers)
    doubts = {"stale": "stale readings", "extrapolated": "an extrapolated estimate", "no estimate": "no estimate"}
    warnings = [
        f"{count(statuses[status], 'unit')} with {words}." for status, words in doubts.items() if statuses[status]
    ]
    running = store.value("SELECT count(*) FROM lives WHERE fleet = ? AND outcome = 'running'", name)
    if running > len(dossiers):
        warnings.append(f"{count(running - len(dossiers), 'running unit')} not scored.")
    if files := store.value("SELECT count(*) FROM files WHERE fleet = ? AND status = 'quarantined'", machine_of(name)):
        warnings.append(f"{count(files, 'file')} quarantined.")
    return warnings + [
        f"The last {flow} run {status}. See the table `runs`."
        for flow, status in store.rows(_UNMENDED_RUNS, machine_of(name))
    ]
