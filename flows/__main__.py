"""Lets `python -m flows` stand for `rul`."""

import sys

from flows.cli import main

if __name__ == "__main__":
    sys.exit(main())
