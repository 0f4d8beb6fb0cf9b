"""The `rul` command, the Prefect flows and their schedules."""
