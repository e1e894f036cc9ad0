"""A signal without its linear response to some streams, which an equaliser or a precoder takes care of."""

import numpy as np

from ..model.units import Array, linear_gain

#: Delays that make up any smooth response across a channel, an amplifier's echoes included.
TAPS = (0, -12, -8, -5, -2, 2, 5, 8, 12, 16, 20, 24, 28, 32)
#: Where a signal that does not repeat has all of its taps.
INNER = slice(max(TAPS), min(TAPS))
#: Against a unit diagonal. A narrow channel makes the taps nearly alike.
_RIDGE = 1e-8


def gains_of(rows: Array, basis: Array) -> Array:
    """By least squares, a row for each of `rows`."""
    basis = basis.astype(complex)
    gram = basis.conj() @ basis.T
    gram += np.diag(_RIDGE * gram.diagonal() + 1e-300)
    return np.linalg.solve(gram, basis.conj() @ rows.T).T


def linear_parts(rows: Array, streams: Array) -> tuple[Array, Array]:
    """The rows' gains by streams and taps, and those taps' signals, as if the streams repeated."""
    taps: Array = np.array(
        [np.roll(stream, delay) for stream in streams for delay in TAPS], rows.dtype
    )
    return gains_of(rows[:, INNER], taps[:, INNER]).astype(rows.dtype), taps


def less_linear(rows: Array, streams: Array) -> Array:
    """Shorter by the taps' reach."""
    gains, taps = linear_parts(rows, streams)
    left: Array = rows - gains @ taps
    return left[:, INNER]


def equalised(row: Array, stream: Array) -> Array:
    """With one gain in place of its linear response to that stream."""
    gains, taps = linear_parts(row[None], stream[None])
    return row - gains[0] @ taps + linear_gain(row, stream) * stream
