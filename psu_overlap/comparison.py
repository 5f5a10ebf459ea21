"""Solve every stratum by every method that suits it, to compare their expected overlaps. Nothing is drawn."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import NamedTuple

import polars as pl

from psu_overlap.errors import SolveError
from psu_overlap.maths.designs.design import Stratum
from psu_overlap.maths.solving.feasibility import obstacle
from psu_overlap.methods import WITH_DEPTH
from psu_overlap.options import Options
from psu_overlap.workers.jobs import Job, Solved
from psu_overlap.workers.pool import Pool

_REAL = pl.Float64()
_COLUMNS = {
    "stratum": pl.String(),
    "method": pl.String(),
    "psus": pl.Int64(),
    "expected_overlap": _REAL,
    "independent_overlap": _REAL,
    "upper_bound": _REAL,
    "optimum_bound": _REAL,
    "variables": pl.Int64(),
    "seconds": _REAL,
}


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
        depth = options.depth if method in WITH_DEPTH else None
        for stratum in sorted(strata, key=lambda stratum: -stratum.new.sample_count):
            if cause := obstacle(stratum, method, depth, limit):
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
    return Comparison(pl.DataFrame(rows, _COLUMNS).sort("stratum", "method"), left_out, sorted(failures, key=str))


def _row(job: Job, solved: Solved) -> dict[str, object]:
    plan, bounds = solved.plan, solved.bounds
    is_bounded = plan.optimum_bound is not None and not job.is_dependent
    return {
        "stratum": job.stratum.id,
        "method": job.method,
        "psus": len(job.stratum.new.psus),
        "expected_overlap": plan.expected_overlap,
        "independent_overlap": bounds.independent_overlap,
        "upper_bound": bounds.dependent_upper_bound if job.is_dependent else bounds.upper_bound,
        "optimum_bound": min(plan.optimum_bound or 0.0, bounds.upper_bound) if is_bounded else None,
        "variables": plan.variables,
        "seconds": solved.seconds,
    }
