"""One long-lived worker process for each thread that asks for a solve.

These are plain subprocesses. A `multiprocessing` pool would import the user's main script again, cannot start inside a
Dask worker, and shares a queue that one killed member can leave locked.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time

from psu_overlap.environment import environment_without_seed
from psu_overlap.errors import OverlapError, SolveError
from psu_overlap.maths.solving.feasibility import require_feasible
from psu_overlap.workers.jobs import Job, Solved
from psu_overlap.workers.lifetime import IDLE_SECONDS


class WorkerLostError(SolveError):
    """The worker process ended in the middle of a solve. Unlike other failures, that may not happen again."""


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "psu_overlap.workers.process", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment_without_seed() | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent, which then stops its workers
        )
        self.last_used = time.monotonic()

    def is_usable(self) -> bool:
        return self.process.poll() is None and time.monotonic() - self.last_used < IDLE_SECONDS

    def solve(self, job: Job) -> Solved:
        assert self.process.stdin and self.process.stdout
        is_late = threading.Event()

        def time_out() -> None:
            is_late.set()
            self.process.kill()

        timer = threading.Timer(min(job.timeout or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX), time_out)
        try:
            pickle.dump(job, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
            result: Solved | OverlapError | None = pickle.load(self.process.stdout)
            if result is None:  # the worker is warm, and starts now
                timer.start()
                result = pickle.load(self.process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            result = None
        finally:
            timer.cancel()
            self.last_used = time.monotonic()
        if result is None or is_late.is_set():
            self.stop()
        if is_late.is_set():
            raise SolveError(f"Stratum {job.stratum.id}: the solve passed --timeout {job.timeout:g} and was stopped.")
        if result is None:
            code = self.process.returncode
            how = f"signal {-code}" if code < 0 else f"status {code}"
            raise WorkerLostError(f"Stratum {job.stratum.id}: its worker process was lost ({how}). Is memory short?")
        if isinstance(result, OverlapError):
            raise result
        return result

    def stop(self) -> None:
        with contextlib.suppress(OSError), self.process:  # which closes the pipes and waits
            self.process.kill()


class Pool:
    def __init__(self) -> None:
        self._workers: dict[int, _Worker] = {}
        self._lock = threading.Lock()
        self._is_closed = False

    def solve(self, job: Job) -> Solved:
        """Raises `SolveError`: at once where the stratum cannot be solved, otherwise with what went wrong."""
        require_feasible(
            job.stratum, job.method, job.objective, job.depth, job.max_variables, is_dependent=job.is_dependent
        )
        with self._lock:
            if self._is_closed:
                raise SolveError(f"Stratum {job.stratum.id}: the run was stopped.")
            worker = self._workers.get(threading.get_ident())
            if worker is None or not worker.is_usable():
                if worker:
                    worker.stop()
                worker = self._workers[threading.get_ident()] = _Worker()
        return worker.solve(job)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._workers.values():
                worker.stop()
