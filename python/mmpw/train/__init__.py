"""The fits: arrays in, coefficients out. Signals are rows, with time along the last axis."""
