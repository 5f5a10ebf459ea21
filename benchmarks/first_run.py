"""A first `run` after installing, against a later one.

    python3 scripts/run.py python benchmarks/first_run.py

A first run has no compiled code and no Prefect home. Every run solves `data/example` into a new database.
"""

import argparse
import os
import statistics
import sys
import tempfile
from pathlib import Path

from measuring import COMMAND, DATA, header, measure, row

EXAMPLE = DATA / "example"
MOST_RATIO = 2.5


def first_and_later() -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
        first, later = (measure([COMMAND, "run", EXAMPLE, "--db", folder / f"{n}.duckdb"], folder) for n in (1, 2))
    if "Compiling" not in first.output or "Compiling" in later.output:
        sys.exit(f"The first run must compile, and the later one must not:\n{first.output}\n{later.output}")
    return first.seconds, later.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description="Time a first run after installing, against a later one.")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="default: %(default)s")
    header("first run, s", "later run, s", "ratio")
    ratios = []
    for _ in range(parser.parse_args().repeats):
        first, later = first_and_later()
        ratios.append(first / later)
        row(f"{first:.1f}", f"{later:.1f}", f"{ratios[-1]:.2f}")
    if (ratio := statistics.median(ratios)) > MOST_RATIO:
        sys.exit(f"A first run takes {ratio:.2f} times a later one, which is above {MOST_RATIO}.")


if __name__ == "__main__":
    main()
