"""The last step of every flow."""

from tasks.run import Run, step
from warehouse.publish import publish


@step
def publish_run(run: Run) -> None:
    """Record how the run ended, and switch `rul.duckdb` to what the store now holds."""
    run.record()
    publish(run.store.workspace, run.store.connection)
