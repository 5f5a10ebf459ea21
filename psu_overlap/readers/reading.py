"""Read a whole input: find the tables, find each one's cells, give those their types, then compare the ids."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from psu_overlap.readers.findings import REPLICATES, Findings, UnreadableError, listed, quoted
from psu_overlap.readers.formats.arrow import Bulk
from psu_overlap.readers.formats.files import Files
from psu_overlap.readers.formats.frames import read_frame
from psu_overlap.readers.grid import ROW_NAMES, Grid, most_names
from psu_overlap.readers.layout.body import data_rows
from psu_overlap.readers.layout.bulk import first_rows, with_all_rows
from psu_overlap.readers.layout.headers import find_header, telling_names
from psu_overlap.readers.layout.matrix import as_pairs
from psu_overlap.readers.settings import Settings, TableSettings
from psu_overlap.readers.sources.inputs import FrameSource, find_input
from psu_overlap.readers.sources.places import Source, choose_sheet
from psu_overlap.readers.values.columns import Cells, Columns
from psu_overlap.readers.values.links import choose_forms
from psu_overlap.readers.values.spellings import check_spellings
from psu_overlap.readers.values.table import read_columns
from psu_overlap.tables import COVARIATE, REQUIRED_TABLES, Reading, Table


@dataclass(frozen=True)
class _Found:
    cells: Cells
    checksum: str | None
    """None for a frame, which has no bytes."""
    is_matrix: bool = False
    copies: pl.DataFrame | None = None
    """For a long table, of which `cells` has only some rows: see `first_rows`."""

    def table(self, columns: Columns) -> Table:
        findings = self.cells.findings
        table = columns.table(findings.table, findings.origin, "")
        table = table if self.copies is None else with_all_rows(table, self.copies)
        checksum = self.checksum or hashlib.sha256(table.frame.write_csv().encode()).hexdigest()
        return replace(table, checksum=checksum, declared=self.cells.declared, is_matrix=self.is_matrix)


def read_tables(
    source: str | PathLike[str] | Mapping[str, Any],
    *,
    covariates: Iterable[str] = (),
    optional_covariates: Iterable[str] = (),
    initial_ids: Collection[str] | None = None,
) -> Reading:
    """Read a folder with a file per table, a workbook with a sheet per table, a `redesign.toml`, or a mapping.

    A mapping gives each table as a polars or pandas frame or as a path, and may have `settings`. Covariates are
    columns of `new_psus`; an optional one that cannot be read is left out with a note. `initial_ids` are the PSUs of
    an earlier database's new design. With them, `initial_psus` is not required.

    Bad input never raises. Each problem becomes a fault, and reading goes on so that all are reported together.
    """
    findings, files = Findings(origin="the input" if isinstance(source, Mapping) else str(source)), Files()
    required = [table for table in REQUIRED_TABLES if initial_ids is None or table != "initial_psus"]
    given = find_input(source if isinstance(source, Mapping) else Path(source), required, files, findings)
    wanted = dict.fromkeys(optional_covariates, False) | dict.fromkeys(covariates, True)
    earlier = [] if initial_ids is None else list(initial_ids)

    found = {}
    for table, place in given.sources.items():
        own = findings.about(table, str(place))
        if result := _find_cells(place, given.settings, wanted if table == "new_psus" else {}, files, own):
            found[table] = result
    cells = {table: each.cells for table, each in found.items()}
    has_crosswalk = "crosswalk" in {*given.sources, *findings.incomplete}
    forms = choose_forms(cells, has_crosswalk, earlier)
    needed = {COVARIATE + name for name in wanted if wanted[name]}
    columns = {table: read_columns(cells[table], forms[table], needed) for table in cells}
    _note_ignored_columns(list(cells.values()))
    spelt = {table: (columns[table], cells[table].findings) for table in cells}
    check_spellings(spelt, has_crosswalk, earlier, given.settings.general.exact_ids)

    tables = {table: found[table].table(columns[table]) for table in found}
    title = " ".join((given.settings.general.title or "").split()) or None
    incomplete = frozenset(findings.incomplete - {""})
    return Reading(tables, findings.notes, findings.faults, given.settings_checksum, incomplete, title)


def _find_cells(
    source: Source | FrameSource, settings: Settings, covariates: Mapping[str, bool], files: Files, findings: Findings
) -> _Found | None:
    table, own = findings.table, settings.of(findings.table)
    names, checksum, copies, matrix = telling_names(table, own), None, None, None
    try:
        if isinstance(source, FrameSource):
            grid = read_frame(source.frame, table == REPLICATES)
        else:
            file = files.open(source.path)
            checksum = file.checksum
            if file.workbook:
                sheet = choose_sheet(file.workbook, own.sheet or source.sheet, names, findings)
                findings = findings.about(table, str(Source(source.path, sheet)))
                grid = file.workbook.grid(sheet, own.encoding, findings)
            elif own.sheet:
                raise UnreadableError("unknown_sheet", f"it is not a workbook. Remove {findings.setting('sheet')}.")
            else:
                grid = file.grid(own.encoding, own.delimiter, names, table == REPLICATES, findings)

        if table.endswith("_pairs") and isinstance(grid, Grid) and most_names(grid.top, names) < 2:
            matrix = as_pairs(grid, own, findings)
        if matrix:
            header = find_header(matrix, TableSettings(), {}, findings)
            return _Found(Cells(matrix.rows, header, matrix.delimiter, settings.general, own, findings), checksum, True)
        header = find_header(grid.head if isinstance(grid, Bulk) else grid, own, covariates, findings)
        if isinstance(grid, Bulk):
            grid, copies = first_rows(grid, header, own, findings) if header.positions else (grid.head, None)
            rows = data_rows(grid, replace(header, filters={}, fill_down=[]), own, findings)
        else:
            rows = data_rows(grid, header, own, findings)
    except UnreadableError as error:
        findings.refuse(error)
        return None
    return _Found(Cells(rows, header, grid.delimiter, settings.general, own, findings), checksum, copies=copies)


def _note_ignored_columns(tables: list[Cells]) -> None:
    """One note for each file or sheet, however many tables it feeds."""
    for table in tables:
        sharing = [other for other in tables if other.findings.origin == table.findings.origin]
        used = {position for other in sharing for position in other.header.used}
        names = (table.header.name(position) for position in range(len(table.header.row.cells)) if position not in used)
        # With fewer than two known names, what was taken for the header may be a row of data, which is not quoted.
        if (ignored := [quoted(name, 40) for name in names if name not in ("", ROW_NAMES)]) and len(used) > 1:
            table.findings.note(f"ignored the column{'s' if len(ignored) > 1 else ''} {listed(ignored)}.")
