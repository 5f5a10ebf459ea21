"""The worker process: it reads jobs from standard input and writes results to standard output. It loads no Prefect."""

import ctypes
import functools
import os
import pickle
import signal
import sys
import threading
import time

import numpy as np

from psu_overlap.errors import OverlapError, SolveError
from psu_overlap.maths.audits.events import audit, dependence_faults
from psu_overlap.maths.designs.design import Design, Samples, Stratum
from psu_overlap.maths.methods.problem import Problem
from psu_overlap.maths.solving.bounds import bounds
from psu_overlap.maths.solving.solve import solve_problem
from psu_overlap.maths.transport.coupling import transport
from psu_overlap.maths.transport.simplex import Simplex
from psu_overlap.methods import METHODS
from psu_overlap.workers.jobs import Job, Solved
from psu_overlap.workers.lifetime import IDLE_SECONDS, end_with

_PR_SET_PDEATHSIG = 1


def work(job: Job) -> Solved:
    """Solve a job that is feasible, then check the plan with code that had no part in making it."""
    started = time.perf_counter()
    problem = Problem(job.stratum, METHODS[job.method], job.objective, job.depth)
    plan = solve_problem(problem)
    seconds = time.perf_counter() - started
    errors = audit(job.stratum, plan.table, plan.expected_overlap)
    faults = errors.faults() + dependence_faults(job.stratum, plan.table.states, job.is_dependent)
    if faults:
        raise SolveError(
            f"Stratum {job.stratum.id}: the plan failed its audit and was not stored: {'; '.join(faults)}."
        )
    return Solved(plan, bounds(problem), max(errors), seconds)


@functools.cache
def _warm_up(method: str) -> None:
    """Load or compile what the method needs, so that a stratum's time and its timeout are its own."""
    transport(np.eye(2), np.full(2, 0.5), Samples(np.array([[0], [1]]), np.full(2, 0.5)), solver=Simplex)
    size, ids = 1 if METHODS[method].needs_one_per_stratum else 2, ("a", "b", "c", "d", "e", "f")
    new = Design("new", ids, size * np.array([0.1, 0.1, 0.1, 0.15, 0.15, 0.4]), size)
    initial = [Design(psu, (psu, "other"), np.array([0.6, 0.4]), 1) for psu in ids]
    if size == 1:
        initial = [Design("initial", ids, np.full(6, 1 / 6), 1)]
    stratum = Stratum(new, tuple(initial), tuple((psu,) for psu in ids), ids, np.ones(6))
    work(Job(stratum, method, "max", None, False, 10**6, None))


def main() -> None:
    if sys.platform == "linux":  # a thread cannot act while OR-Tools holds the interpreter's lock, but the kernel can
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    end_with(int(sys.argv[1]))
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(message: object) -> None:
        pickle.dump(message, results, pickle.HIGHEST_PROTOCOL)
        results.flush()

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
            _warm_up(job.method)
            send(None)
            send(work(job))
        except OverlapError as error:
            send(error)
        except Exception as error:
            cause = "it ran out of memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
            send(SolveError(f"Stratum {job.stratum.id}: the solve stopped: {cause}."))


if __name__ == "__main__":
    main()
