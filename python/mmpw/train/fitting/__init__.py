"""Fitting predistorters and post-weighting networks."""
