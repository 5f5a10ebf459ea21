"""The commands about an input alone: `init` and `check`."""

import shlex
import sys
from argparse import Namespace
from importlib.resources import files

from psu_overlap.errors import InputError, OverlapError
from psu_overlap.wording import plural, strata


def init(arguments: Namespace) -> int:
    starters = [file for file in (files("psu_overlap") / "starter").iterdir() if file.name.endswith((".csv", ".toml"))]
    if taken := sorted(file.name for file in starters if (arguments.folder / file.name).exists()):
        raise OverlapError(f"{arguments.folder} has {', '.join(taken)} already. Nothing was written.")
    try:
        arguments.folder.mkdir(parents=True, exist_ok=True)
        for file in starters:
            (arguments.folder / file.name).write_bytes(file.read_bytes())
    except OSError as error:
        raise OverlapError(f"Cannot write to {arguments.folder}: {error.strerror}.") from None
    print(f"Wrote a small generated redesign to {arguments.folder}: {', '.join(sorted(f.name for f in starters))}.")
    print(f"Next: psu-overlap check {shlex.quote(str(arguments.folder))}")
    return 0


def check(arguments: Namespace) -> int:
    from psu_overlap.expectations.runner import validate
    from psu_overlap.inputs.checks import gather
    from psu_overlap.inputs.prepare import prepare
    from psu_overlap.readers import read_tables

    evidence = gather(read_tables(arguments.source))
    for name, table in evidence.reading.tables.items():
        columns = ", ".join(column for column in table.frame.columns if column not in ("row", "decimals"))
        print(f"{name}: {plural(len(table.frame), 'row')} from {table.origin}, with {columns}")
    results, faults = validate(evidence)
    if faults:
        print(*(f"Note: {note}" for note in evidence.reading.notes), sep="\n", flush=True)
        raise InputError(faults)

    redesign = prepare(evidence)
    for design, workings in evidence.designs.items():
        psus, sample_sizes = workings.psus, workings.strata["sample_size"]
        whole = (workings.strata["sample_size"] == workings.strata["drawable"]).sum()
        total = f", of total size {psus['size'].sum():,.12g}" if workings.measure == "size" else ""
        print(
            f"The {design} design has {plural(len(psus), 'PSU')}{total}, in {strata(len(sample_sizes))} "
            f"({whole:,} self-representing). It draws {sample_sizes.sum():,}, "
            f"{(psus['fitted'] == 1).sum():,} with certainty."
        )
    pieces, new = redesign.frames.intersections, evidence.designs["new"].psus
    print(
        f"{pieces['new_psu'].n_unique():,} of the {len(new):,} new PSUs intersect an initial PSU, "
        f"and {pieces['is_match'].sum():,} are matched to one."
    )
    print(*(f"Note: {note}" for note in redesign.assumptions), sep="\n", flush=True)
    for warning in redesign.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"The input is valid: all {len(results)} expectations are met.")
    return 0
