"""The worker process: it reads jobs from standard input and writes results to standard output. It loads no Prefect."""

import os
import pickle
import sys
import threading
import time
from importlib import import_module

from psu_overlap.engine.jobs import Job, solve_job
from psu_overlap.errors import OverlapError, SolveError
from psu_overlap.workers.compiling import Compiler, Phase, load_solvers
from psu_overlap.workers.lifetime import IDLE_SECONDS, end_with_parent


def main() -> None:
    """Answer jobs until there are no more. What a library prints goes to standard error, clear of the results."""
    end_with_parent()
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(message: object) -> None:
        pickle.dump(message, results, pickle.HIGHEST_PROTOCOL)
        results.flush()

    compiler = Compiler(send)
    load_solvers()  # while the input is still being checked
    send(Phase.LOADING)  # the timeout must not run before a job is under way
    while True:
        idle = threading.Timer(2 * IDLE_SECONDS, os._exit, [0])
        idle.daemon = True
        idle.start()
        try:
            job: Job = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        idle.cancel()
        try:
            import_module(f"psu_overlap.maths.methods.{job.method}")  # which is no part of the stratum's time
            send(Phase.SOLVING)
            send(solve_job(job, lambda: time.perf_counter() - compiler.seconds))
        except OverlapError as error:
            send(error)
        except Exception as error:
            cause = "it ran out of memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
            send(SolveError(f"Stratum {job.stratum.id}: the solve stopped: {cause}."))


if __name__ == "__main__":
    main()
