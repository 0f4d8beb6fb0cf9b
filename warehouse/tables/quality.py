"""Tables of quality."""

from warehouse.tables.declare import Table

TABLES: tuple[Table, ...] = ()
