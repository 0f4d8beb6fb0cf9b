"""One unit's estimate and its reasons, for the terminal."""

import shutil
import sys
import textwrap
from typing import Any

import pandas as pd

from flows.display import print_table, readable
from rulcore.decisions.precedents import similar_lives
from rulcore.errors import SettingError, suggest
from rulcore.words import chance, count, number
from warehouse.fleets import lives_with_age, load_fleet
from warehouse.lives.stored import stored_history
from warehouse.store import Store

# Precedents are sought among this many ended lives, failures and recent ones first, so that the answer is quick.
_MOST_LIVES = 400
_LISTED_UNITS = 12
_LABEL_WIDTH = 18


def find_unit(store: Store, wanted: str, fleet: str | None) -> list[tuple[str, str]]:
    """The fleet and id of each scored unit with this id. Failing that, letter case and the set's name may differ."""
    names = [name for (name,) in store.rows("SELECT fleet FROM fleets ORDER BY 1")]
    chosen = [name for name in names if fleet in (None, name, name.partition("/")[0])]
    if fleet and not chosen:
        raise SettingError(f'There is no fleet "{fleet}". {suggest(fleet, names)}')
    scored = store.rows("SELECT fleet, unit_id FROM fleet_rul WHERE list_contains(?, fleet) ORDER BY ALL", chosen)
    if exact := [row for row in scored if row[1] == wanted]:
        return exact
    last = store.value(
        "SELECT arg_max(outcome, life) FROM lives WHERE unit_id = ? AND list_contains(?, fleet)", wanted, chosen
    )
    if last == "running":
        raise SettingError(f'"{wanted}" has not been scored yet. Run `rul score`.')
    if last:
        raise SettingError(f'"{wanted}" is not running, so it has no estimate: its last life is on record as {last}.')
    near = [row for row in scored if f"/{row[1]}".casefold().endswith(f"/{wanted}".casefold())]
    ids = {unit for _, unit in near or scored}
    if near and len(ids) == 1:
        return near
    hint = suggest(wanted, ids)
    if len(ids) > _LISTED_UNITS and not hint.endswith("?"):
        hint = '`rul sql "select unit_id from fleet_rul"` lists them.'
    raise SettingError(f'There is no running unit "{wanted}". {hint}')


def print_explanation(store: Store, fleet: str, unit_id: str) -> None:
    query = """SELECT r.*, f.simulated, w.action, w.reason AS advice, w.due_at, w.order_in, w.order_at, w.inspect_in,
            w.inspect_at, w.due_in, w.expected_saving, w.default_costs, w.change, h.changed, h.text AS health
        FROM fleet_rul r JOIN fleets f USING (fleet)
            LEFT JOIN worklist w USING (fleet, unit_id) LEFT JOIN health h USING (fleet, unit_id)
        WHERE fleet = ? AND unit_id = ?"""
    unit = store.arrow(query, fleet, unit_id).to_pylist()[0]
    print(f"{readable(unit_id)}, of the {'simulated ' * bool(unit['simulated'])}fleet {readable(fleet)}")
    for label, text in (_estimate(store, unit) | _advice(unit)).items():
        if text:
            _print_wrapped(f"  {label}".ljust(_LABEL_WIDTH), text)
    _print_reasons(store, unit)
    sys.stdout.flush()
    _print_precedents(store, unit)


