"""Worlds: outcomes of the initial selection, of which the real one is no more than one."""
