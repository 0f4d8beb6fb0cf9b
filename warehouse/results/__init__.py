"""What runs have concluded: models and estimates, and the ways in which they are read back."""
