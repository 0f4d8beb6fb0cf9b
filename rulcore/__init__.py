"""Remaining useful life from arrays and frames: the mathematics, with no I/O."""
