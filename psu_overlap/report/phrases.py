"""How the report words numbers, methods and checks."""

import re

from markupsafe import Markup, escape

from psu_overlap.inputs.rules import FAMILIES


def checks(rules: list[str]) -> str:
    """Rules such as `pair_sum` and `pair_fit` share their family's words. An unknown rule keeps its name."""
    families = {family if (family := rule.partition("_")[0]) in FAMILIES else rule for rule in rules}
    known = [words for family, words in FAMILIES.items() if family in families]
    text = "; ".join([*known, *sorted(families - set(FAMILIES))])
    return f"{text[:1].upper()}{text[1:]}."


def number(value: float | None, decimals: int = 2) -> str:
    return "–" if value is None else f"{value:z,.{decimals}f}".replace("-", "−")


def probability(value: float) -> str:
    """A small probability keeps three digits."""
    return f"{value:.2e}" if 0 < value < 1e-4 else number(value, 6)


def quantity(value: float) -> str:
    """In a user's own unit: whole numbers in full, and otherwise four digits."""
    return number(value, 0) if abs(value) >= 1000 else f"{value:z.4g}".replace("-", "−")


def prose(message: str) -> Markup:
    """A stored message, with its `names` and --options set as code."""
    return Markup(re.sub(r"`(\w[\w -]*)`|(?<!\S)(--[a-z][a-z-]*)", r"<code>\1\2</code>", str(escape(message))))


def css_text(text: str) -> str:
    """For a string in a style sheet, where HTML's escapes do not hold."""
    return re.sub(r"[^A-Za-z0-9 ]", lambda found: f"\\{ord(found[0]):06x} ", text)
