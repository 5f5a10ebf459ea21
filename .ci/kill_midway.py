"""Run psu-overlap with these arguments, the last of which is a new database, and kill it once it has stored a plan."""

import os
import sys
from pathlib import Path

from psu_overlap.system import attempts

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "helpers"))

from operating import Started, live_query, wait_for, workers


def strata(status):
    return len(live_query(Path(sys.argv[-1]), f"select 1 from stratum_overlap where status = '{status}'"))


with Started(Path(os.environ["PREFECT_HOME"]), *sys.argv[1:], "--workers", 1) as run:
    wait_for(lambda: strata("solved") or run.process.poll() is not None)
    assert run.process.poll() is None, run.output
    for worker in workers(run.process.pid):
        worker.suspend()  # so that it cannot end by itself
    run.kill()
    assert any(not run.processes() for _ in attempts(120)), [process.cmdline() for process in run.processes()]
assert strata("pending"), "The run had finished before it was killed."
print(f"Killed the run with {strata('pending')} strata pending, and no process is left.")
