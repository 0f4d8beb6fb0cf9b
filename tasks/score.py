"""The scoring step."""

from datetime import datetime

import pandas as pd

from rulcore.errors import DataError, NotEnoughData
from rulcore.estimates import default_horizon, no_forecast, summarise, with_limits
from rulcore.fleet import Fleet
from rulcore.models.base import STATUSES, Forecast
from rulcore.words import count
from tasks.lives import Prepared
from tasks.run import Run, step
from tasks.train import fit_once
from warehouse import models
from warehouse.fleets import lives_with_age, load_fleet
from warehouse.lives.derive import History
from warehouse.models import StoredModel
from warehouse.scores import store_latest, store_past
from warehouse.settings.fleet import FleetSettings
from warehouse.store import now

_DAY = 86_400
# With no `stale_after`, a unit is stale after the longer of these.
_STALE_DAYS, _STALE_GAPS = 3, 5


@step
def score_fleet(run: Run, name: str, prepared: Prepared, model: str | None = None) -> None:
    """Estimate the remaining life of every running unit, with the champion or else with the named stored model."""
    store, settings, history = run.store, run.settings.fleet(name), prepared.history
    lives = lives_with_age(history, name)
    running = lives[lives["outcome"] == "running"]
    fleet = load_fleet(store, history, name, settings, running.index)
    points = fleet.running()
    try:
        stored = _model_of_the_past(run, name, history, model) if prepared.past else _model(run, name, history, model)
    except NotEnoughData as error:
        stored, forecast = None, no_forecast(points, str(error))
    else:
        forecast = stored.predictor.predict(fleet, points) if len(points) else no_forecast(points, "")
    as_of = run.as_of or history.newest_data
    forecast = _flag_stale(with_limits(forecast, fleet, points), running, history, settings, as_of)
    horizon = history.in_age_unit(settings.horizon, "horizon") if settings.horizon else default_horizon(lives)
    estimates = summarise(forecast, fleet, points, horizon).assign(
        age_unit=history.age_unit,
        age_at=running["age_at"].to_numpy(),
        observed_at=running["observed_at"].to_numpy(),
        as_of=as_of,
        rul_cap=fleet.rul_cap,
        model=stored.predictor.model.name if stored else None,
        model_id=stored.model_id if stored else None,
        n_failures=stored.predictor.n_failures if stored else (lives["outcome"] == "failed").sum(),
        scored_at=now(),
        run_id=run.run_id,
    )
    if prepared.past and store.value("SELECT count(*) FROM fleet_rul WHERE fleet = ? AND as_of > ?", name, as_of):
        store_past(store, name, estimates)
        run.tell(
            name,
            f"Scored {count(len(estimates), 'unit')} as of {as_of} UTC, into rul_scores. "
            "fleet_rul keeps the later scores.",
        )
        return
    with store.transaction():
        store_latest(store, name, estimates, forecast.curves)
        store.replace("failure_modes", name, _modes(forecast, estimates))
        store.replace("explanations", name, _explanations(stored, fleet, estimates))
    tally = estimates["status"].value_counts()
    statuses = ", ".join(f"{tally[status]:,} {status}" for status in reversed(STATUSES) if status in tally)
    run.tell(
        name, f"Scored {count(len(estimates), 'running unit')}: {statuses}." if statuses else "No unit is running."
    )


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


def _flag_stale(
    forecast: Forecast, running: pd.DataFrame, history: History, settings: FleetSettings, as_of: datetime | None
) -> Forecast:
    if as_of is None:
        return forecast
    allowed = history.in_seconds(settings.stale_after) if settings.stale_after else None
    allowed = allowed or max(_STALE_DAYS * _DAY, _STALE_GAPS * (history.usual_gap or 0))
    stale = ((as_of - running["observed_at"]).dt.total_seconds() > allowed).to_numpy()
    reasons = (
        "It has not reported since "
        + running["observed_at"].dt.strftime("%Y-%m-%d %H:%M")
        + " UTC, so the estimate rests on old readings. Check its sensors or its export, or retire it."
    )
    return forecast.flag(stale, "stale", reasons.to_numpy())


def _modes(forecast: Forecast, estimates: pd.DataFrame) -> pd.DataFrame:
    if forecast.modes is None:
        return pd.DataFrame()
    chances = forecast.modes.set_axis(pd.Index(estimates["unit_id"]))
    return chances.melt(var_name="failure_mode", value_name="probability", ignore_index=False).dropna().reset_index()


def _explanations(stored: StoredModel | None, fleet: Fleet, estimates: pd.DataFrame) -> pd.DataFrame:
    points = fleet.running()
    causes = stored.predictor.explain(fleet, points) if stored and len(points) else [[] for _ in range(len(points))]
    rows = []
    for unit, reasons in zip(estimates.itertuples(), causes, strict=True):
        overruled = unit.status == "past_limit" or pd.isna(unit.rul)
        told = [(unit.reason, None)] if overruled else [(reason.text, reason.effect) for reason in reasons]
        rows += [(unit.unit_id, rank, text, effect) for rank, (text, effect) in enumerate(told, start=1)]
    return pd.DataFrame(rows, columns=["unit_id", "rank", "text", "effect"]).astype({"effect": float})
