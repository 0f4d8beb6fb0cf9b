"""Checks of units against their peers: another scale, a flat signal, drift from the training data, and copies."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from expectations.conversions import CONVERSIONS
from expectations.judge import Between, breaking, validate
from expectations.rows import changes, stack
from expectations.sample import Sample, fleet_findings
from expectations.scale import CURE, NOISE_RATIO, WINDOW

_FEWEST_PEERS, _FEWEST_VALUES = 3, 5
_VAST = [conversion for conversion in CONVERSIONS if conversion.vast and np.log10(conversion.factor) % 1 == 0]
_SAME_SCALE = (
    Between("miss", high=0.5),
    Between("peer_spread", high=0.35),
    Between("noise", -NOISE_RATIO, NOISE_RATIO),
    Between("others", high=NOISE_RATIO),
)
# The training range leaves out this share at each end, and this share of the latest values may lie beyond it.
_TAIL, _DRIFTED = 0.001, 0.25
_FEWEST_TRAINING = 100


def check_levels(sample: Sample, signals: Iterable[str]) -> pd.DataFrame:
    """Units that give a signal, from their first reading, 100 or more times as large or small as their peers do."""
    levels = stack(_levels(sample.signal(name)).assign(signal=name) for name in signals)
    if levels.empty:
        return levels
    misses = np.abs(levels["offset"].to_numpy(float)[:, None] - np.log([each.factor for each in _VAST]))
    levels = levels.assign(miss=misses.min(axis=1), conversion=misses.argmin(axis=1))
    # A unit whose other signals are far off too is another kind of machine, or a failing one.
    levels["others"] = levels["offset"].abs().where(levels["miss"] > 1, 0).groupby(levels["unit_id"]).transform("max")
    levels = levels[levels["miss"] < 1]
    found = levels[~np.logical_or.reduce(validate("scale", levels, *_SAME_SCALE))]
    reasons = [
        f"{unit.signal} is about {_VAST[unit.conversion].factor:g} times that of the other units, as if from "
        f"{_VAST[unit.conversion].example}. {CURE}"
        for unit in found.itertuples()
    ]
    return fleet_findings("scale", "withheld", found, reasons)


def _levels(rows: pd.DataFrame) -> pd.DataFrame:
    """Each unit's early size and noise as logarithms, less those of the units that models learn from."""
    outcomes = (rows["outcome"] == "running").groupby(rows["unit_id"]).agg(["any", "all"])
    early = rows.groupby("unit_id").head(WINDOW)
    size = np.log(early["value"].abs().where(early["value"] != 0))
    units = size.groupby(early["unit_id"]).agg(["mean", "std", "count"]).join(outcomes)
    units = units[(units["count"] >= _FEWEST_VALUES) & (units["std"] > 0) & (units["std"] < 1)]
    peers = units[~units["all"]] if (~units["all"]).sum() >= _FEWEST_PEERS else units
    if len(peers) < _FEWEST_PEERS:
        return pd.DataFrame()
    level = peers["mean"].median()
    return pd.DataFrame(
        {
            "offset": units["mean"] - level,
            "peer_spread": (peers["mean"] - level).abs().median(),
            "noise": np.log(units["std"] / peers["std"].median()),
            "ongoing": units["any"],
        }
    ).reset_index()


def check_flat(sample: Sample, signals: Iterable[str]) -> pd.DataFrame:
    """Units that have only ever given one value of a signal that hardly ever repeats in the others."""
    summary = stack(_flats(sample.signal(name)).assign(signal=name) for name in signals)
    found = breaking("stuck_sensor", summary, Between("size", high=WINDOW - 1), Between("lively_peers", high=0.7))
    reasons = [
        f"{unit.signal} has always been {unit.level:.8g}, though it varies in the other units. Check the sensor."
        for unit in found.itertuples()
    ]
    return fleet_findings("stuck_sensor", "noted", found, reasons)


def _flats(rows: pd.DataFrame) -> pd.DataFrame:
    units = rows.groupby("unit_id")["value"].agg(["min", "max", "size"])
    flat = units["min"] == units["max"]
    if not flat.any() or (~flat).sum() < _FEWEST_PEERS:
        return pd.DataFrame()
    lively = rows.groupby("unit_id").head(WINDOW).groupby("unit_id")["value"].nunique() > WINDOW / 2
    return units[flat].assign(level=units["min"], lively_peers=lively.sum() / (len(units) - 1)).reset_index()


def check_drift(sample: Sample, signals: Iterable[str]) -> pd.DataFrame:
    """Signals whose latest values, over the running units, lie beyond what the ended lives ever showed."""
    summary = pd.DataFrame(
        [{"signal": name, **_drift(sample.signal(name))} for name in signals],
        columns=["signal", "beyond", "low", "high", "now"],
    )
    found = breaking("drift", summary, Between("beyond", high=_DRIFTED))
    reasons = [
        f"{row.beyond:.0%} of the latest values of {row.signal} (median {row.now:.4g}) lie outside {row.low:.4g} to "
        f"{row.high:.4g}, the range of the lives that models learn from. Check for a new sensor, unit or duty."
        for row in found.itertuples()
    ]
    return fleet_findings("drift", "noted", found, reasons)


def _drift(rows: pd.DataFrame) -> dict[str, float]:
    ended = rows[rows["outcome"] != "running"]
    latest = rows[rows["outcome"] == "running"].groupby("life_id").tail(WINDOW)["value"]
    if len(ended) < _FEWEST_TRAINING or ended["life_id"].nunique() < _FEWEST_PEERS or len(latest) < _FEWEST_VALUES:
        return {}
    steps = np.diff(rows["value"])[~changes(rows["life_id"].to_numpy())[1:]]
    if (steps >= 0).all() and (steps > 0).any():  # A counter outgrows any range.
        return {}
    low, high = ended["value"].quantile([_TAIL, 1 - _TAIL])
    return {"beyond": 1 - latest.between(low, high).mean(), "low": low, "high": high, "now": latest.median()}


def check_copies(sample: Sample) -> pd.DataFrame:
    """Running units whose readings are, value for value, the start of another unit's ended life."""
    if sample.values.empty:
        return pd.DataFrame()
    even = sample.places["even"]
    row_hash = pd.util.hash_pandas_object(sample.values[even], index=False)
    lives = sample.places.loc[even, "life_id"]
    # Sums wrap around, which suits a hash.
    rows = sample.places[even].assign(so_far=row_hash.groupby(lives).cumsum(), shared=_distinct_so_far(row_hash, lives))
    running = rows[rows["outcome"] == "running"].groupby("life_id").tail(1)
    ended = rows.loc[rows["outcome"] != "running", ["so_far", "unit_id"]].drop_duplicates("so_far")
    pairs = running.merge(ended, on="so_far", suffixes=("", "_copied"))
    pairs = pairs[pairs["unit_id"] != pairs["unit_id_copied"]]
    found = breaking("copy", pairs, Between("shared", high=_FEWEST_VALUES - 1))
    reasons = [
        f"Its readings are a copy of the start of {unit}, whose end the models know, so its estimate will look "
        "better than it is. Leave one of them out."
        for unit in found["unit_id_copied"]
    ]
    return fleet_findings("copy", "noted", found, reasons)


def _distinct_so_far(row_hash: pd.Series, lives: pd.Series) -> pd.Series:
    return (~pd.DataFrame({"life": lives, "row": row_hash}).duplicated()).groupby(lives).cumsum()