def _estimate(store: Store, unit: dict[str, Any]) -> dict[str, str | None]:
    age_unit, known = unit["age_unit"], unit["rul"] is not None
    modes = store.rows(
        "SELECT failure_mode, probability FROM failure_modes WHERE fleet = ? AND unit_id = ? ORDER BY 2 DESC, 1",
        unit["fleet"],
        unit["unit_id"],
    )
    life = f"{number(unit['rul'])} {age_unit}" if known else "no estimate"
    if unit["rul_high"] is not None:
        life += f"; 90% interval {number(unit['rul_low'])} to {number(unit['rul_high'])}"
    elif known:
        life = f"at least {life}" + (f"; 95% sure of {number(unit['rul_low'])}" if unit["rul_low"] is not None else "")
    return {
        "Age": f"{number(unit['age'])} {age_unit}{_when(unit['age_at'], ', at {} UTC')}",
        "Remaining life": life,
        "Risk": f"{chance(unit['p_fail'])} within {number(unit['horizon'])} {age_unit}" if known else None,
        "Failure modes": ", ".join(f"{mode} {chance(share)}" for mode, share in modes),
        "Status": ". ".join(filter(None, [unit["status"], unit["reason"]])),
        "Health": unit["changed"] and unit["health"],
        "Model": unit["model_id"] and f"{unit['model_id']}, with {count(unit['n_failures'], 'failure')} behind it",
    }


def _advice(unit: dict[str, Any]) -> dict[str, str | None]:
    def moment(name: str) -> str | None:
        ahead = unit[f"{name}_in"]
        if ahead is None or ahead <= 0:
            return None if ahead is None else "now"
        return f"in {number(ahead)} {unit['age_unit']}{_when(unit[f'{name}_at'], ', at {} UTC')}"

    money = " planned jobs (no cost is set)" if unit["default_costs"] else ""
    return {
        "Action": unit["action"] and f"{unit['action']}. {unit['advice']}",
        "Since last run": unit["change"],
        "Replace": moment("due"),
        "Order parts": moment("order") if unit["order_in"] != unit["due_in"] else None,
        "Inspect": moment("inspect"),
        "Saving": unit["expected_saving"] and f"{number(unit['expected_saving'])}{money}, against running to failure",
    }


def _print_reasons(store: Store, unit: dict[str, Any]) -> None:
    query = "SELECT text, effect FROM explanations WHERE fleet = ? AND unit_id = ? ORDER BY rank"
    reasons = store.rows(query, unit["fleet"], unit["unit_id"])
    effects = ["" if effect is None else f"{'+' * (effect > 0)}{number(effect)}  " for _, effect in reasons]
    width = max(map(len, effects), default=0)
    if reasons:
        print(f"\nWhy, with the effect on remaining life in {readable(unit['age_unit'])}" if width else "\nWhy")
    for (text, _), effect in zip(reasons, effects, strict=True):
        _print_wrapped("  " + (effect.rjust(width) or "- "), text)


def _print_precedents(store: Store, unit: dict[str, Any]) -> None:
    name = unit["fleet"]
    history = stored_history(store, name)
    lives = lives_with_age(history, name)
    own = lives.index[(lives["unit_id"] == unit["unit_id"]) & (lives["outcome"] == "running")]
    ended = lives[(lives["outcome"] != "running") & (lives["n_readings"] > 0)]
    table = pd.DataFrame()
    if len(ended) and len(own):
        chosen = ended.sort_values(["outcome", "ended_at"], ascending=[True, False]).index[:_MOST_LIVES]
        fleet = load_fleet(store, history, name, store.workspace.settings().fleet(name), chosen.union(own))
        table = similar_lives(fleet, own[0])
    if table.empty:
        print("\nNo past life has readings to compare with its own.")
        return
    print(f"\nThe most similar past lives, in {readable(unit['age_unit'])}. Distance is in standard deviations.")
    print_table(
        ["unit", "life", "matched at age", "then lasted", "outcome", "mode", "distance"],
        table.round({"distance": 2}).to_numpy().tolist(),
    )


def _when(moment: Any, template: str) -> str:
    return template.format(f"{moment:%Y-%m-%d %H:%M}") if moment else ""


def _print_wrapped(lead: str, text: str) -> None:
    width = max(shutil.get_terminal_size((120, 24)).columns, 60) if sys.stdout.isatty() else sys.maxsize
    print(textwrap.fill(readable(text), width, initial_indent=lead, subsequent_indent=" " * len(lead)))
