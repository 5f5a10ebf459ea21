"""Thin Prefect tasks over the library. Nothing that they log, raise or publish says which PSUs are in sample."""

from psu_overlap.environment import stay_offline

stay_offline()
