"""Simulated pumps as plants have them: few failures, planned replacements, useless sensors, and a great many units.

Each model is trained on several such fleets, and judged along the whole lives of 150 other pumps.
"""

import resource
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.accuracy import header, row
from rulcore.evaluation.censored import Judge
from rulcore.evaluation.held_out import HeldOut
from rulcore.sampling import moments
from rulcore.simulate.replacement import replace_at_random, replace_when_worn
from rulcore.simulate.sensors import simulate_sensors
from rulcore.training import train

CAP = 70.0
FLEETS = 4


def pumps(count, seed, **settings):
    return replace(simulate_sensors(count, 0, 0, seed=seed, **settings).fleet, rul_cap=CAP)


def noisy(fleet, seed):
    noise = np.random.default_rng(seed).normal(size=(len(fleet.readings), len(fleet.symptoms)))
    return replace(fleet, readings=fleet.readings.assign(**dict(zip(fleet.symptoms, noise.T, strict=True))))


CASES = {
    "80 run to failure": lambda seed: pumps(80, seed),
    "80, replaced at 20 to 110 days": lambda seed: replace_at_random(pumps(80, seed), 20, 110, seed=seed),
    "80, replaced when vibration looks worn": lambda seed: replace_when_worn(pumps(80, seed), "vibration", seed=seed),
    "12 run to failure": lambda seed: pumps(12, seed),
    "5 run to failure": lambda seed: pumps(5, seed),
    "3 run to failure": lambda seed: pumps(3, seed),
    "40 with signals of pure noise": lambda seed: noisy(pumps(40, seed), seed),
}


def cases():
    header("pumps", "failures", "model", "RMSE, days", "bias, days", "coverage, %", "width, days")
    for case, make in CASES.items():
        test = noisy(pumps(150, 99), 99) if "noise" in case else pumps(150, 99)
        points, fleets = moments(test, 4000), [make(seed) for seed in range(FLEETS)]
        for model in ("km", "auto"):
            champions = [train(fleet, model).champion for fleet in fleets]
            held = (HeldOut.of(test, points, each.predict(test, points).curves) for each in champions)
            mean = pd.DataFrame([Judge.of(each, test).summary() for each in held]).mean()
            chosen = ", ".join(sorted({f"`{each.model.name}`" for each in champions}))
            row(
                case,
                f"{np.mean([fleet.n_failures for fleet in fleets]):.0f}",
                chosen if model == "km" else f"`auto` ({chosen})",
                *(
                    f"{mean['rmse']:.1f}",
                    f"{mean['bias']:+.1f}",
                    f"{100 * mean['coverage']:.0f}",
                    f"{mean['width']:.0f}",
                ),
            )


def large():
    """10,000 units of about 200 readings of 20 signals, half of them running."""
    fleet = simulate_sensors(5000, 0, 5000, typical_life=277).fleet
    rng = np.random.default_rng(0)
    for copy in range(15):
        fleet.readings[f"extra{copy}"] = fleet.readings["vibration"] * (copy % 3) + rng.normal(size=len(fleet.readings))
    running = fleet.select(fleet.running().life_id)
    clock = [time.process_time()]
    champion = train(fleet).champion
    for step in (champion.predict, champion.explain):
        clock.append(time.process_time())
        step(running, running.running())
    seconds = np.diff([*clock, time.process_time()])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    header("readings", "champion", "train, s", "predict 5,000, s", "explain 5,000, s", "peak memory, GB")
    row(f"{len(fleet.readings):,}", f"`{champion.model.name}`", *(f"{each:.1f}" for each in seconds), f"{peak:.1f}")


if __name__ == "__main__":
    large() if sys.argv[1:] == ["large"] else cases()
