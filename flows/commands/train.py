"""`rul train`: retrain on what is stored."""

import argparse

from flows.terminal import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_fleet(parser)
    options.add_model(parser)


def run(arguments: argparse.Namespace) -> int:
    from flows.terminal.launch import launch

    return launch("train", arguments.workspace, arguments.fleet, model=arguments.model)
