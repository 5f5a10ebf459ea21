"""The worker processes."""

import contextlib
import dataclasses

import numpy as np
import pytest
from redesigns import small_redesign

from psu_overlap import SolveError, read_redesign
from psu_overlap.workers import process
from psu_overlap.workers.jobs import Job
from psu_overlap.workers.pool import Pool, WorkerLostError


@pytest.fixture
def job(tmp_path):
    return Job(read_redesign(small_redesign(tmp_path)).stratum("S1"), "reduced", "max", None, False, 10**6, None)


def test_a_stratum_that_raises_fails_alone_and_is_not_one_to_retry(job):
    broken = job._replace(stratum=dataclasses.replace(job.stratum, weights=np.ones(2)))
    with contextlib.closing(Pool()) as pool:
        with pytest.raises(SolveError, match="Stratum S1: the solve stopped: ValueError") as caught:
            pool.solve(broken)
        assert not isinstance(caught.value, WorkerLostError)
        assert pool.solve(job).plan.expected_overlap == process.work(job).plan.expected_overlap


def test_a_plan_that_fails_its_audit_is_not_handed_over(job):
    with pytest.raises(SolveError, match="failed its audit and was not stored: an event spans initial strata"):
        process.work(job._replace(is_dependent=True))
