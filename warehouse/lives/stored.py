"""The lives as the last run left them."""

from warehouse.database.store import Store
from warehouse.lives.derive import History
from warehouse.settings.loading import machine_of


def stored_history(store: Store, fleet: str) -> History:
    """A fleet's lives as the last run derived them, for readers that must not pay for deriving them again."""
    facts = "SELECT age_unit, seconds_per_age, usual_gap, newest_data FROM fleets WHERE fleet = ?"
    [(age_unit, seconds_per_age, usual_gap, newest_data)] = store.rows(facts, fleet)
    lives = store.frame("SELECT * FROM private.lives WHERE fleet = ?", fleet)
    return History(machine_of(fleet), lives, age_unit, seconds_per_age, usual_gap, newest_data, None)
