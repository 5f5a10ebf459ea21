"""Solve every stratum by every method that suits it, to compare their expected overlaps. Nothing is drawn."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import NamedTuple

import polars as pl

from psu_overlap.errors import SolveError
from psu_overlap.maths.designs.design import Stratum
from psu_overlap.maths.solving.bounds import Bounds
from psu_overlap.maths.solving.feasibility import obstacle
from psu_overlap.methods import METHODS
from psu_overlap.options import Options
from psu_overlap.sql import in_memory, query
from psu_overlap.workers.jobs import Job, Solved
from psu_overlap.workers.pool import Pool

_FIGURES = """select stratum, method, psus, expected_overlap, independent_overlap,
    valid_bound(is_dependent, upper_bound, dependent_upper_bound) as upper_bound,
    valid_optimum_bound(is_dependent, optimum_bound, plans.upper_bound) as optimum_bound, variables, seconds
    from plans order by stratum, method"""
_COLUMNS = {"stratum": str, "method": str, "psus": int, "variables": int, "is_dependent": bool} | dict.fromkeys(
    ["expected_overlap", "optimum_bound", "seconds", *Bounds._fields], float
)


class Comparison(NamedTuple):
    by_stratum: pl.DataFrame
    left_out: dict[str, dict[str, str]]
    """For each method, why it does not apply to a stratum."""
    failures: list[SolveError]

    def overall(self) -> pl.DataFrame:
        """Each method's totals over the strata that it solved. The bounds are over the same strata."""
        figures = pl.exclude("stratum", "method")
        totals = pl.when(figures.is_not_null().all()).then(figures.sum())
        return self.by_stratum.group_by("method").agg(pl.len().alias("strata"), totals).sort("method")


def compare_methods(
    strata: Sequence[Stratum], limits: Mapping[str, int], options: Options, on_progress: Callable[[int, int], None]
) -> Comparison:
    """`limits` has the methods to compare, each with its most variables."""
    jobs: list[Job] = []
    left_out: dict[str, dict[str, str]] = {}
    objective, is_dependent = options.objective or "max", options.dependent_initial_strata
    for method, limit in limits.items():
        depth = options.depth if METHODS[method].has_depth else None
        for stratum in sorted(strata, key=lambda stratum: -stratum.new.sample_count):
            if cause := obstacle(stratum, METHODS[method], depth, limit):
                left_out.setdefault(method, {})[stratum.id] = cause
            else:
                jobs.append(Job(stratum, method, objective, depth, is_dependent, limit, options.timeout))

    rows, failures = [], []
    with contextlib.ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(options.worker_count))
        pool = stack.enter_context(contextlib.closing(Pool()))
        futures = {threads.submit(lambda job: _row(job, pool.solve(job)), job): job for job in jobs}
        for done, future in enumerate(as_completed(futures), 1):
            try:
                rows.append(future.result())
            except SolveError as error:
                failures.append(SolveError(f"{error} (method {futures[future].method})"))
            on_progress(done, len(jobs))
    with in_memory() as connection:
        connection.execute(query("bound_rules")).register("plans", pl.DataFrame(rows, _COLUMNS))
        return Comparison(connection.sql(_FIGURES).pl(), left_out, sorted(failures, key=str))


def _row(job: Job, solved: Solved) -> dict[str, object]:
    return solved.figures() | {"psus": len(job.stratum.new.psus), "is_dependent": job.is_dependent}
