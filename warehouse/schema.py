"""The schema's version, and how a store comes to have it."""

from duckdb import DuckDBPyConnection

from rulcore.errors import DataError
from warehouse.tables import all_tables

SCHEMA_VERSION = 1


def stored_version(connection: DuckDBPyConnection) -> int:
    """The version of a database's schema; 0 for an empty database."""
    marked = "SELECT 1 FROM duckdb_tables() WHERE schema_name = 'private' AND table_name = 'schema_version'"
    if not connection.execute(marked).fetchall():
        return 0
    return connection.execute("SELECT version FROM private.schema_version").fetchall()[0][0]


def prepare(connection: DuckDBPyConnection) -> None:
    """Give an empty store the schema, and refuse one from a newer release."""
    version = stored_version(connection)
    if version > SCHEMA_VERSION:
        raise DataError(
            f"This workspace has schema version {version}, from a newer rulcore; this one reads up to "
            f"{SCHEMA_VERSION}. Nothing was changed. Upgrade rulcore."
        )
    if version == 0:
        statements = [
            "BEGIN",
            "CREATE SCHEMA private",
            f"CREATE TABLE private.schema_version AS SELECT {SCHEMA_VERSION} AS version",
            *(table.definition() for table in all_tables()),
            "COMMIT",
        ]
        connection.execute(";\n".join(statements))
