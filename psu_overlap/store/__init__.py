"""The DuckDB file that holds one redesign: its inputs, its history and its current state."""
