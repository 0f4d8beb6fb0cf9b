"""Every fleet model on C-MAPSS, with default settings and a cap of 125 cycles.

Test figures are at each test engine's last cycle. Out-of-fold figures are along the lives of the training engines.
Name models on the command line to run only those.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.public_data import cmapss, cmapss_truth
from rulcore.evaluation import metrics
from rulcore.evaluation.censored import Judge
from rulcore.evaluation.leaderboard import score
from rulcore.models import MODELS, model_class
from rulcore.simulate.replacement import replace_at_random
from rulcore.training import train

CAP = 125.0
SUSPENDED_BETWEEN = 100, 260
TEST_COLUMNS = ["RMSE, capped", "RMSE, uncapped", "NASA score", "coverage, %", "width"]
FOLD_COLUMNS = ["out of fold: RMSE, capped", "RMSE per engine", "coverage, %", "by third, %", "width"]


def on_test(training, test):
    """The figures of `TEST_COLUMNS`. Coverage is of the uncapped truth; the score and the width are capped."""
    truth, curves = cmapss_truth(test), training.champion.predict(test, test.running()).curves
    capped, (low, high) = (curves.mean(CAP), truth.clip(max=CAP)), curves.quantile([0.05, 0.95]).T
    return [
        f"{metrics.rmse(*capped):.2f}",
        f"{metrics.rmse(curves.mean(), truth):.1f}",
        f"{metrics.nasa_score(*capped):,.0f}",
        f"{100 * np.mean((low <= truth) & (truth <= high)):.0f}",
        f"{np.mean(high.clip(max=CAP) - low.clip(max=CAP)):.1f}",
    ]


def out_of_fold(training, fleet):
    """The figures of `FOLD_COLUMNS`. The RMSE per engine is uncapped and over its whole life, as in Ragab's thesis."""
    held = training.held_out
    if held is None:
        return [""] * len(FOLD_COLUMNS)
    judge = Judge.of(held, fleet)
    figures = score(judge)
    return [
        f"{figures['rmse']:.2f}",
        f"{metrics.unit_rmse(held.curves.mean(), held.remaining, held.unit).mean():.1f}",
        f"{100 * figures['coverage']:.1f}",
        ", ".join(f"{100 * share:.0f}" for share in judge.coverage_by_third()),
        f"{figures['width']:.1f}",
    ]


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def label(name, training):
    return f"`auto` (`{training.champion.model.name}`)" if name == "auto" else f"`{name}`"


def main(asked):
    sets = {
        name: (replace(cmapss(f"train_{name}"), rul_cap=CAP), cmapss(f"test_{name}")) for name in ("FD001", "FD002")
    }
    for name, (fleet, test) in sets.items():
        header(name, *TEST_COLUMNS, *FOLD_COLUMNS, "CPU seconds")
        for model in asked or ["auto", *(each for each in MODELS if not model_class(each).needs.unmet(fleet))]:
            start = time.process_time()
            training = train(fleet, model)
            seconds = f"{time.process_time() - start:.0f}"
            row(label(model, training), *on_test(training, test), *out_of_fold(training, fleet), seconds)
    if not asked or "auto" in asked:
        header("suspended at 100 to 260", "lives suspended, %", "model", *TEST_COLUMNS)
        for name, (fleet, test) in sets.items():
            suspended = replace_at_random(fleet, *SUSPENDED_BETWEEN)
            training = train(suspended)
            row(name, f"{100 * (~suspended.failed).mean():.0f}", label("auto", training), *on_test(training, test))


if __name__ == "__main__":
    main(sys.argv[1:])
