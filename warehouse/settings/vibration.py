"""How waveforms are read and analysed. A speed or a bearing's size may name a column of the asset register."""

from pydantic import Field

from warehouse.settings.values import Positive, Section


class Vibration(Section):
    sample_rate: Positive | None = Field(None, description="Samples a second, for files that do not say.")
    shaft_rpm: Positive | str | None = Field(None, description="Shaft speed, where there is no tachometer.")
