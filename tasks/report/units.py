"""Each unit's page: its figures, its reasons and its plots."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rulcore import plots
from rulcore.arrays import Floats
from rulcore.fleet import Fleet
from rulcore.words import number
from tasks.report.cards import Card
from tasks.report.histories import estimate_histories
from warehouse.database.store import Store
from warehouse.history.fleets import lives_with_age, load_fleet
from warehouse.lives.stored import stored_history
from warehouse.results.dossiers import Dossier
from warehouse.results.scores import load_curves
from warehouse.settings.fleet import FleetSettings
from warehouse.settings.loading import machine_of

_SIGNALS = 6
_TREND_POINTS = 240
_ALIKE = 0.95
_BRIEF_KNOTS = 32
_ABRIDGED = "This page is abridged, to keep the report small. `rul report --unit ID` writes a unit's page in full."


def unit_pages(
    store: Store, name: str, settings: FleetSettings, dossiers: list[Dossier], in_full: list[str]
) -> Iterator[dict[str, Any]]:
    """A page for each dossier. Only those of the units `in_full` have history, trends and spectra."""
    by_id = {dossier.unit_id: dossier for dossier in dossiers}
    chosen = {unit: by_id[unit] for unit in in_full if unit in by_id}
    curves = load_curves(store, name, list(by_id))
    brief = curves.thinned(_BRIEF_KNOTS)
    history = stored_history(store, name)
    lives = lives_with_age(history, name)
    running = lives[(lives["outcome"] == "running") & lives["unit_id"].isin(chosen)]
    fleet = load_fleet(store, history, name, settings, running.index)
    estimates, spectra = estimate_histories(store, name, fleet, list(chosen)), _spectra(store, name, list(chosen))
    trends = _trends(store, name, fleet, chosen)
    for position, dossier in enumerate(dossiers):
        unit, row = dossier.unit_id, dossier.row
        cards = [_history_card(*estimates[unit], row["age_unit"])] if unit in estimates else []
        if row["rul"]:
            curve = (curves if unit in chosen else brief).take(slice(position, position + 1))
            # The curve counts from the latest reading, and the worklist from the moment of the run.
            due = None if row["due_in"] is None else row["due_in"] + row["elapsed"]
            note = "The chance that it is still running after each further stretch, from its latest reading."
            cards.append(Card("Survival curve", note, plots.survival_curve(curve, row["age_unit"], due)))
        yield {
            "figures": dossier.figures(),
            "background": dossier.background(),
            "reasons": dossier.reasons,
            "estimates": cards,
            "spectra": spectra.get(unit, []),
            "trends": trends.get(unit, []),
            "note": "" if unit in chosen else _ABRIDGED,
        }


def _history_card(estimates: pd.DataFrame, replayed_until: float | None, age_unit: str) -> Card:
    note = "Each estimate as it was made."
    if replayed_until is not None:
        note = f"Up to age {number(replayed_until)}, today's model is replayed on the readings known at each age."
    return Card("Estimates over time", note, plots.estimate_history(estimates, age_unit))


def _trends(store: Store, name: str, fleet: Fleet, dossiers: dict[str, Dossier]) -> dict[str, list[Card]]:
    """For each unit, the signals with a limit, then those that its reasons name most, then the fleet's best."""
    values = {signal: fleet.readings[signal].to_numpy() for signal in fleet.symptoms}
    ranking = [
        signal for (signal,) in store.rows("SELECT signal FROM feature_ranking WHERE fleet = ? ORDER BY rank", name)
    ]
    mention = re.compile("|".join(rf"(?<![\w.]){re.escape(s)}(?!\.?\w)" for s in sorted(values, key=len, reverse=True)))
    values |= {limit.signal: fleet.readings[limit.signal].to_numpy() for limit in fleet.thresholds}
    cards: dict[str, list[Card]] = defaultdict(list)
    for unit, start, stop in zip(fleet.lives["unit_id"], *fleet.spans(fleet.lives.index), strict=True):
        rows = np.linspace(start, stop - 1, min(stop - start, _TREND_POINTS)).round().astype(np.int64)
        told = " ".join([dossiers[unit].row["health"] or "", *(text for _, text in dossiers[unit].reasons)])
        named = [signal for signal, _ in Counter(mention.findall(told)).most_common()]
        wanted = dict.fromkeys([*(limit.signal for limit in fleet.thresholds), *named, *ranking, *values])
        failure_age = _failure_age(dossiers[unit].row) if len(fleet.thresholds) == 1 else None
        drawn: dict[str, Floats] = {}
        for signal in (s for s in wanted if s in values and np.isfinite(values[s][rows]).any()):
            limits = np.array([limit.limits([unit])[0] for limit in fleet.thresholds if limit.signal == signal])
            if not len(limits) and _repeats(signal, values[signal][rows], drawn):
                continue
            drawn[signal], units = values[signal][rows], (fleet.age_unit, fleet.signal_units.get(signal))
            limits = limits[np.isfinite(limits)]
            plot = plots.signal_trend(fleet.rows.age[rows], drawn[signal], signal, *units, limits, failure_age)
            cards[unit].append(Card(signal, plot=plot))
            if len(cards[unit]) >= max(_SIGNALS, len(fleet.thresholds)):
                break
    return cards


def _repeats(signal: str, values: Floats, drawn: dict[str, Floats]) -> bool:
    """Whether a feature of the same channel rises and falls just so, as RMS, standard deviation and energy do."""
    channel, dot, _ = signal.rpartition(".")
    kin = [other for name, other in drawn.items() if dot and name.startswith(channel + dot)]
    return len(values) > _SIGNALS and any(np.mean(_steps(values) == _steps(other)) > _ALIKE for other in kin)


def _steps(values: Floats) -> Floats:
    return np.sign(np.nan_to_num(np.diff(values)))


def _failure_age(row: dict[str, Any]) -> list[float] | None:
    ahead = [row["rul_low"], row["rul_median"], row["rul_high"] or np.inf]
    return [row["age"] + stretch for stretch in ahead] if row["rul"] and row["rul_median"] else None


def _spectra(store: Store, name: str, unit_ids: list[str]) -> dict[str, list[Card]]:
    def fetch(table: str, columns: str, order: str) -> dict[tuple[str, str], dict[str, Any]]:
        lists = ", ".join(f"list({column} ORDER BY {order}) AS {column}" for column in columns.split())
        query = f"""SELECT unit_id, channel, {lists} FROM {table}
            WHERE fleet = ? AND unit_id IN (SELECT unnest(?::VARCHAR[])) GROUP BY ALL ORDER BY 1, 2"""
        return {(r["unit_id"], r["channel"]): r for r in store.arrow(query, machine_of(name), unit_ids).to_pylist()}

    cards: dict[str, list[Card]] = defaultdict(list)
    verdicts = fetch("diagnoses", "diagnosis", "channel")
    lines = fetch("fault_lines", "part frequency", "line") if verdicts else {}
    for key, spectrum in (fetch("envelope_spectra", "frequency height", "frequency") if verdicts else {}).items():
        note = f"Diagnosis: {verdicts[key]['diagnosis'][0]}."
        cards[key[0]].append(
            Card(f"Envelope spectrum of {key[1]}", note, plots.envelope_spectrum(spectrum, lines.get(key)))
        )
    return cards
