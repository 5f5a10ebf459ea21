"""A folder with a CSV or Parquet file for each view."""

import contextlib
import re
import textwrap
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from psu_overlap.errors import OverlapError
from psu_overlap.export.files import Protected, begin, drafting, plainly, seal
from psu_overlap.export.views import VIEWS, Views
from psu_overlap.wording import listing, plural

ABOUT = "about-this-export.txt"
"""It also lists the files that are the export's, which the next export may remove."""


def write_folder(out: Path, views: Views, format: str, about: list[str], protected: Protected) -> None:
    """Replace an earlier export in either format, and leave all other files alone."""
    with plainly(out):
        earlier, is_new = _earlier_export(out, views, protected), not out.exists()
        out.mkdir(mode=0o700, exist_ok=True)
    try:
        with drafting(out, out) as drafts:
            written = [write_table(frame, format, begin(drafts / f"{name}.{format}")) for name, frame in views.items()]
            names = dict.fromkeys(path.name for path in [*earlier, *written])
            written.append(_write_text(drafts / ABOUT, _description(views, format, about)))
            # Only renames are left. Should the machine stop among them, the folder says so, and mixes no two exports.
            unfinished = [about[0], "This export was interrupted. Export again.", *names]
            _write_text(drafts / "unfinished", "\n\n".join(unfinished)).replace(out / ABOUT)
            for stale in earlier:
                stale.unlink()
            for draft in written:
                draft.replace(out / draft.name)
    except BaseException:
        if is_new:
            with contextlib.suppress(OSError):
                out.rmdir()
        raise


def _earlier_export(out: Path, views: Views, protected: Protected) -> list[Path]:
    if not out.is_dir():
        protected.require_replaceable(out)
    if out.is_file():
        raise OverlapError(f"{out} is a file, but this format writes a folder. Give --out another name.")
    protected.require_replaceable(out / ABOUT)
    about = (out / ABOUT).read_text(encoding="utf-8", errors="replace") if (out / ABOUT).exists() else ""
    listed = re.findall(r"(?m)^\w+\.\w+(?= \(|$)", about)
    found = [path for name in VIEWS for suffix in ("csv", "parquet") if (path := out / f"{name}.{suffix}").exists()]
    if foreign := [path.name for path in found if path.stem in views and path.name not in listed]:
        raise OverlapError(
            f"{out} has {listing(foreign)}, but no {ABOUT} shows that an export wrote them. "
            "Nothing was written. Move them, or give --out another folder."
        )
    earlier = [path for path in found if path.name in listed]
    for path in earlier:
        protected.require_replaceable(path)
    return earlier


def write_table(frame: pl.DataFrame, format: str, draft: Path) -> Path:
    with draft.open("wb") as file:
        if format == "csv":
            frame.write_csv(file, quote_style="non_numeric", datetime_format="%Y-%m-%dT%H:%M:%S%.6fZ")
        else:
            pq.write_table(frame.to_arrow(), file)
    return seal(draft)


def _write_text(draft: Path, text: str) -> Path:
    begin(draft).write_text(f"{text}\n", encoding="utf-8", errors="replace")
    return seal(draft)


def _description(views: Views, format: str, about: list[str]) -> str:
    files = [
        f"{name}.{format} ({plural(len(frame), 'row')})\n    {VIEWS[name].meaning}" for name, frame in views.items()
    ]
    paragraphs = (textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False) for text in about)
    return "\n\n".join([*paragraphs, "\n".join(files)])
