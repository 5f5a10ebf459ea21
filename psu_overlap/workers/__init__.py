"""Solve strata in worker processes, which can be timed out or lost one at a time."""
