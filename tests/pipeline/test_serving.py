"""`serve` on a schedule."""

import signal

from operating import Started, live_query, wait_for
from redesigns import column, resize, small_redesign
from support import query, solve_into


def finished_runs(db):
    return [status for (status,) in live_query(db, "select status from runs where status <> 'running' order by run")]


def test_ticks_pick_up_an_edit_and_survive_bad_input(server, source, db):
    small_redesign(source, selected=None)
    solve_into(db, source)
    resize(source, "psu-2-000", 61)
    with Started(server.home, "serve", source, "--db", db, "--seed", 5, "--cron", "* * * * * */5") as serving:
        assert serving.address() == server.address
        wait_for(lambda: len(finished_runs(db)) > 1)
        resize(source, "psu-2-000", -1)
        wait_for(lambda: "refused" in finished_runs(db))
        (refused,) = live_query(db, "select arg_min(flow_run_id, run) from runs where status = 'refused'")[0]
        wait_for(lambda: server.flow_run(refused)["state_type"] == "FAILED")
        assert server.flow_run(refused)["auto_scheduled"]
        serving.process.send_signal(signal.SIGINT)
        assert serving.process.wait(120) == 0
        wait_for(lambda: not serving.processes())
    assert column(db, "solved_in_run") == {"City": 1, "S1": 1, "S2": 2, "S3": 1}
    assert query(db, "select size from psus where design = 'new' and psu = 'psu-2-000'") == [(61,)]
    assert query(db, "select seed from runs where run = 2") == [(5,)]


def test_a_bad_cron_expression_is_refused(command, source, db):
    done = command("serve", source, "--db", db, "--cron", "mondays")
    assert (done.status, "not a cron expression" in done.err) == (2, True)
