"""Read a whole input: find the tables, read each one, then compare their ids."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from psu_overlap.readers.findings import SETTINGS_FILE, Findings, UnreadableError, listed, quoted
from psu_overlap.readers.formats.files import WORKBOOK_SUFFIXES, Files, read_bytes
from psu_overlap.readers.layout.body import data_rows
from psu_overlap.readers.layout.headers import Header, find_header, wanted_names
from psu_overlap.readers.names import closest
from psu_overlap.readers.settings import Settings, parse_settings
from psu_overlap.readers.sources import Source, choose_sheet, files_in, locate_in_folder, locate_in_workbook
from psu_overlap.readers.values.columns import ColumnReader, Columns
from psu_overlap.readers.values.spellings import check_spellings
from psu_overlap.readers.values.units import check_units, merge_units
from psu_overlap.tables import Reading


@dataclass(frozen=True)
class _Input:
    sources: dict[str, Source]
    settings: Settings
    settings_checksum: str | None = None


@dataclass(frozen=True)
class _Read:
    columns: Columns
    header: Header
    checksum: str
    findings: Findings


def read_tables(source: Path) -> Reading:
    """Read a folder with a file per table, a workbook with a sheet per table, or a `redesign.toml`.

    Bad input never raises. Each problem becomes a fault, and reading goes on so that all are reported together.
    """
    findings, files = Findings(origin=str(source)), Files()
    found = _Input({}, Settings())
    try:
        found = _find_input(source, files, findings)
    except UnreadableError as error:
        findings.refuse(error)
    except OSError as error:
        cause = f"it cannot be opened ({error.strerror}). Check the path and its permissions."
        findings.fault("unopenable_file", cause)

    read = {}
    for table, place in found.sources.items():
        if result := _read_table(place, found.settings, files, findings.about(table, str(place))):
            read[table] = result
    _note_ignored_columns(list(read.values()))
    has_crosswalk = "crosswalk" in found.sources or any(fault.table == "crosswalk" for fault in findings.faults)
    columns = {table: (each.columns, each.findings) for table, each in read.items()}
    check_spellings(columns, has_crosswalk, found.settings.general.exact_ids)

    tables = {name: r.columns.table(name, r.findings.origin, r.checksum) for name, r in read.items()}
    return Reading(
        tables, findings.notes, findings.faults, found.settings_checksum, frozenset(findings.incomplete - {""})
    )


def _find_input(source: Path, files: Files, findings: Findings) -> _Input:
    if not source.exists():
        raise UnreadableError("missing_file", "there is no such file or folder. Check the path.")
    if source.is_dir():
        if settings_path := _settings_in(source, findings):
            return _find_by_settings(settings_path, files, findings)
        return _Input(locate_in_folder(source, Settings(), files, findings), Settings())
    if source.suffix.lower() == ".toml":
        return _find_by_settings(source, files, findings)
    if source.suffix.lower() in WORKBOOK_SUFFIXES and (workbook := files.open(source).workbook):
        if (source.parent / SETTINGS_FILE).is_file():
            findings.note(f"the {SETTINGS_FILE} beside it was not used. To use it, give it as the input.")
        return _Input(locate_in_workbook(source, workbook, findings), Settings())
    cause = f"this is not a folder, an Excel workbook or a {SETTINGS_FILE}. Give the folder that holds all the tables."
    raise UnreadableError("unknown_format", cause)


def _settings_in(folder: Path, findings: Findings) -> Path | None:
    paths = files_in(folder)
    if exact := [path for path in paths if path.name.lower() == SETTINGS_FILE]:
        if len(exact) > 1:
            raise UnreadableError("two_sources", f"it holds {listed(path.name for path in exact)}. Keep one.")
        return exact[0]
    for path in paths:
        if ".toml" in path.name.lower() and closest(path.name, [SETTINGS_FILE], cutoff=0.7):
            findings.about("", path.name).note(f"it was not used. To use it, rename it {SETTINGS_FILE}.")
    return None


def _find_by_settings(path: Path, files: Files, findings: Findings) -> _Input:
    own = findings.about("", path.name)
    try:
        data = read_bytes(path)
        settings = parse_settings(data, own)
    except UnreadableError as error:
        own.refuse(error)
        return _Input({}, Settings())
    return _Input(locate_in_folder(path.parent, settings, files, findings), settings, hashlib.sha256(data).hexdigest())


def _read_table(source: Source, settings: Settings, files: Files, findings: Findings) -> _Read | None:
    table, own = findings.table, settings.of(findings.table)
    names = [name for names in wanted_names(table, own).values() for name in names]
    try:
        file = files.open(source.path)
        if file.workbook:
            sheet = choose_sheet(file.workbook, own.sheet or source.sheet, names, findings)
            findings = findings.about(table, str(Source(source.path, sheet)))
            grid = file.workbook.grid(sheet)
        elif own.sheet:
            raise UnreadableError("unknown_sheet", f"it is not a workbook. Remove {findings.setting('sheet')}.")
        else:
            grid = file.grid(own.encoding, own.delimiter, names, findings)
        header = find_header(grid, own, findings)
    except UnreadableError as error:
        findings.refuse(error)
        return None

    rows = data_rows(grid, header, own, findings)
    columns = ColumnReader(rows, header, settings, findings).read(grid.delimiter)
    if "unit" in columns.values:
        check_units(columns, findings)
        if "psu" in columns.values:
            columns = merge_units(columns, findings)
    return _Read(columns, header, file.checksum, findings)


def _note_ignored_columns(tables: list[_Read]) -> None:
    """One note for each file or sheet, however many tables it feeds."""
    for table in tables:
        sharing = [other for other in tables if other.findings.origin == table.findings.origin]
        used = {position for other in sharing for found in other.header.positions.values() for position in found}
        names = (table.header.name(position) for position in range(len(table.header.row.cells)) if position not in used)
        # With fewer than two known names, what was taken for the header may be a row of data, which is not quoted.
        if (ignored := [quoted(name, 40) for name in names if name]) and len(used) > 1:
            table.findings.note(f"ignored the column{'s' if len(ignored) > 1 else ''} {listed(ignored)}.")
