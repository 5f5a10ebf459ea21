"""Redraw a survey's sample of areas, keeping as many as possible and every design probability."""

from pathlib import Path

# Python started in a checkout finds this folder before the installed package. There, `sql`, `flows` and the other
# subpackages lie beside it.
_checkout = Path(__file__).parent.parent
if (_checkout / "pyproject.toml").is_file() and (_checkout / "sql" / "__init__.py").is_file():
    __path__.append(str(_checkout))
