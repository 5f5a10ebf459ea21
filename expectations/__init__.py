"""The Great Expectations suites for the input tables, and their runner."""

from psu_overlap.environment import stay_offline

stay_offline()
