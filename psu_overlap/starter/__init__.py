"""The small generated redesign that `psu-overlap init` writes."""

from importlib.resources import files
from pathlib import Path

from psu_overlap.errors import OverlapError
from psu_overlap.readers.sources.places import Source


def write_starter(folder: Path) -> list[str]:
    """Copy the starter's files into a folder, and give their names.

    A folder with a table in any format is refused too: the generated tables would be read with it, or in its place.
    """
    starters = {file.name: file for file in files(__name__).iterdir() if file.name.endswith((".csv", ".toml"))}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if taken := sorted(p.name for p in folder.iterdir() if p.name.lower() in starters or Source(p).table):
            raise OverlapError(f"{folder} has {', '.join(taken)} already. Nothing was written: name another folder.")
        for name, starter in starters.items():
            with (folder / name).open("xb") as file:
                file.write(starter.read_bytes())
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise OverlapError(f"Cannot write to {folder}: {cause}.") from None
    return sorted(starters)
