"""What a limit model sees at one point: one signal's cleaned past, rising towards its limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rulcore.arrays import Bools, Floats
from rulcore.degradation.limits import Series
from rulcore.degradation.spikes import find_spikes, noise_level
from rulcore.fleet import Fleet, Points, Threshold

# A repair that nobody recorded shows as one drop that is far beyond the noise and undoes much of the wear.
_RECOVERY_DEVIATIONS = 10.0
_RECOVERY_SHARE = 0.4
# Operating conditions are taken out of a signal once they explain this much of its changes from reading to reading.
_EXPLAINED_BY_CONDITIONS = 0.3
_READINGS_PER_CONDITION = 8
_RECENT_CONDITIONS = 30


@dataclass(frozen=True)
class History:
    """One life's readings of one signal, oldest first, signed like `limit` so that wear makes them rise.

    Attributes:
        conditions: The operating conditions at each reading, shape (readings, conditions); NaN if never read.
        caveats: What was set aside or adjusted, as sentences.
    """

    ages: Floats
    values: Floats
    limit: float
    conditions: Floats
    caveats: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.ages)

    @property
    def span(self) -> float:
        """The stretch of age that the readings cover."""
        return float(self.ages[-1] - self.ages[0])

    def take(self, rows: Bools | slice, *caveats: str) -> Self:
        """The chosen readings."""
        kept = self.ages[rows], self.values[rows], self.limit, self.conditions[rows]
        return type(self)(*kept, (*self.caveats, *caveats))

    def cleaned(self) -> Self:
        """The history without its spikes, and without all that came before a repair that shows in it."""
        spikes = find_spikes(self.ages, self.values)
        if not spikes.any():
            return self._since_recovery()
        caveat = "The latest reading is set aside as a spike, until the next one confirms it."
        return self.take(~spikes, *([caveat] if spikes[-1] else []))._since_recovery()

    def at_hardest_duty(self) -> Self:
        """The readings as they would be under the harshest recent conditions, under which the limit comes first."""
        varying = self.conditions[:, np.ptp(self.conditions, axis=0) > 0] if len(self) else self.conditions
        if not 0 < _READINGS_PER_CONDITION * varying.shape[1] <= len(self):
            return self
        varying = (varying - varying.mean(axis=0)) / varying.std(axis=0)
        design = np.column_stack([np.diff(varying, axis=0), np.diff(self.ages) / self.span])
        changes = np.diff(self.values)
        effects = np.linalg.lstsq(design, changes)[0]
        if np.var(changes - design @ effects) >= (1 - _EXPLAINED_BY_CONDITIONS) * np.var(changes):
            return self
        effect = varying @ effects[:-1]
        return replace(self, values=self.values - effect + np.quantile(effect[-_RECENT_CONDITIONS:], 0.9))

    def _since_recovery(self) -> Self:
        steps = np.diff(self.values)
        if len(steps) < 5:
            return self
        # A signal that also jumps up is switching between states, and is not being repaired.
        least = max(_RECOVERY_SHARE * np.ptp(self.values), 2 * steps.max())
        if steps.min() >= -least:
            return self
        least = max(least, _RECOVERY_DEVIATIONS * noise_level(self.ages, self.values))
        drops = np.flatnonzero(steps < -least) + 1
        if not len(drops):
            return self
        caveat = (
            f"The signal recovered at age {self.ages[drops[-1]]:.6g}, as after a repair: earlier readings are left out."
        )
        return self.take(slice(drops[-1], None), caveat)


def condition_values(fleet: Fleet, names: Sequence[str]) -> Floats:
    """The named conditions on every row of the readings, each held until it is next read in the same life."""
    numeric = [name for name in names if name in fleet.readings and fleet.readings[name].dtype.kind == "f"]
    table = fleet.readings[numeric]
    if table.isna().any(axis=None):
        table = table.groupby(level=0).ffill()
    return table.reindex(columns=list(names)).to_numpy(float)


def histories(fleet: Fleet, threshold: Threshold, points: Points, conditions: Sequence[str] = ()) -> Iterator[History]:
    """Each point's history of the limited signal, as it was read."""
    series = Series(fleet, threshold)
    duty = condition_values(fleet, conditions)[series.rows]
    has_gaps = np.isnan(duty).any()
    for start, stop, limit in zip(*series.spans(points), series.limits(points.life_id), strict=True):
        own = duty[start:stop]
        if has_gaps and stop > start:
            first_read = own[np.isnan(own).argmin(axis=0), np.arange(own.shape[1])]
            own = np.where(np.isnan(own), first_read, own)
        yield History(series.ages[start:stop], series.values[start:stop], float(limit), own)
