"""The terms that suit an array: a crosstalk input for each neighbour that matters."""

import numpy as np

from ..errors import check_whole
from .antennas import AntennaArray
from .terms import CROSSTALK, Term, Terms, in_order, polynomial_terms
from .units import decibels

#: A neighbour within this of the strongest gets all the crosstalk terms.
STRONG_DB = -6.0
#: One within this gets its linear leak alone, which is all that shows of it.
AUDIBLE_DB = -40.0


def array_terms(
    array: AntennaArray,
    order: int = 9,
    crosstalk_order: int = 5,
    taps: int = 1,
    neighbours: int | None = None,
) -> Terms:
    """With `neighbours`, that many get all the crosstalk terms and the rest get none."""
    if neighbours is not None:
        check_whole("neighbours", neighbours, 0, array.subarrays - 1)
        return polynomial_terms(order, crosstalk_order, taps, neighbours)
    if array.subarrays == 1:
        return polynomial_terms(order, crosstalk_order, taps, 0)
    levels = decibels(array.neighbours()[1].max(axis=0))
    levels = levels - levels[0] if levels[0] > -300 else np.zeros(1)
    strong, audible = (int(np.sum(levels >= floor)) for floor in (STRONG_DB, AUDIBLE_DB))
    leaks = [Term(CROSSTALK, input=index) for index in range(strong, audible) if crosstalk_order]
    return in_order([*polynomial_terms(order, crosstalk_order, taps, strong), *leaks])
