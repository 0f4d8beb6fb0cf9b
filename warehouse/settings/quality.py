"""What the quality checks accept."""

from warehouse.settings.values import Section


class Quality(Section):
    """The `[fleets.NAME.quality]` table."""
