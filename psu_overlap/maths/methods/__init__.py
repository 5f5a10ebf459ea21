"""One file for each row of `psu_overlap.methods`, with one entry point: `solve(problem)`."""
