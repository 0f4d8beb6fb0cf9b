"""Settings of the workspace as a whole: schedules and the cluster."""

from pydantic import Field

from warehouse.settings.values import Section


class Dask(Section):
    address: str | None = Field(None, description="An existing Dask scheduler. By default this machine does the work.")


class Operations(Section):
    """The top-level tables of `rul.toml` other than `fleets`."""

    dask: Dask = Field(default_factory=Dask, description="Where the heavy work runs.")
