"""Which file, sheet or frame holds each table."""
