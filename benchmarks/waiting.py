"""How long a user waits for the demo and for the quick commands: `python -m benchmarks.waiting`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.measuring import markdown

RUL = (sys.executable, "-m", "flows")


def seconds(*command, **variables):
    started = time.perf_counter()
    subprocess.run(command, env=os.environ | variables, check=True, capture_output=True)
    return time.perf_counter() - started


def main():
    with tempfile.TemporaryDirectory() as folder:
        cache, first, later = (str(Path(folder, name)) for name in ("compiled", "first", "later"))
        demos = [seconds(*RUL, "demo", "-w", place, NUMBA_CACHE_DIR=cache) for place in (first, later)]
        quick = {
            "Python importing DuckDB and pandas": (sys.executable, "-c", "import duckdb, pandas"),
            "`rul --help`": (*RUL, "--help"),
            "`rul sql`": (*RUL, "sql", "select * from fleet_rul", "-w", later),
            "`rul status`": (*RUL, "status", "-w", later),
        }
        rows = [[name, f"{median(seconds(*command) for _ in range(9)):.2f}"] for name, command in quick.items()]
    rows += [["`rul demo`, the first after installing", f"{demos[0]:.0f}"], ["`rul demo`, later", f"{demos[1]:.0f}"]]
    markdown(rows, ["", "seconds"])


if __name__ == "__main__":
    main()
