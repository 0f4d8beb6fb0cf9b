"""The whole pipeline on the public data sets, read in place."""

import tarfile

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter


def test_cmapss_engines_get_estimates_that_beat_a_constant(plant, data):
    plant.rul("run", *sorted((data / "cmapss").glob("*FD001*")), "--model", "lad-km")
    scores = plant.frame("select * from fleet_rul order by split_part(unit_id, '/', 2)::int")
    truth = np.loadtxt(data / "cmapss" / "RUL_FD001.txt")
    assert scores["unit_id"].tolist() == [f"test_FD001/{number}" for number in range(1, 101)]
    assert (scores["rul_low"] <= scores["rul_median"]).all() and (scores["rul_median"] <= scores["rul_high"]).all()
    capped = np.minimum(truth, 125)
    assert np.sqrt(np.mean((scores["rul"].clip(upper=125) - capped) ** 2)) < capped.std()
    assert plant.rows("select outcome, count(*), sum(age) from lives group by 1 order by 1") == [
        ("failed", 100, 20_631),
        ("running", 100, 13_096),
    ]
    assert plant.value("select count(*) from patterns") > 0


def test_pronostia_bearings_cut_short_in_a_test_set_get_estimates(plant, data):
    cut_at = {"Bearing2_6": 572, "Bearing2_7": 172, "Bearing3_3": 352}
    with tarfile.open(data / "pronostia" / "every-tenth.tar.xz") as archive:
        for member in archive:
            folder, bearing, name = member.name.split("/")
            if bearing in ("Bearing1_2", "Bearing2_1", "Bearing2_2", "Bearing3_1"):
                plant.write(f"rig/{folder}/{bearing}/{name}", archive.extractfile(member).read())
            elif int(name[4:9]) <= cut_at.get(bearing, 0):
                plant.write(f"rig/Test_set/{bearing}/{name}", archive.extractfile(member).read())
    plant.rul("run", plant.root / "rig", "--model", "lad-km")

    scores = plant.frame("select * from fleet_rul order by unit_id")
    assert scores["unit_id"].tolist() == [f"Test_set/{bearing}" for bearing in cut_at]
    assert scores["age"].tolist() == [5700, 1700, 3500]
    assert (scores["rul"] > 0).all() and (scores["rul_high"] > scores["rul_low"]).all()
    assert plant.value("select count(*) from lives where outcome = 'failed'") == 4

    ours = plant.frame(
        "select split_part(unit_id, '/', 2) as bearing, age as seconds, value from readings "
        "where signal = 'horizontal.rms'"
    )
    both = ours.merge(pd.read_csv(data / "pronostia" / "summary.csv").astype({"seconds": float}))
    assert len(both) == len(ours) > 400
    assert both["value"].to_numpy() == pytest.approx(both["rms_h"], rel=1e-4)


def test_titan_gpus_run_from_an_events_file_to_incidence_curves(plant, data):
    gpus = pd.read_csv(data / "titan-gpu" / "gc_summary_loc.csv.gz", dtype={"SN": str})
    mode = np.select(
        [gpus["dead_dbe"] & gpus["dead_otb"], gpus["dead_dbe"], gpus["dead_otb"]], ["both", "dbe", "otb"], ""
    )
    event = np.where(mode != "", "failure", np.where(gpus["out"], "suspension", "running"))
    plant.write("gpus.csv", pd.DataFrame({"unit": gpus["SN"], "days": gpus["days"], "event": event, "mode": mode}))
    plant.rul("run", plant.root / "gpus.csv", "--model", "weibull")

    assert dict(plant.rows("select failure_mode, count(*) from lives group by 1")) == {
        None: 25_118,
        "dbe": 3_603,
        "otb": 1_218,
        "both": 268,
    }
    survival = KaplanMeierFitter().fit(gpus["days"], mode != "").survival_function_.iloc[-1, 0]
    final = "select sum(p) from (select max(probability) as p from incidence group by failure_mode)"
    assert plant.value(final) == pytest.approx(1 - survival)
    assert plant.value("select min(survival) from baseline_survival") == pytest.approx(survival)
    assert plant.value("select count(rul) from fleet_rul where unit_id like '0%'") == (event == "running").sum()


def test_device_g_runs_to_the_incidence_of_its_two_modes(plant, data):
    lives = pd.read_csv(data / "textbook" / "deviceg.csv")
    failed = lives["mode"].isin(["Surge", "Wearout"])
    events = {"unit": lives.index, "age": lives["kilocycles"], "event": np.where(failed, "failure", "suspension")}
    plant.rul("run", plant.write("g.csv", pd.DataFrame(events).assign(mode=lives["mode"].where(failed))))
    # Every suspension comes after the last failure, so a mode's final incidence is its plain share of the lives.
    assert dict(plant.rows("select failure_mode, max(probability) from incidence group by 1")) == pytest.approx(
        (lives.loc[failed, "mode"].value_counts() / len(lives)).to_dict()
    )
