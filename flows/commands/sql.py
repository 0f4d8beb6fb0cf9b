"""`rul sql`: query the published database."""

import argparse

from flows.display import print_csv, print_json, print_table

_FORMATS = {"table": print_table, "csv": print_csv, "json": print_json}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("query", metavar="QUERY", help="DuckDB SQL")
    parser.add_argument("--format", choices=_FORMATS, default="table", help="csv and json keep every digit")


def run(arguments: argparse.Namespace) -> int:
    from warehouse.query import run_query

    _FORMATS[arguments.format](*run_query(arguments.workspace, arguments.query))
    return 0
