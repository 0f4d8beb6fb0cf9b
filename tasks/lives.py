"""The step between loading and learning: check what is new, and derive the lives."""

from dataclasses import dataclass
from datetime import timedelta

from rulcore.errors import DataError
from rulcore.words import count
from tasks.run import Run, step
from tasks.vibration import flag_recordings
from warehouse.lives.derive import History, derive_history, store_history
from warehouse.overlaps import count_rows, separate_namesakes
from warehouse.signals import create_readings_table
from warehouse.tables import all_tables

# A scheduled run scores as of the clock, which it reads a little before it has the store.
_PRESENT = timedelta(minutes=5)


@dataclass(frozen=True)
class Prepared:
    """A machine's lives as of the run's moment, and whether that is `past`: before data that has since come."""

    history: History
    past: bool


@step
def derive_lives(run: Run, machine: str) -> Prepared | None:
    """Derive and store the lives. It also finishes what an interrupted ingest left unchecked."""
    store, settings = run.store, run.settings.fleet(machine)
    create_readings_table(store, machine)
    if not store.value("SELECT count(*) FROM private.versions WHERE fleet = ?", machine):
        if run.failed(machine):
            return None
        raise DataError("Nothing has been loaded. Run `rul ingest` first, or `rul run` to do every step.")
    unchecked = store.value("SELECT count(*) FROM private.versions WHERE fleet = ? AND NOT checked", machine)
    with store.transaction():
        if unchecked:
            separate_namesakes(store, machine)
            flag_recordings(run, machine)
            count_rows(store, machine)
            store.rows("UPDATE private.versions SET checked = true WHERE fleet = ? AND NOT checked", machine)
        history = derive_history(store, machine, settings)
        past = bool(
            run.as_of and history.newest_data and run.as_of < min(history.newest_data, run.started_at - _PRESENT)
        )
        asked = derive_history(store, machine, settings, run.as_of) if run.as_of and history.newest_data else history
        store_history(store, history if past else asked, settings)
        _drop_vanished(run, machine)
    for fleet, lives in asked.lives.groupby("fleet"):
        outcomes = ", ".join(
            f"{number:,} {outcome}" for outcome, number in sorted(lives["outcome"].value_counts().items())
        )
        run.tell(
            str(fleet),
            f"{count(len(lives), 'life', 'lives')} of {count(lives['unit_id'].nunique(), 'unit')}: {outcomes}.",
        )
    return Prepared(asked, past)


def _drop_vanished(run: Run, machine: str) -> None:
    """Take units that are no longer running out of the tables of latest results, without waiting for a scoring."""
    for table in all_tables():
        if table.latest:
            run.store.rows(
                f"""DELETE FROM {table.name} t WHERE split_part(fleet, '/', 1) = ? AND NOT EXISTS (
                    SELECT 1 FROM private.lives l
                    WHERE l.fleet = t.fleet AND l.unit_id = t.unit_id AND l.outcome = 'running')""",
                machine,
            )
