"""Write results whole or not at all, and never over what they were made from."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

from psu_overlap.errors import OverlapError
from psu_overlap.store.database import Connection, is_duckdb, rows


class Protected(NamedTuple):
    """What no result may replace."""

    database: Path | None
    input_checksums: frozenset[str]

    @classmethod
    def read(cls, connection: Connection, database: Path) -> Self:
        found = rows(connection, "select distinct checksum from input_files")
        return cls(database.resolve(), frozenset(row["checksum"] for row in found))

    def require_replaceable(self, path: Path) -> None:
        if what := self._obstacle(path):
            raise OverlapError(f"{path} is {what}. Nothing was written. Give --out another name.")

    def _obstacle(self, path: Path) -> str | None:
        if self.database and str(path.resolve()) in (f"{self.database}.wal", f"{self.database}.lock"):
            return "a part of the database"
        if not path.exists():
            return None
        if not path.is_file():
            return "a folder" if path.is_dir() else "not an ordinary file"
        if is_duckdb(path):
            return "a database"
        with path.open("rb") as file:
            is_input = hashlib.file_digest(file, "sha256").hexdigest() in self.input_checksums
        return "an input of this redesign" if is_input else None


@contextlib.contextmanager
def drafting(out: Path, folder: Path) -> Iterator[Path]:
    """A private folder for drafts inside `folder`, from which a rename is atomic. It is gone afterwards."""
    with plainly(out), tempfile.TemporaryDirectory(prefix=".psu-overlap-draft-", dir=folder) as drafts:
        yield Path(drafts)


@contextlib.contextmanager
def replacing(out: Path, protected: Protected, *, is_confidential: bool = True) -> Iterator[Path]:
    """The path of a draft, which takes the place of `out` once it is complete."""
    with plainly(out):
        protected.require_replaceable(out)
        target = out.resolve()
    with drafting(out, target.parent) as drafts:
        yield begin(drafts / "draft", is_confidential=is_confidential)
        seal(drafts / "draft").replace(target)


def begin(draft: Path, *, is_confidential: bool = True) -> Path:
    draft.touch(0o600 if is_confidential else 0o666, exist_ok=False)
    return draft


def seal(draft: Path) -> Path:
    """Put a draft on the disk, so that a crash cannot leave an empty file under the final name."""
    with draft.open("rb") as file:
        os.fsync(file.fileno())
    return draft


@contextlib.contextmanager
def plainly(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_homeless = isinstance(error, FileNotFoundError | NotADirectoryError)
        cause = f"there is no folder {out.parent}" if is_homeless else error.strerror or str(error)
        raise OverlapError(f"Cannot write {out}: {cause}.") from None
