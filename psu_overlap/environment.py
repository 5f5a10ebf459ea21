"""What travels in the environment."""

import os

from psu_overlap.errors import OverlapError

SEED_VARIABLE = "PSU_OVERLAP_SEED"
"""The seed and a plan give the sample away, so the seed travels in the environment and never as a flow parameter."""


def environment_without_seed() -> dict[str, str]:
    """For the processes that have no use for it."""
    return {name: value for name, value in os.environ.items() if name != SEED_VARIABLE}


def given_seed() -> int | None:
    text = os.environ.get(SEED_VARIABLE, "").strip()
    if text and not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) < 2**63):
        raise OverlapError(f"The seed must be a whole number from 0 to {2**63 - 1}.")
    return int(text) if text else None
