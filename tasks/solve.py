"""One task run for each stratum, on threads that drive worker processes, here or on a Dask cluster."""

import contextlib
import functools
import queue
import time
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, cast

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.states import State
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from psu_overlap.errors import SolveError
from psu_overlap.options import Options
from psu_overlap.store.plans import store_results
from psu_overlap.store.runs import Run
from psu_overlap.store.targets import Work
from psu_overlap.tasks import artifacts
from psu_overlap.tasks.cluster import dask_runner
from psu_overlap.tasks.watching import count_task_runs, watcher
from psu_overlap.workers.jobs import Job, Solved
from psu_overlap.workers.pool import Pool, WorkerLostError

WRITE_INTERVAL = 1.0
"""Finished strata are stored together at most this often, which leaves the database free for `status` in between."""

_pool: ContextVar[Pool] = ContextVar("pool", default=Pool())  # noqa: B039 - a Dask worker's own pool


class Parcel:
    """A job or a result. Prefect searches tuples and dataclasses for futures, and keeps results until the flow ends."""

    def __init__(self, name: str, content: Job | Solved | None) -> None:
        self.name, self.content = name, content


def _lost_its_worker(_task: object, _task_run: object, state: State[Any]) -> bool:
    return isinstance(state.result(raise_on_failure=False), WorkerLostError)


@task(
    task_run_name="{job.name}",
    retries=1,
    retry_delay_seconds=0,
    retry_condition_fn=_lost_its_worker,
    cache_policy=NO_CACHE,
    persist_result=False,
)
def solve_stratum(job: Parcel) -> Parcel:
    assert isinstance(job.content, Job)
    return Parcel(job.name, _solve(job.content))


def _solve(job: Job) -> Solved:
    """Dask is sent a task's code with the variables that it names, and the pool must stay where it is."""
    return _pool.get().solve(job)


@contextlib.contextmanager
def solvers(options: Options) -> Iterator[TaskRunner[Any]]:
    pool = Pool()
    token = _pool.set(pool)
    with contextlib.ExitStack() as stack:
        stack.callback(_pool.reset, token)
        chosen = dask_runner(options.dask) if options.dask else ThreadPoolTaskRunner[Any](options.worker_count)
        runner = stack.enter_context(chosen)
        stack.callback(pool.close)  # first, or the runner would wait for solves that nobody wants any more
        yield runner


def solve_and_store(run: Run, work: Work, runner: TaskRunner[Any]) -> None:
    """Map the task over the strata, and store each plan with its draw as it finishes."""
    progress, total = artifacts.Progress(len(work.jobs)), len(work.jobs)
    finished: queue.SimpleQueue[tuple[str, PrefectFuture[Parcel]]] = queue.SimpleQueue()
    submitted, done = 0, 0
    results: dict[str, Solved | SolveError] = {}
    last_write = time.monotonic()
    while done < total:
        # Mapping a few at a time keeps the first plans from waiting for the last submission.
        if submitted < total and submitted - done < 200:
            parcels = [Parcel(job.stratum.id, job) for job in work.jobs[submitted : submitted + 100]]
            futures = runner.map(cast(Any, solve_stratum), {"job": parcels})
            for parcel, future in zip(parcels, futures, strict=True):
                future.add_done_callback(functools.partial(_enqueue, finished, parcel.name, future))
            submitted += len(parcels)
            count_task_runs(len(parcels))
        with contextlib.suppress(queue.Empty):
            name, future = finished.get(timeout=0.2)
            results[name] = _result(name, future)
            done += 1
        if results and (done == total or (time.monotonic() - last_write > WRITE_INTERVAL and finished.empty())):
            store_results(run, work.redesign, results)
            results, last_write = {}, time.monotonic()
            progress.show(done)
        if on_progress := watcher.get().on_progress:
            on_progress(done, total)


def _enqueue(
    finished: "queue.SimpleQueue[tuple[str, PrefectFuture[Parcel]]]",
    name: str,
    future: PrefectFuture[Parcel],
    _: object,
) -> None:
    finished.put((name, future))


def _result(name: str, future: PrefectFuture[Parcel]) -> Solved | SolveError:
    try:
        parcel = future.result()
    except SolveError as error:
        return error
    except Exception as error:
        return SolveError(f"Stratum {name}: its task was lost ({type(error).__name__}: {error}).")
    solved, parcel.content = parcel.content, None
    assert isinstance(solved, Solved)
    return solved
