"""The fits: arrays in, coefficients out. Signals are rows, with time along the last axis."""

from ..moved import old_members

__getattr__ = old_members(__name__)
