"""From the input files to the list of strata to solve."""

from pathlib import Path

from prefect import get_run_logger

from psu_overlap.errors import InputError
from psu_overlap.inputs.checks import Evidence
from psu_overlap.inputs.redesign import Redesign
from psu_overlap.store.runs import Run
from psu_overlap.store.sources import Given
from psu_overlap.store.targets import Work, adopt_input, adopt_options
from psu_overlap.tasks import artifacts
from psu_overlap.tasks.context import watcher
from psu_overlap.tasks.discretion import stage


@stage
def ingest(run: Run, source: Path) -> Given:
    given = Given(source, run.options, run.database)
    run.note_files(given.reading)
    return given


@stage
def validate(run: Run, given: Given) -> Evidence:
    from psu_overlap.expectations import runner  # seconds to import, and a rerun has no use for it

    evidence = given.evidence()
    run.validations, faults = runner.validate(evidence)
    artifacts.validation(run.validations)
    if faults:
        raise InputError(faults)
    return evidence


@stage
def match_psus(run: Run, given: Given, evidence: Evidence) -> Redesign:
    redesign = given.redesign(evidence)
    run.note_findings(redesign)
    return redesign


@stage
def store_inputs(run: Run, redesign: Redesign) -> Work:
    return _announce(run, adopt_input(run, redesign))


@stage
def choose_strata(run: Run) -> Work:
    return _announce(run, adopt_options(run))


def _announce(run: Run, work: Work) -> Work:
    logger = get_run_logger()
    for message in run.messages:
        if message["kind"] != "assumption" and not message["is_confidential"]:
            logger.warning("%s", message["message"])
        elif message["kind"] == "change":
            logger.warning("Draws were replaced: see the database.")
    for premise in work.redesign.premises:
        logger.info("Assumed: %s", premise)
    if on_start := watcher().on_start:
        on_start(run, work.redesign.premises)
    logger.info("Run %d has %d of %d strata to solve.", run.number, len(work.jobs), len(work.redesign.strata))
    return work
