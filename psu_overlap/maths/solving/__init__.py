"""Whether a method fits a stratum, its solve, and the stratum's bounds."""
