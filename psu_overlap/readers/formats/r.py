"""Read the data frames and matrices in R's .rds and .rda files. Nothing in them is evaluated."""

import bz2
import gzip
import io
import lzma
import math
import warnings
from collections.abc import Iterator
from typing import Any

from psu_overlap.readers.findings import Findings, UnreadableError, parsing, quoted
from psu_overlap.readers.formats import limits
from psu_overlap.readers.formats.stored import NOT_PLAIN, grid_of, labelled
from psu_overlap.readers.formats.workbooks import Workbook
from psu_overlap.readers.grid import DATE, ROW_NAMES, Cell, Grid, text_cell

R_SUFFIXES = {".rds", ".rda", ".rdata"}
_KIND = "an R data file"
_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_LATIN_1, _UTF_8 = 4, 8
_MISSING_INTEGER_64 = -(2**63)


class RFile(Workbook):
    """The tables that a file names are its sheets. The one table of an .rds file has the empty name."""

    def __init__(self, data: bytes) -> None:
        from rdata.parser import parse_data

        with parsing(_KIND), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns where the suffix does not fit.
            try:
                parsed = parse_data(_unpacked(data))
            except NotImplementedError as error:
                if "not implemented" not in str(error):
                    raise
                cause = f"it holds a kind of R object that is not read: {quoted(str(error))}."
                raise UnreadableError("unknown_format", f"{cause} Save the table's own columns alone.") from error
            self._native, top = parsed.extra.encoding, parsed.object
            if _type(top) == "LIST":
                named = dict(_pairs(top))
            elif _type(top) == "VEC" and not _is_table(top):
                named = dict(zip(_words(top, "names"), top.value, strict=False))
            else:
                named = {"": top}
            self._tables = {name: value for name, value in named.items() if _is_table(value)}
        self.sheets = list(self._tables)
        if not self.sheets:
            raise UnreadableError("unknown_format", "it holds no data frame or matrix. Save the table as a data frame.")

    def grid(self, sheet: str, encoding: str | None = None, findings: Findings | None = None) -> Grid:
        with parsing(_KIND):
            try:
                return _grid(self._tables[sheet], encoding or self._native or "utf-8")
            except (UnicodeError, LookupError) as error:
                if isinstance(error, IndexError | KeyError):
                    raise
                if findings is None:  # Only the names of its columns are wanted.
                    return _grid(self._tables[sheet], "latin-1")
                example = findings.setting('it, such as encoding = "cp1252",')
                raise UnreadableError("encoding", f"the encoding of its text is not known. Give {example}.") from error


def _unpacked(data: bytes) -> bytes:
    for signature, unpack in _PACKINGS.items():
        if data.startswith(signature):
            with unpack(io.BytesIO(data)) as stream:
                data = stream.read(limits.UNPACKED_BYTES.most + 1)
            limits.UNPACKED_BYTES.check(len(data))
    return data


def _type(value: Any) -> str:
    return str(value.info.type.name)


def _pairs(pairs: Any) -> Iterator[tuple[str, Any]]:
    while pairs is not None and _type(pairs) == "LIST":
        symbol = pairs.tag.referenced_object or pairs.tag
        value, pairs = pairs.value
        yield symbol.value.value.decode(errors="replace"), value


def _attribute(value: Any, name: str) -> Any:
    return dict(_pairs(value.attributes)).get(name)


def _words(value: Any, name: str) -> list[str]:
    words = _attribute(value, name)
    return [(word.value or b"").decode(errors="replace") for word in words.value] if words else []


def _is_table(value: Any) -> bool:
    shape = _attribute(value, "dim")
    return "data.frame" in _words(value, "class") or (shape is not None and len(shape.value) == 2)


def _grid(table: Any, encoding: str) -> Grid:
    if shape := _attribute(table, "dim"):
        height, width = shape.value.tolist()
        _check_size(height, width)
        edges = _attribute(table, "dimnames")
        row_names, names = edges.value if edges else (None, None)
        if names is None or _type(names) != "STR":
            cause = "the matrix has no names on its columns. For pairs, set dimnames(pairs) <- list(ids, ids)."
            raise UnreadableError("no_header", cause)
        cells = _cells(table, encoding)
        columns = [cells[index * height : (index + 1) * height] for index in range(width)]
    else:
        row_names, names = _attribute(table, "row.names"), _attribute(table, "names")
        counts = row_names.value
        is_compact = _type(row_names) != "STR" and len(counts) == 2 and counts.tolist()[0] is None  # NA, then the count
        height = abs(int(counts[1])) if is_compact else len(counts)
        _check_size(height, len(table.value))
        is_plain = (len(column.value) == height and not _is_table(column) for column in table.value)
        columns = [_cells(c, encoding) if next(is_plain) else [NOT_PLAIN] * height for c in table.value]
    if row_names is not None and _type(row_names) == "STR":
        return grid_of([ROW_NAMES, *_cells(names, encoding)], [_cells(row_names, encoding), *columns])
    return grid_of(_cells(names, encoding), columns)


def _check_size(height: int, width: int) -> None:
    limits.ROWS.check(height)
    limits.CELLS.check(height * width)


def _cells(vector: Any, encoding: str) -> list[Cell]:
    classes = _words(vector, "class")
    if _type(vector) == "STR":
        return [_text(text, encoding) for text in vector.value]
    if _type(vector) not in ("LGL", "INT", "REAL"):
        return [NOT_PLAIN] * len(vector.value)
    if "integer64" in classes:
        return [None if value == _MISSING_INTEGER_64 else value for value in vector.value.view("int64").tolist()]
    cells = [None if value is None or math.isnan(value) else value for value in vector.value.tolist()]
    if "factor" in classes:
        levels = _cells(_attribute(vector, "levels"), encoding)
        return [cell and levels[cell - 1] for cell in cells]
    if {"Date", "POSIXct", "difftime"}.intersection(classes):
        return [None if cell is None else DATE for cell in cells]
    if "haven_labelled" in classes and (labels := _attribute(vector, "labels")):
        texts = (str(label or "") for label in _cells(_attribute(labels, "names"), encoding))
        return labelled(cells, cells, dict(zip(_cells(labels, encoding), texts, strict=True)))
    return cells


def _text(text: Any, encoding: str) -> str | None:
    if text.value is None:
        return None
    own = "utf-8" if text.info.gp & _UTF_8 else "cp1252" if text.info.gp & _LATIN_1 else None  # R's latin1 is cp1252.
    return text_cell(text.value.decode("ascii" if text.value.isascii() else own or encoding))
