"""What a plan may be told about the initial sample."""
