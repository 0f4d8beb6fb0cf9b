"""A fleet's page: its plan, its survival, how far its model can be trusted, its patterns and its data."""

from dataclasses import dataclass
from functools import cached_property, partial

import pandas as pd

from rulcore import plots
from rulcore.evaluation.held_out import HeldOut
from rulcore.words import chance, count, number
from tasks.report.cards import Card, grid
from warehouse.dossiers import clock, day
from warehouse.settings.loading import machine_of
from warehouse.store import Store

_PLOTTED_JOBS = 30
_RANKED_SIGNALS = 8
_NO_RULES = "No model with rules is in use. `lad-horizon`, `lad-km` and `lad-cif` have them."
_whole = "{:,.0f}".format
_rough = partial(number, figures=2)


@dataclass(frozen=True)
class FleetPage:
    store: Store
    name: str
    age_unit: str
    model_id: str | None

    def sections(self) -> dict[str, list[Card]]:
        """The cards under each heading. Where there is nothing to show, a card says why."""
        return {
            "Plan and spares": [*self._plan(), *self._spares()],
            "Survival": self._survival(),
            "Accuracy": [*self._leaderboard(), *self._held_out(), *self._policies()],
            "Patterns": [*self._patterns(), *self._signals()],
            "Data quality": self._quality(),
        }

    def _rows(self, table: str, rest: str = "", *parameters: object) -> pd.DataFrame:
        return self.store.frame(f"FROM {table} WHERE fleet = ? {rest}", self.name, *parameters)

    def _of_machine(self, table: str, rest: str = "") -> pd.DataFrame:
        return self.store.frame(f"FROM {table} WHERE fleet = ? {rest}", machine_of(self.name))

    @cached_property
    def _model(self) -> pd.DataFrame:
        return self._rows("models", "AND model_id = ?", self.model_id)

    def _plan(self) -> list[Card]:
        plans = self._of_machine("plans")
        if plans.empty:
            return [Card("Maintenance plan", "There is none yet. `rul plan` fits the jobs to the crew.", wide=True)]
        plan, unit = plans.iloc[0], self.age_unit
        jobs = self._rows("maintenance_plan", "ORDER BY period, due_in, unit_id")
        missed = self._rows("unplanned_jobs", "ORDER BY due_in, unit_id")
        note = (
            f"{count(len(jobs), 'job')} in {count(plan['periods'], 'period')} of {number(plan['period_length'])} "
            f"{unit}, planned on {clock(plan['planned_at'])}. It should cost {number(plan['expected_cost'])}, against "
            f"{number(plan['cost_without'])} with no job. Its optimality gap is {plan['gap']:.2%}."
        )
        if self.store.value("SELECT max(scored_at) > ? FROM rul_scores WHERE fleet = ?", plan["planned_at"], self.name):
            note += " Estimates have changed since: run `rul plan` again."
        date = day if jobs["starts_at"].dt.date.nunique() == jobs["starts_at"].nunique() else clock
        columns = {
            "Unit": ("unit_id", str),
            "Period": ("period", str),
            "Starts": ("starts_at", date),
            **({} if jobs["starts_at"].notna().any() else {f"Starts in ({unit})": ("starts_in", number)}),
            "Risk until then": ("risk", chance),
            "Saving": ("expected_saving", _rough),
        }
        left_out = {"Unit": ("unit_id", str), f"Due in ({unit})": ("due_in", _rough), "Why": ("reason", str)}
        shown = jobs[:_PLOTTED_JOBS]
        cards = [
            Card("Maintenance plan", note, plots.maintenance_plan(shown, unit) if len(jobs) else None, wide=jobs.empty)
        ]
        cards += [Card("Jobs", grid=grid(jobs, columns, linked=True))] * bool(len(jobs))
        return cards + [Card("Not fitted in", grid=grid(missed, left_out, linked=True), wide=True)] * bool(len(missed))

    def _spares(self) -> list[Card]:
        periods = self._rows("expected_failures", "ORDER BY period")
        if periods.empty:
            return [Card("Expected failures", "No unit has an estimate to count from.", wide=True)]
        whole = periods[periods["failure_mode"].isna()]
        note = f"Among {count(whole['n_units'].iloc[0], 'unit')} and their replacements, if none is replaced early."
        dated = whole["period_start"].notna().all()
        date = day if whole["period_start"].dt.date.is_unique else clock
        columns = {
            **({"From": ("period_start", date)} if dated else {f"From ({self.age_unit})": ("starts_in", number)}),
            "Expected": ("expected", "{:.1f}".format),
            "At least": ("low", _whole),
            "At most": ("high", _whole),
            "Stock": ("total_high", _whole),
        }
        return [
            Card("Expected failures", note, plots.expected_failures(periods, self.age_unit)),
            Card(
                "Spares by period",
                "Each bound holds 19 times in 20, and so does the stock, which covers all periods so far.",
                grid=grid(whole, columns),
            ),
        ]

    def _survival(self) -> list[Card]:
        survival, modes = self._rows("baseline_survival"), self._rows("incidence")
        if survival.empty:
            return [
                Card("Fleet survival", "There is no curve until a model is trained on lives that failed.", wide=True)
            ]
        note = "Lives that were replaced, or are still running, count for as long as they were seen."
        cards = [Card("Fleet survival", note, plots.fleet_survival(survival, self.age_unit), wide=modes.empty)]
        if len(modes):
            note = "The chance that a new unit has failed in each mode by each age."
            cards.append(Card("Failure modes", note, plots.incidence(modes, self.age_unit)))
        return cards

    def _leaderboard(self) -> list[Card]:
        if self._model.empty:
            return [Card("Leaderboard", "No model is in use. The worklist says what is lacking.", wide=True)]
        champion = self._model.iloc[0]
        tried = self._rows("models", "AND trained_at = ? ORDER BY brier, model", champion["trained_at"])
        evaluated = self._rows(
            "leaderboard",
            "AND run_id IN (SELECT run_id FROM runs WHERE started_at > ?) ORDER BY rank",
            champion["trained_at"],
        )
        board = evaluated if len(evaluated) else tried
        if board["brier"].isna().all():
            note = f"{champion['model']} is in use, and has not been tried on held-out failures. {champion['notes']}"
            return [Card("Leaderboard", note, wide=True)]
        columns = {
            "Model": ("model", str),
            f"RMSE ({self.age_unit})": ("rmse", number),
            "Bias": ("bias", number),
            "Interval held": ("coverage", chance),
            "Its width": ("width", number),
            "Left out": ("error", str),
        }
        source = f"From `rul evaluate`, by {board['method'].iloc[0]}." if len(evaluated) else "From the last training."
        return [
            Card("Leaderboard", champion["notes"], plots.leaderboard(board, champion["model"])),
            Card(
                "Errors on held-out units",
                f"{source} An interval should hold 90% of the time.",
                grid=grid(board, columns),
            ),
        ]

    def _held_out(self) -> list[Card]:
        stored = self.store.value("SELECT held_out FROM private.stored_models WHERE model_id = ?", self.model_id)
        if stored is None or not (held := HeldOut.from_json(stored)).failed.any():
            return []
        return [
            Card(
                "Calibration",
                "Above the diagonal, units failed sooner than their curves said.",
                plots.calibration(held),
            ),
            Card(
                "α-λ accuracy",
                "Held-out lives, from left to right as they near failure.",
                plots.alpha_lambda(held, self.age_unit),
            ),
        ]

    def _policies(self) -> list[Card]:
        policies, unit = self._rows("policy_backtest", "ORDER BY cost_rate"), self.age_unit
        columns = {
            "Policy": ("policy", str),
            "Model": ("model", str),
            f"Cost / {unit.removesuffix('s')}": ("cost_rate", number),
            "Saving on fixed age": ("saving", "{:.0%}".format),
            "Failures": ("failures", _whole),
            "False alarms": ("false_alarms", _whole),
            f"Life thrown away ({unit})": ("life_thrown_away", number),
            f"Warning ({unit})": ("warning", number),
        }
        note = "What each policy would have cost on the held-out lives of the last `rul evaluate`."
        return [Card("Policy backtest", note, grid=grid(policies, columns), wide=True)] * bool(len(policies))

    def _patterns(self) -> list[Card]:
        patterns = self.store.frame(
            """SELECT p.*, (SELECT min(change) FROM pattern_changes c WHERE (c.model_id, c.rule) = (p.model_id, p.rule)
                AND EXISTS (FROM pattern_changes WHERE model_id = p.model_id AND change <> 'new')) AS change
            FROM patterns p WHERE model_id = ? ORDER BY abs(weight) DESC, coverage DESC, rule""",
            self.model_id,
        )
        columns = {
            "Rule": ("rule", str),
            "Points to": ("class", str),
            "Purity": ("purity", chance),
            "Lives": ("lives", _whole),
            "Weight": ("weight", number),
            "Since last training": ("change", str),
        }
        note = "Purity is how often a rule was right." if len(patterns) else _NO_RULES
        return [Card("Rules of the model in use", note, grid=grid(patterns, columns), wide=True)]

    def _signals(self) -> list[Card]:
        ranking = self._rows("feature_ranking", "ORDER BY rank LIMIT ?", _RANKED_SIGNALS)
        measures = ("score", "monotonicity", "trendability", "prognosability")
        columns = {"Signal": ("signal", str), **{name.title(): (name, "{:.2f}".format) for name in measures}}
        card = Card(
            "Signals that follow wear best", "Each measure runs from 0 to 1.", grid=grid(ranking, columns), wide=True
        )
        return [card] * bool(len(ranking))

    def _quality(self) -> list[Card]:
        checks = self._of_machine(
            "quality_results", "QUALIFY checked_at = max(checked_at) OVER () ORDER BY passed, check_name"
        )
        checks["result"] = [
            "passed" if passed else count(n, "finding")
            for passed, n in zip(checks["passed"], checks["n_findings"], strict=True)
        ]
        checks["detail"] = checks["detail"].where(checks["detail"].notna(), checks["expectation"])
        files = self._of_machine("files", "AND (status <> 'loaded' OR rows_quarantined > 0) ORDER BY status DESC, path")
        [(loaded, rows)] = self.store.rows(
            "SELECT count(*), coalesce(sum(rows_loaded), 0) FROM files WHERE fleet = ? AND status = 'loaded'",
            machine_of(self.name),
        )
        passed = (
            f"{checks['passed'].sum()} of {count(len(checks), 'check')} passed." if len(checks) else "None has run."
        )
        check_columns = {"Check": ("check_name", str), "Result": ("result", str), "Detail": ("detail", str)}
        file_columns = {
            "File": ("path", str),
            "Status": ("status", str),
            "Rows quarantined": ("rows_quarantined", _whole),
            "Why": ("reason", str),
        }
        note = f"{count(rows, 'row')} from {count(loaded, 'file')} in use. "
        note += "These were not loaded whole:" if len(files) else "Nothing was quarantined or ignored."
        return [
            Card("Checks", passed, grid=grid(checks, check_columns), wide=True),
            Card("Files", note, grid=grid(files, file_columns), wide=True),
        ]
