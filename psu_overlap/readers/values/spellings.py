"""Catch one id written in two ways, such as 1001 and 01001, which would pass for two PSUs that do not overlap."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations

from psu_overlap.readers.findings import SETTINGS_FILE, Findings, quoted
from psu_overlap.readers.values.columns import Columns
from psu_overlap.readers.values.ids import is_digits
from psu_overlap.tables import DESIGNS

_LEADING_ZEROS = re.compile(r"(?<![0-9.])0+(?=[0-9])")
_POWER_OF_TEN = re.compile(r"([1-9])e\+(\d\d)")  # R writes 100000 as 1e+05.
_AT_THE_TOP = f"at the top of {SETTINGS_FILE}"


@dataclass(frozen=True, eq=False)
class _IdColumn:
    name: str
    rows: dict[str, int]
    """The first row of each id."""
    parts: dict[str, tuple[str, ...]]
    findings: Findings


def check_spellings(tables: Mapping[str, tuple[Columns, Findings]], has_crosswalk: bool, is_exact: bool) -> None:
    """Compare the ids of all columns that name the same things. `is_exact` lets look-alikes be different ids."""
    for group in _groups(has_crosswalk):
        columns = [_id_column(name, *tables[table]) for table, name in group if table in tables]
        for column, other in permutations(columns, 2):
            if columns.index(column) > columns.index(other):
                _check_collisions(column, other)
        if not is_exact:
            reported = _check_look_alikes(columns)
            for column, other in permutations(columns, 2):
                if column.parts and column not in reported and other not in reported and _check_joins(column, other):
                    reported.add(column)


def _groups(has_crosswalk: bool) -> Iterator[list[tuple[str, str]]]:
    initial, new = (
        [(f"{d}_psus", "psu"), ("crosswalk", f"{d}_psu"), (f"{d}_pairs", "psu_a"), (f"{d}_pairs", "psu_b")]
        for d in DESIGNS
    )
    yield from (initial, new) if has_crosswalk else (initial + new,)
    for design in DESIGNS:
        yield [(f"{design}_psus", "stratum"), (f"{design}_strata", "stratum")]


def _id_column(name: str, columns: Columns, findings: Findings) -> _IdColumn:
    rows: dict[str, int] = {}
    for text, row in zip(columns.values.get(name, ()), columns.rows, strict=False):
        if text is not None:
            rows.setdefault(text, row)
    return _IdColumn(name, rows, columns.parts.get(name, {}), findings)


def _gist(text: str) -> str:
    """What is left of an id when letter case, leading zeros, notation and a final stop are set aside."""
    if text.isdecimal():
        return text.lstrip("0") or "0"
    if power := _POWER_OF_TEN.fullmatch(text.lower()):
        return power[1] + "0" * int(power[2])
    return _LEADING_ZEROS.sub("", unicodedata.normalize("NFKC", text).casefold()).removesuffix(".0").rstrip(".")


def _check_look_alikes(columns: list[_IdColumn]) -> set[_IdColumn]:
    """Report each column that has the shorter or the later of two spellings, and return those columns."""
    homes = {text: column for column in reversed(columns) for text in column.rows}
    spellings: dict[str, list[str]] = defaultdict(list)
    for text in dict.fromkeys(text for column in columns for text in column.rows):
        spellings[_gist(text)].append(text)
    fuller = {}
    for texts in (texts for texts in spellings.values() if len(texts) > 1):
        model = max(texts, key=lambda text: (is_digits(text), len(text)))
        fuller.update({text: model for text in texts if text != model})

    reported = set()
    for column in columns:
        if odd := [text for text in column.rows if text in fuller]:
            model = fuller[odd[0]]
            _report(column, odd, homes[model], model)
            reported.add(column)
    return reported


def _check_joins(column: _IdColumn, other: _IdColumn) -> bool:
    """Report digit parts that lost their zeros before they were joined: 1 + 1 against 01001."""
    shares_ids = not column.rows.keys().isdisjoint(other.rows)
    candidates: dict[str, list[str]] = defaultdict(list)
    for text in other.rows:
        if text not in column.rows:
            candidates[re.sub(r"[^1-9]", "", text)].append(text)
    models = {}
    for text, parts in column.parts.items():
        if text in other.rows or not all(map(is_digits, parts)) or (shares_ids and is_digits(text)):
            continue
        for candidate in candidates.get(re.sub(r"[^1-9]", "", text), ()):
            is_fuller = sum(map(str.isdecimal, candidate)) >= sum(map(len, parts))
            if is_fuller and re.fullmatch(r"\W?".join(f"0*{part.lstrip('0') or 0}" for part in parts), candidate):
                models[text] = candidate
    if models:
        _report(column, list(models), other, next(iter(models.values())))
    return bool(models)


def _check_collisions(column: _IdColumn, other: _IdColumn) -> None:
    """Report an id that two tables join from different parts: 01 + 101 and 011 + 01."""
    for text, parts in column.parts.items():
        others = other.parts.get(text, parts)
        if others != parts and len(others) == len(parts):
            here, there = (" + ".join(map(quoted, each)) for each in (parts, others))
            cause = f"{here} joins into {quoted(text)}, and so does {there} in {other.findings.origin}."
            fix = f'Check the order of the columns, or put join_with = "/" {_AT_THE_TOP}.'
            column.findings.fault("colliding_ids", f"{cause} {fix}", column.rows[text])
            return


def _report(column: _IdColumn, odd: list[str], home: _IdColumn, model: str) -> None:
    text, findings = odd[0], column.findings
    if text.casefold() == model.casefold():
        rule, fix = "id_case", f'To read them as one, put id_case = "upper" {_AT_THE_TOP}.'
    elif text in column.parts:
        widths = [len(part) for part in home.parts.get(model, ())] or "[2, 3]"
        setting = findings.setting(f"give each part's width, as in pad = {{ {column.name} = {widths} }},")
        rule, fix = "leading_zeros", f"If its parts lost leading zeros, {setting} or else set join_with."
    elif is_digits(text) and is_digits(model):
        setting = findings.setting(f"pad = {{ {column.name} = {len(model)} }}")
        rule, fix = "leading_zeros", f"If leading zeros were lost, put {setting}."
    else:
        rule, fix = "id_spelling", "If they are the same, write them alike."
    more = f" The same goes for {len(odd) - 1:,} more in this column." if len(odd) > 1 else ""
    there = f"{home.findings.origin}, row {home.rows[model]}"
    cause = f"{column.name} {quoted(text)} is written {quoted(model)} in {there}."
    other = f"If they are different ids, put exact_ids = true {_AT_THE_TOP}."
    findings.fault(rule, f"{cause}{more} {fix} {other}", column.rows[text])
