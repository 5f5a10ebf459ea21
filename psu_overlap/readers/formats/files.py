"""Open each input file once, and hand its bytes to the reader of its format."""

import hashlib
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from psu_overlap.readers.findings import Findings, UnreadableError
from psu_overlap.readers.formats import limits
from psu_overlap.readers.formats.datasets import STATISTICAL_FORMATS, read_parquet, read_statistical
from psu_overlap.readers.formats.decoding import decode, marked_encoding
from psu_overlap.readers.formats.delimited import read_delimited
from psu_overlap.readers.formats.workbooks import Workbook, open_workbook
from psu_overlap.readers.grid import Grid

WORKBOOK_SUFFIXES = {".xlsx", ".xlsm", ".xls"}
_PARQUET_SUFFIXES = {".parquet", ".pq"}
_TEXT_SUFFIXES = {".csv", ".tsv", ".tab", ".psv", ".txt", ".dat"}
SUFFIXES = {*_TEXT_SUFFIXES, *_PARQUET_SUFFIXES, *WORKBOOK_SUFFIXES, *STATISTICAL_FORMATS}
UNREAD_SUFFIXES = {".ods", ".xlsb", ".numbers", ".rds", ".rdata", ".json", ".dbf", ".por", ".feather", ".gz", ".zip"}
SAVE_AS = "Save it as CSV, Excel (.xlsx), Parquet, SAS, Stata or SPSS."


@dataclass(frozen=True)
class File:
    suffix: str
    data: bytes
    checksum: str
    workbook: Workbook | None

    def grid(self, encoding: str | None, delimiter: str | None, names: Collection[str], findings: Findings) -> Grid:
        """The cells of a file that is not a workbook."""
        if self.suffix in STATISTICAL_FORMATS:
            return read_statistical(self.data, self.suffix, encoding, findings)
        if self.suffix in _PARQUET_SUFFIXES or self.data[:4] == self.data[-4:] == b"PAR1":
            return read_parquet(self.data)
        is_binary = re.search(rb"[\x01-\x08]", self.data[:2000]) and not marked_encoding(self.data)
        if is_binary or re.match(rb"(?i)\W*<(\?xml|html|!doctype|table)", self.data[:100]):
            raise UnreadableError("damaged_file", f"it is damaged, or in a format that is not read. {SAVE_AS}")
        return read_delimited(decode(self.data, encoding, findings), delimiter, names)


class Files:
    """The files of one reading. All tables in a file come from the same bytes, and the checksum is of those."""

    def __init__(self) -> None:
        self._opened: dict[Path, File | UnreadableError] = {}

    def open(self, path: Path) -> File:
        if path not in self._opened:
            try:
                self._opened[path] = _open(path)
            except UnreadableError as error:
                self._opened[path] = error
        if isinstance(opened := self._opened[path], UnreadableError):
            raise opened
        return opened


def _open(path: Path) -> File:
    suffix = path.suffix.lower()
    data = read_bytes(path)
    if suffix in UNREAD_SUFFIXES:
        raise UnreadableError("unknown_format", f"{suffix} files are not read. {SAVE_AS}")
    if not data:
        raise UnreadableError("empty_file", "the file is empty. Save or export it again.")
    return File(suffix, data, hashlib.sha256(data).hexdigest(), open_workbook(data))


def read_bytes(path: Path) -> bytes:
    """A file's bytes, within the limit."""
    try:
        if not path.is_file():
            raise UnreadableError("missing_file", "there is no such file. Check its name and its folder.")
        limits.FILE_BYTES.check(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        cause = f"it cannot be opened ({error.strerror}). Check its permissions, and close any program that holds it."
        raise UnreadableError("unopenable_file", cause) from error
