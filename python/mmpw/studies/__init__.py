"""Whole jobs, for the commands and for Python alike: simulating, training, identifying, linearising."""
