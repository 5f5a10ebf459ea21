"""The Great Expectations suites for the input tables, and their runner."""

from psu_overlap.offline import stay_offline

stay_offline()
