"""The whole `run` command on 200 generated strata and on 2,000.

python benchmarks/scale.py
"""

import contextlib
import sqlite3
import sys
import tempfile
from pathlib import Path

import numpy as np
from generated import write_redesign
from measuring import COMMAND, Usage, cap, header, measure, row

USUAL_STRATA = 200


def run(strata: int, folder: Path) -> Usage:
    """The same spread of sizes at either scale: a median of 12 PSUs, and a few strata of 50 or more."""
    sizes = np.clip(np.random.default_rng(0).lognormal(2.5, 0.7, USUAL_STRATA), 4, 90).astype(int).tolist()
    source = write_redesign(folder / "input", sizes * (strata // USUAL_STRATA), seed=0)
    usage = measure([COMMAND, "run", source, "--db", folder / "overlap.duckdb"], folder)
    with contextlib.closing(sqlite3.connect(folder / "prefect" / "prefect.db")) as connection:
        completed = "select count(distinct name) from task_run where name glob 'S[0-9]*' and state_type = 'COMPLETED'"
        (recorded,) = connection.execute(completed).fetchone()
    locks = (usage.output + (folder / "prefect" / "server.log").read_text()).count("is locked")
    row(f"{strata:,}", f"{usage.seconds:.1f}", f"{usage.megabytes:.0f}", f"{recorded:,}", locks)
    if recorded != strata or locks:
        sys.exit("A task run was not recorded, or there was a lock error.")
    return usage


def main() -> None:
    cap()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure([COMMAND, "compare", write_redesign(folder, [6, 20], 0), "--method", "reduced"], folder)  # compiles
        header("strata", "s", "peak memory of all processes, MB", "task runs recorded", "lock errors")
        usual, large = (run(strata, folder / str(strata)) for strata in (USUAL_STRATA, 10 * USUAL_STRATA))
    row("ratio", f"{large.seconds / usual.seconds:.1f}", f"{large.megabytes / usual.megabytes:.2f}", "", "")


if __name__ == "__main__":
    main()
