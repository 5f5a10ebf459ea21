"""Checks of a plan that call no code which makes one."""
