"""What a solve gives, and the draw from it."""
