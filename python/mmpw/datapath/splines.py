"""A table as a cubic B-spline: 10 values on 8 even knots, and its last gain held past those."""

import numpy as np

from ..model import splines
from ..model.units import Array

VALUES, PIECES = 10, 7


def shares(sizes: Array, span: float) -> Array:
    """A row for each of a table's values: how much of it the gain has at each of `sizes`."""
    return splines.shares(sizes * (PIECES / span), PIECES)


def sampled(values: Array, entries: int) -> Array:
    """Each table's gains at so many even steps, from 0 to its span."""
    return values @ shares(np.linspace(0, 1, entries), 1)


def respanned(values: Array, stretch: float) -> Array:
    """The nearest tables for a span that is so many times as long."""
    sizes = np.linspace(0, stretch, 16 * VALUES)
    return values @ shares(sizes, 1) @ np.linalg.pinv(shares(sizes, stretch))
