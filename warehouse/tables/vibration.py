"""Tables of vibration."""

from warehouse.tables.declare import Table

TABLES: tuple[Table, ...] = ()
