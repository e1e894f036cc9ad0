"""Cubic B-splines on even knots, whose last value holds on past the last knot."""

import numpy as np

from .units import Array


def shares(place: Array, pieces: int) -> Array:
    """A row for each of the pieces + 3 values: how much of it there is at each place, in pieces."""
    place = np.minimum(place, pieces)
    near = 1 - np.abs(place - np.arange(-1, pieces + 2, dtype=place.dtype)[:, None])
    wide, narrow = np.maximum(near + 1, 0), np.maximum(near, 0)
    return (wide * wide * wide - 4 * narrow * narrow * narrow) / 6
