"""How files are read. A fleet sets these for all its sources, and a source may override them for itself."""

from typing import Literal

from pydantic import Field

from warehouse.settings.values import AgeUnit, Names, Section, TimeZone
from warehouse.settings.vibration import Vibration

Role = Literal["sources", "run_to_failure", "events", "assets"]


class Columns(Section):
    """Which column holds what, where its name is not a usual one."""

    unit: str | None = Field(None, description="The unit's id.")
    age: str | None = Field(None, description="An hour meter, a cycle count or another measure of use.")
    time: str | None = Field(None, description="The date and time.")
    event: str | None = Field(None, description="What happened, in an events file.")
    mode: str | None = Field(None, description="The failure mode.")
    component: str | None = Field(None, description="The part that an event concerns.")
    end: str | None = Field(None, description="When the downtime of an event ended.")


class Reading(Section):
    columns: Columns = Field(default_factory=Columns, description="Which column holds what.")
    names: str | None = Field(None, description='What a file\'s path says, such as "{unit}/{channel}_{time}".')
    ignore: Names = Field((), description="Columns to leave out.")
    age_unit: AgeUnit | None = Field(None, description='The unit of every age and duration, such as "hours".')
    timezone: TimeZone = Field("UTC", description="The zone of times that carry no offset.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="How to read 03/04/2024.")
    vibration: Vibration = Field(default_factory=Vibration, description="How waveforms are read and analysed.")


class Source(Reading):
    """One entry of a fleet's lists of files."""

    path: str = Field(min_length=1, description="A file, folder, glob or archive, relative to the workspace.")
    rolling: bool = Field(False, description="The files are overwritten by newer windows: keep what they held before.")


class BoundSource(Source):
    """A source as readers see it: with the fleet's settings filled in, and the list that it stands in."""

    fleet: str
    role: Role
