import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import rulcore

SIMULATED = rulcore.simulate_sensors(failed=16, running=6, typical_life=50)
READINGS = SIMULATED.fleet.readings.reset_index().rename(columns={"life_id": "unit"})


def test_a_frame_becomes_estimates_near_the_simulators_truth():
    fleet = rulcore.make_fleet(READINGS, failed=range(16), conditions=["load"])
    model = rulcore.fit(fleet, "cox")
    estimates = model.estimate(fleet, horizon=10)
    truth = SIMULATED.failure_age[estimates["unit_id"].astype(int)].to_numpy() - estimates["age"]
    by_age = rulcore.fit(fleet, "km").estimate(fleet)
    assert (estimates["rul"] - truth).abs().mean() < (by_age["rul"] - truth).abs().mean()
    np.testing.assert_allclose(estimates["p_fail"], 1 - model.curves(fleet).at(10))
    assert set(model.explain(fleet)["unit_id"]) == set(estimates["unit_id"])
    pd.testing.assert_frame_equal(rulcore.FittedModel.from_json(model.to_json()).estimate(fleet, horizon=10), estimates)
    with pytest.raises(rulcore.SettingError, match='"3" is not a running unit'):
        model.plot(fleet, 3)


LEFT = READINGS.groupby("unit")["age"].transform("max") - READINGS["age"]
BROKE = READINGS["unit"] < 16


@pytest.mark.parametrize(
    "label",
    [
        LEFT,
        LEFT.clip(upper=10),
        (LEFT == 0).astype(int),
        LEFT < 5,
        LEFT + READINGS["age"],
        BROKE,
        BROKE.map({True: "seal"}),
    ],
)
def test_a_label_is_refused_whatever_its_name_unless_it_is_listed(label):
    with pytest.raises(rulcore.DataError, match=r'"x7" .* would read the answer'):
        rulcore.make_fleet(READINGS.assign(x7=label), failed=range(16))
    assert list(rulcore.make_fleet(READINGS.assign(x7=label), failed=True, signals=["x7"]).readings) == ["x7"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"unit": "units"}, 'Did you mean "unit"'),
        ({"failed": [99]}, 'failed names "99"'),
        ({"failed": [3], "suspended": 3}, "both failed and suspended"),
        ({"rul_cap": 0}, "rul_cap must be above 0"),
        ({"conditions": ["lod"]}, 'Did you mean "load"'),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(rulcore.SettingError, match=message):
        rulcore.make_fleet(READINGS, **arguments)


def test_static_facts_are_not_taken_for_labels():
    facts = READINGS.assign(make=READINGS["unit"] % 2, serial=READINGS["unit"].map("S{}".format), site="north")
    assert {"make", "serial", "site"} < set(rulcore.make_fleet(facts, failed=range(16)).readings)


def test_modes_and_limits_are_given_by_the_frames_own_ids():
    modes, limit = dict.fromkeys(range(16), "seal") | {0: "shaft"}, rulcore.Threshold("vibration", {20: 0.1})
    fleet = rulcore.make_fleet(READINGS, failed=modes, conditions="load", thresholds=limit)
    estimates = rulcore.fit(fleet, "weibull").estimate(fleet).set_index("unit_id")
    assert set(estimates["failure_mode"]) == {"seal"}
    assert list(estimates.index[estimates["status"] == "past_limit"]) == ["20"]


def test_a_stored_model_keeps_its_horizon_and_refuses_another_unit_of_age():
    history = rulcore.Fleet.from_frames(pd.DataFrame({"unit_id": range(3), "age": [40, 50, 60], "outcome": "failed"}))
    model = rulcore.FittedModel.from_json(rulcore.fit(history, "km", calibrate=False).to_json())
    today = pd.DataFrame({"unit_id": ["new"], "age": 35, "outcome": "running"})
    estimate = model.estimate(rulcore.Fleet.from_frames(today)).iloc[0]
    assert tuple(estimate[["rul", "horizon", "p_fail"]]) == pytest.approx((15, 10, 1 / 3))
    with pytest.raises(rulcore.SettingError, match="counts age in cycles, and this fleet in hours"):
        model.estimate(rulcore.Fleet.from_frames(today, age_unit="hours"))
    with pytest.raises(rulcore.DataError, match="not a stored model"):
        rulcore.FittedModel.from_json("model.json")


def test_every_public_name_imports_without_the_pipeline():
    script = "import sys; from rulcore import *; print(*sys.modules)"
    loaded = set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )
    assert "rulcore.library" in loaded
    assert not loaded & {"prefect", "dask", "duckdb", "great_expectations", "warehouse", "tasks", "flows"}
