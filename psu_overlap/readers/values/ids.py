"""Turn cells into ids, and join the ids that are spread over several columns."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

from psu_overlap.readers.findings import Findings, quoted
from psu_overlap.readers.grid import Cell, Unusable

_WHOLE = re.compile(r"([0-9]+)(?:[.,]00?)?")
_EXCEL_TEXT = re.compile(r'="(.*)"')
_EXCEL_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")
_SEPARATOR = "-"
_EXACT_DIGITS = 15


def id_texts(cells: Sequence[Cell], title: str, findings: Findings) -> list[str | Unusable | None]:
    """One column's cells as ids."""
    texts = [_id_text(cell) for cell in cells]
    written = {text for text in texts if isinstance(text, str)}
    # 1001.0 is a whole number that passed through a program. Beside 1001.1, it is a code of its own.
    if all(map(_WHOLE.fullmatch, written)) and not all(text.isdecimal() for text in written):
        findings.note(f"column {title} has whole numbers written with decimals. They were read without: 7.0 is 7.")
        return [_WHOLE.sub(r"\1", text) if isinstance(text, str) else text for text in texts]
    return texts


def _id_text(cell: Cell) -> str | Unusable | None:
    if isinstance(cell, str):
        if cell.isascii() and cell.isalnum():
            return cell
        text = " ".join(unicodedata.normalize("NFC", cell).split())
        if any(unicodedata.category(letter) == "Cc" for letter in text):
            return Unusable("text with a control character")
        if _EXCEL_ROUNDED.fullmatch(text):
            return Unusable(f"{quoted(text)}, a long code that a spreadsheet has rounded")
        return (match[1].strip() or None) if (match := _EXCEL_TEXT.fullmatch(text)) else text
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float) and not abs(cell) < 10**_EXACT_DIGITS:
        return Unusable("a number too long to keep all its digits" if math.isfinite(cell) else str(cell))
    if isinstance(cell, int | float | Decimal):
        return str(int(cell)) if cell == int(cell) else str(cell)
    return cell


def is_digits(text: str) -> bool:
    return text.isascii() and text.isdecimal()


def restyled(text: str, width: int, case: str | None) -> str:
    """Apply the settings `pad` and `id_case`."""
    if is_digits(text):
        return text.zfill(width)
    return text.upper() if case == "upper" else text.lower() if case == "lower" else text


def separator_for(keys: Sequence[tuple[str, ...]]) -> str:
    """Nothing between parts that are all digits and of fixed widths, as in a FIPS code; otherwise a hyphen."""
    widths = {tuple(map(len, parts)) for parts in keys}
    return "" if len(widths) == 1 and all(is_digits(part) for parts in keys for part in parts) else _SEPARATOR
