"""An even sample of a fleet's readings, for the checks that compare units."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Sample:
    """Readings in order of life and age.

    Attributes:
        places: A row a reading: `unit_id`, `life_id`, `outcome`, `age`, `life_age` (the age of its life at the end or
            now), `clock` and `seconds_left` (to the life's end, where dates tell).
        values: The same rows, with a column for each numeric signal.
    """

    places: pd.DataFrame
    values: pd.DataFrame

    def signal(self, name: str) -> pd.DataFrame:
        """The places where a signal is given, with its `value`."""
        return self.places.assign(value=self.values[name])[self.values[name].notna()]

    def without(self, found: pd.DataFrame) -> "Sample":
        """The sample less each `signal` of each `unit_id` in `found`."""
        hidden = found.groupby("signal")["unit_id"].agg(list).items()
        masked = {str(name): self.values[name].mask(self.places["unit_id"].isin(units)) for name, units in hidden}
        return Sample(self.places, pd.DataFrame({**self.values, **masked}))


def fleet_findings(check: str, effect: str, found: pd.DataFrame, reasons: list[str]) -> pd.DataFrame:
    """Findings that hold for the whole of a `signal`, of a `unit_id`, or of both."""
    whole = found.reindex(columns=["unit_id", "signal", "ongoing"]).astype(object).reset_index(drop=True)
    return whole.assign(check_name=check, effect=effect, reason=reasons, ongoing=whole["ongoing"].eq(True))
