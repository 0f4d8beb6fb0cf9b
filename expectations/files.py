"""Checks of whole files: the kinds and engineering units of their columns, and how much of a batch has failed."""

import pandas as pd

from expectations.judge import Between, breaking
from expectations.sample import fleet_findings

# A few bad rows stop nothing, however small their batch.
_FEWEST_FAILED = 10


def check_kinds(columns: pd.DataFrame) -> pd.DataFrame:
    """Files that give as text a signal that others give as numbers.

    `columns` has a row for each `signal` and `file_id` with text, and the signal's count of `numbers` in any file.
    """
    found = breaking("schema", columns, Between("numbers", high=0))
    reasons = [
        f"{signal} is text here and numbers in other files, so these values are not used. Correct the file, or set "
        "decimal or missing in rul.toml."
        for signal in found["signal"]
    ]
    places = {name: found[name].to_numpy() for name in ("file_id", "line", "n_rows")}
    return fleet_findings("schema", "noted", found, reasons).assign(**places)


def check_measures(stretches: pd.DataFrame) -> pd.DataFrame:
    """Stretches of readings whose file states another engineering unit than the one that stands for the fleet.

    `stretches` has the `signal`, its stated `measure`, the `standing` one, whether it `differs` from that by more than
    spelling, whether both are `known` engineering units, and the columns of a finding's place.
    """
    found = breaking("scale", stretches, Between("differs", high=0))
    reasons = [
        f"{row.signal} is in {row.measure} here and in {row.standing} elsewhere, "
        + ("so these values are not used. " if row.known else "and these values are used as if that were the same. ")
        + "Convert the files to one engineering unit or, if the two are one, add the signal to quality.trust."
        for row in found.itertuples()
    ]
    places = {name: found[name].to_numpy() for name in ("file_id", "line", "n_rows", "first_clock", "last_clock")}
    effects = ["withheld" if known else "noted" for known in found["known"]]
    return fleet_findings("scale", "withheld", found, reasons).assign(**places, effect=effects)


def check_batch(files: pd.DataFrame, max_share: float) -> str | None:
    """Why too much of the new data has failed, or None.

    `files` has the `path`, `n_rows` and `n_failed` of each file that no model has been trained on, and whether it
    came in the `latest` batch. That batch is judged, and so are all together: one small good file clears nothing.
    """
    batches = [files[files["latest"]], files]
    summary = pd.DataFrame([batch[["n_rows", "n_failed"]].sum() for batch in batches]).query("n_rows > 0")
    summary = summary.assign(share=(summary["n_failed"] / summary["n_rows"]).clip(upper=1))
    suite = (Between("share", high=max_share), Between("n_failed", high=_FEWEST_FAILED - 1))
    for number, share in breaking("batch", summary, *suite)["share"].items():
        worst = batches[number].sort_values(["n_failed", "path"], ascending=[False, True])["path"].iloc[0]
        return (
            f"{share:.0%} of the new rows failed the checks, most of all in {worst}; quality.max_failed_share allows "
            f"{max_share:.0%}. Correct that file, or take it back with `rul retract`."
        )
    return None
