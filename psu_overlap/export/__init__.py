"""Write the views of a redesign as a folder of CSV or Parquet files, or as one workbook."""

from pathlib import Path

from psu_overlap.errors import OverlapError
from psu_overlap.export import notes
from psu_overlap.export.files import Protected
from psu_overlap.export.folder import ABOUT, write_folder
from psu_overlap.export.views import VIEWS, read_views
from psu_overlap.export.workbook import write_workbook
from psu_overlap.store import database
from psu_overlap.store.summary import read_summary

__all__ = ["export_views"]


def export_views(db: Path, out: Path, format: str | None = None) -> list[str]:
    """Write every view to `out`, and return the lines to print. With no format, `.xlsx` means a workbook, else CSV."""
    is_workbook_name = out.suffix.lower() == ".xlsx"
    format = format or ("xlsx" if is_workbook_name else "csv")
    if format not in ("csv", "parquet", "xlsx"):
        raise OverlapError(f"There is no format {format!r}. Choose csv, parquet or xlsx.")
    if is_workbook_name and format != "xlsx":
        raise OverlapError(f"--format {format} writes a folder, but {out} is a workbook's name. Change one of them.")

    with database.reading(db) as connection:
        database.current_settings(connection, db)
        protected, summary = Protected.read(connection, db), read_summary(connection)
        views = read_views(connection, is_flat=format != "parquet")

    cautions = notes.cautions(summary)
    about = [notes.provenance(db, views), *cautions, *notes.FORMATS[format]]
    if format == "xlsx":
        splits = write_workbook(out, views, {name: view.meaning for name, view in VIEWS.items()}, about, protected)
        return [f"Wrote {len(views)} views to {out}. Its first sheet describes them.", *splits, *cautions]
    write_folder(out, views, format, about, protected)
    hazards = notes.spreadsheet_hazards(views) if format == "csv" else []
    return [f"Wrote {len(views)} {format} files to the folder {out}. {ABOUT} describes them.", *hazards, *cautions]
