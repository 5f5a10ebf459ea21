"""From tables that were read to a redesign that can be solved: probabilities, checks and matching."""
