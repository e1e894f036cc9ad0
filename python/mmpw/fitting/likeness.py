"""What other streams share with a subarray's own, as when several subarrays form one beam.

No fit can tell a leak of that from the amplifier's own gain, and it would split the gain between them.
"""

import numpy as np

from ..model.terms import Term, term_values
from ..model.units import Array, mean_power
from .least_squares import STEADY, correlate, project

_TAPS = tuple(Term(delay=delay) for delay in (0, 1, -1))
#: A stream is a copy if no more than this share of its power is its own.
_COPY = 1e-4
#: A smaller shared part is taken for chance. Left to the gain, it would make that jitter.
_CHANCE = 0.01
#: Of its power, a row must have so much that no earlier one has.
_OWN_SHARE = 1e-5


def shared_part(stream: Array, others: Array, carried_by: Array | None = None) -> Array:
    """Of each of `others`, a short filter of `stream`: or that same filter of `carried_by`."""
    own = term_values(_TAPS, stream)
    filters = project(correlate(others[:, STEADY], own[:, STEADY]), correlate(own[:, STEADY]))
    filters = filters.astype(np.complex64)
    filters[mean_power(filters @ own) < _CHANCE * mean_power(others)] = 0
    return filters @ (own if carried_by is None else term_values(_TAPS, carried_by))


def are_copies(others: Array, left: Array) -> Array:
    """`left` is what each has besides its shared part."""
    return mean_power(left[:, STEADY]) <= _COPY * mean_power(others[:, STEADY])


def unlike(stream: Array, others: Array) -> Array:
    """Less their shared parts, and without those that are copies."""
    if not len(others):
        return others
    left = others - shared_part(stream, others)
    return left[~are_copies(others, left)]


def mixes_of_earlier(streams: Array) -> set[int]:
    """The rows after the first that are mere sums of those before them, as with few users.

    A fit could set such rows against each other, which holds only until the users move.
    """
    left, found = streams @ streams.conj().T.astype(complex), set()
    powers = left.diagonal().real.copy()
    for n, power in enumerate(powers):
        if left[n, n].real > _OWN_SHARE * power:
            left = left - np.outer(left[:, n], left[n]) / left[n, n]
        elif n:
            found.add(n)
    return found
