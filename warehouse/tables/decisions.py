"""Tables of decisions."""

from warehouse.tables.declare import Table

TABLES: tuple[Table, ...] = ()
