"""The mathematics of one new stratum: designs, events, methods and the transportation solve. No I/O."""
