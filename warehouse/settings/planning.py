"""Costs, crew and lead times: what turns estimates into decisions."""

from warehouse.settings.values import Section


class Planning(Section):
    """The keys of a fleet's table that the worklist and the plan read."""
