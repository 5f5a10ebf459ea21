"""How the report words numbers, methods and checks."""

import re

from markupsafe import Markup, escape

_RULES = {
    "column": "the required columns are there",
    "rows": "there are rows",
    "blank": "no required cell is blank",
    "repeated": "nothing is repeated",
    "range": "numbers are in range",
    "unknown": "every id is known",
    "sample_size": "each stratum has enough PSUs",
    "sum": "probabilities add up to the sample size",
    "certainty": "certainty PSUs fit the sample size",
    "pair": "pairs agree with their PSUs",
    "selected": "the initial sample is possible under its design",
}


def checks(rules: list[str]) -> str:
    """Rules such as `pair_sum` and `pair_fit` share their family's words. An unknown rule keeps its name."""
    families = {family if (family := rule.partition("_")[0]) in _RULES else rule for rule in rules}
    text = "; ".join([*(words for rule, words in _RULES.items() if rule in families), *sorted(families - set(_RULES))])
    return f"{text[:1].upper()}{text[1:]}."


def number(value: float | None, decimals: int = 2) -> str:
    return "–" if value is None else f"{value:z,.{decimals}f}".replace("-", "−")


def probability(value: float) -> str:
    """A small probability keeps three digits."""
    return f"{value:.2e}" if 0 < value < 1e-4 else number(value, 6)


def prose(message: str) -> Markup:
    """A stored message, with its `names` set as code."""
    return Markup(re.sub(r"`(\w[\w -]*)`", r"<code>\1</code>", str(escape(message))))
