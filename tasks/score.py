"""The scoring step."""

from datetime import datetime

import numpy as np
import pandas as pd

from rulcore.errors import DataError, NotEnoughData
from rulcore.estimates import default_horizon
from rulcore.models.base import STATUSES
from rulcore.words import count
from tasks.assessment import Assessment, Job, assess
from tasks.lives import Prepared
from tasks.progress import progress
from tasks.run import Run, step
from tasks.train import fit_once
from warehouse import models
from warehouse.fleets import lives_with_age, load_fleet
from warehouse.lives.derive import History
from warehouse.models import StoredModel
from warehouse.quality.findings import doubts
from warehouse.recordings import findings
from warehouse.scores import store_latest, store_past
from warehouse.settings.fleet import FleetSettings
from warehouse.store import now

_DAY = 86_400
# With no `stale_after`, a unit is stale after the longer of these.
_STALE_DAYS, _STALE_GAPS = 3, 5
_BATCH_ROWS = 250_000


@step
def score_fleet(run: Run, name: str, prepared: Prepared, model: str | None = None) -> bool:
    """Estimate the remaining life of every running unit, with the champion or else with the named stored model.

    Gives whether these are now the fleet's latest estimates, which those of a past moment may not be.
    """
    store, history = run.store, prepared.history
    stored: StoredModel | str
    try:
        stored = _model_of_the_past(run, name, history, model) if prepared.past else _model(run, name, history, model)
    except NotEnoughData as error:
        stored = str(error)
    as_of = run.as_of or history.newest_data
    estimates, result = _assess(run, name, prepared, stored, as_of)
    if prepared.past and store.value("SELECT count(*) FROM fleet_rul WHERE fleet = ? AND as_of > ?", name, as_of):
        store_past(store, name, estimates)
        scored = count(len(estimates), "unit")
        run.tell(name, f"Scored {scored} as of {as_of} UTC, into rul_scores. fleet_rul keeps the later scores.")
        return False
    with store.transaction():
        store_latest(store, name, estimates, result.curves)
        store.replace("failure_modes", name, result.modes)
        store.replace("explanations", name, result.explanations)
        store.replace("health", name, result.health)
    tally = estimates["status"].value_counts()
    statuses = ", ".join(f"{tally[status]:,} {status}" for status in reversed(STATUSES) if status in tally)
    run.tell(
        name, f"Scored {count(len(estimates), 'running unit')}: {statuses}." if statuses else "No unit is running."
    )
    return True


def _assess(
    run: Run, name: str, prepared: Prepared, stored: StoredModel | str, as_of: datetime | None
) -> tuple[pd.DataFrame, Assessment]:
    """Rows for `fleet_rul`, and all else found about the running units. `stored` may say why there is no model."""
    settings, history = run.settings.fleet(name), prepared.history
    lives = lives_with_age(history, name)
    running = lives[lives["outcome"] == "running"]
    fleet = load_fleet(run.store, history, name, settings, running.index)
    horizon = history.in_age_unit(settings.horizon, "horizon") if settings.horizon else default_horizon(lives)
    stale, found = _staleness(running, history, settings, as_of), findings(run.store, name, history.as_of)
    if not prepared.past:  # A unit whose newest values were not believed is as good as silent.
        doubted = running["unit_id"].map(doubts(run.store, history.machine))
        stale = stale.where(stale.notna() | doubted.isna(), doubted)
    if isinstance(stored, str):
        predictor, facts = stored, {"model": None, "model_id": None, "n_failures": (lives["outcome"] == "failed").sum()}
    else:
        facts = {"model": stored.predictor.model.name, "model_id": stored.model_id}
        predictor, facts["n_failures"] = stored.predictor if len(running) else "", stored.predictor.n_failures
    batches = np.array_split(running.index, max(1, min(len(running), len(fleet.readings) // _BATCH_ROWS + 1)))
    jobs = (Job(fleet.select(ids), predictor, horizon, stale.loc[ids], found) for ids in batches)
    parts = []
    with progress(f"{name}: scoring", len(running)) as advance:
        for part in run.cluster.mapper(heavy=False)(assess, jobs):
            parts.append(part)
            advance(len(part.estimates))
    result = Assessment.concat(parts)
    estimates = result.estimates.assign(
        age_unit=history.age_unit,
        age_at=running["age_at"].to_numpy(),
        observed_at=running["observed_at"].to_numpy(),
        as_of=as_of,
        rul_cap=fleet.rul_cap,
        scored_at=now(),
        run_id=run.run_id,
        **facts,
    )
    return estimates, result


def _model(run: Run, name: str, history: History, wanted: str | None) -> StoredModel:
    store, pins = run.store, run.settings.fleet(name).pin
    model_id = models.find_model(store, name, wanted) if wanted else models.pinned_id(store, name, pins)
    model_id = model_id or models.champion_id(store, name)
    if model_id is None:
        raise NotEnoughData(models.latest_refusal(store, name) or "No model has been trained yet. Run `rul train`.")
    stored = models.load_model(store, model_id)
    if stored.age_unit != history.age_unit:
        raise DataError(
            f"{model_id} counts age in {stored.age_unit}, and the fleet now counts it in {history.age_unit}. "
            "Nothing was scored. Run `rul train`, and take out any `pin`."
        )
    return stored


def _model_of_the_past(run: Run, name: str, history: History, wanted: str | None) -> StoredModel:
    """A model of the data up to the past moment. The champion has seen what happened next, so it will not do."""
    settings = run.settings.fleet(name)
    fleet = load_fleet(run.store, history, name, settings)
    return models.load_model(run.store, fit_once(run, name, fleet, history, wanted or settings.model))


def _staleness(running: pd.DataFrame, history: History, settings: FleetSettings, as_of: datetime | None) -> pd.Series:
    """For each life, why its readings are too old to rely on, or None."""
    allowed = history.in_seconds(settings.stale_after) if settings.stale_after else None
    allowed = allowed or max(_STALE_DAYS * _DAY, _STALE_GAPS * (history.usual_gap or 0))
    silent = running.loc[(pd.Timestamp(as_of) - running["observed_at"]).dt.total_seconds() > allowed, "observed_at"]
    reasons = pd.Series(None, running.index, object)
    reasons.loc[silent.index] = [
        f"It has not reported since {last:%Y-%m-%d %H:%M} UTC, so the estimate rests on old readings. "
        "Check its sensors or its export, or retire it."
        for last in silent
    ]
    return reasons
