"""A draw that keeps one survey and avoids another, through the commands and a real Prefect server."""

import re

import polars as pl
import pytest
from chains import selection
from operating import Started, all_that_prefect_keeps, live_query, wait_for
from support import query
from surveys import NEW_LABOUR, design, family, write

from psu_overlap.engine.verification import verify

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The three databases, of which the last was made by the engine alone, and the input of that last one."""
    folder = tmp_path_factory.mktemp("family")
    return *family(folder, worlds=1000), write(folder / "labour-2020", design(NEW_LABOUR))


def test_run_and_serve_draw_what_the_engine_draws_and_tell_prefect_no_psu(command, server, made, db, tmp_path):
    (labour, health, wanted, source), served = made, tmp_path / "served.duckdb"
    relative = source.name, "--after", labour.name, "--avoid", health.name, "--seed", 3
    with Started(server.home, "serve", *relative, "--db", served, "--cron", "* * * * *", folder=source.parent) as serve:
        done = command("run", source, "--after", labour, "--avoid", health, "--seed", 3, "--db", db)
        (scheduled,) = wait_for(lambda: live_query(served, "select flow_run_id from runs where run = 1"))[0]
        wait_for(lambda: server.flow_run(scheduled)["state_type"] != "RUNNING")
    assert (done.status, "Shared with health-2015.duckdb" in done.out) == (0, True)
    for path in db, served:
        assert (selection(path), verify(path).faults) == (selection(wanted), [])
        assert query(path, "from other_surveys") == query(wanted, "from other_surveys")
    kept = all_that_prefect_keeps(server.home) + serve.output
    secrets = {psu for (psu,) in query(db, "select psu from psus")} | {"Shared with"}
    assert re.findall(rf"(?:{'|'.join(secrets)})(?!\d)", kept) == []  # other tests on this server have longer ids


def test_compare_gives_the_figures_that_the_run_expected(command, made, tmp_path):
    """`compare` leaves out the real world, which is one of the 1,000 and retains at most 2 PSUs."""
    labour, health, wanted, source = made
    done = command("compare", source, "--after", labour, "--avoid", health, "--out", tmp_path / "out.csv")
    assert done.status == 0
    totals = pl.read_csv(tmp_path / "out.csv").filter(pl.col("stratum").is_null())
    [(retained,)] = query(wanted, "select expected_overlap from summary")
    assert {"ensemble", "inclusion"} <= set(totals["method"]) <= {"auto", "ensemble", "inclusion"}
    assert totals.filter(method="ensemble")["expected_overlap"].item() == pytest.approx(retained, abs=0.005)
