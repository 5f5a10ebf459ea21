"""A folder with a CSV or Parquet file for each view."""

import contextlib
import textwrap
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from psu_overlap.errors import OverlapError
from psu_overlap.export.files import Protected, drafting, plainly, seal
from psu_overlap.export.views import VIEWS, Views
from psu_overlap.wording import listing, plural

ABOUT = "about-this-export.txt"
"""It also marks the folder's view files as an export's, which the next export may remove."""


def write_folder(out: Path, views: Views, format: str, about: list[str], protected: Protected) -> None:
    """Replace an earlier export in either format, and leave all other files alone."""
    with plainly(out):
        earlier, is_new = _earlier_export(out, protected), not out.exists()
        out.mkdir(mode=0o700, exist_ok=True)
    try:
        with drafting(out, out) as drafts:
            written = [write_table(frame, format, drafts / f"{name}.{format}") for name, frame in views.items()]
            written.append(_write_text(drafts / ABOUT, _description(views, format, about)))
            # Only renames are left. Should the machine stop among them, the folder says so, and mixes no two exports.
            _write_text(drafts / "unfinished", "This export was interrupted. Export again.").replace(out / ABOUT)
            for stale in earlier:
                stale.unlink()
            for draft in written:
                draft.replace(out / draft.name)
    except BaseException:
        if is_new:
            with contextlib.suppress(OSError):
                out.rmdir()
        raise


def _earlier_export(out: Path, protected: Protected) -> list[Path]:
    if not out.is_dir():
        protected.require_replaceable(out)
    if out.is_file():
        raise OverlapError(f"{out} is a file, but this format writes a folder. Give --out another name.")
    found = [path for name in VIEWS for suffix in ("csv", "parquet") if (path := out / f"{name}.{suffix}").exists()]
    if found and not (out / ABOUT).exists():
        raise OverlapError(
            f"{out} has {listing([path.name for path in found])}, but no {ABOUT} to show that an export wrote them. "
            "Nothing was written. Move them, or give --out another folder."
        )
    for path in *found, out / ABOUT:
        protected.require_replaceable(path)
    return found


def write_table(frame: pl.DataFrame, format: str, draft: Path) -> Path:
    with draft.open("wb") as file:
        if format == "csv":
            frame.write_csv(file, quote_style="non_numeric", datetime_format="%Y-%m-%dT%H:%M:%S%.6fZ")
        else:
            pq.write_table(frame.to_arrow(), file)
    return seal(draft)


def _write_text(draft: Path, text: str) -> Path:
    draft.write_text(f"{text}\n", encoding="utf-8", errors="replace")
    return seal(draft)


def _description(views: Views, format: str, about: list[str]) -> str:
    files = [
        f"{name}.{format} ({plural(len(frame), 'row')})\n    {VIEWS[name].meaning}" for name, frame in views.items()
    ]
    return "\n\n".join([*(textwrap.fill(paragraph, 100) for paragraph in about), "\n".join(files)])
