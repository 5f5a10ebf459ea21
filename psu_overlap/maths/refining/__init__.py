"""Finer events where they gain, and a bound on what is left."""
