"""The steps of a run that concern recordings and their features."""

import numpy as np

from rulcore.fleet import Fleet
from rulcore.ranking import rank_signals
from rulcore.words import count
from tasks.running.run import Run
from warehouse.history.recordings import flag_lapses

_LIVES_RANKED = 500
"""More lives than this hardly change a ranking, so a larger fleet is ranked on an even sample."""


def flag_recordings(run: Run, machine: str) -> None:
    """Keep idle and truncated recordings out of the trends, and tell how many recordings are flagged."""
    flagged = flag_lapses(run.store, machine, run.settings.fleet(machine).vibration)
    if flagged:
        kinds = ", ".join(f"{number:,} {flag}" for flag, number in flagged.items())
        total = count(sum(flagged.values()), "recording")
        run.warn(machine, f"Left out of the trends: {total} ({kinds}). The table `snapshots` names them.")


def rank_features(run: Run, name: str, fleet: Fleet) -> None:
    """Store the ranking of a fleet's signals."""
    read = np.unique(fleet.rows.life_id)
    if len(read) > _LIVES_RANKED or len(read) < len(fleet):
        fleet = fleet.select(read[:: max(1, -(-len(read) // _LIVES_RANKED))])
    run.store.replace("feature_ranking", name, rank_signals(fleet).reset_index())
