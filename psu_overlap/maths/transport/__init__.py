"""The transportation problem between events and new samples."""
