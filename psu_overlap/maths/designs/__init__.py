"""What is sampled, and with which probabilities."""
