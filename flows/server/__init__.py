"""The workspace's Prefect server: finding, starting and guarding it, and serving the schedules from it."""
