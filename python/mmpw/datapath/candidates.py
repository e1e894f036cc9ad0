"""The terms that suit an array, and those that a search chooses among."""

from collections.abc import Iterable

import numpy as np

from ..errors import check_whole
from ..model.antennas import AntennaArray
from ..model.terms import (
    CONJUGATE,
    CROSSTALK,
    ENVELOPE,
    IMAGE,
    LAGGED_CONJUGATE,
    LAGGED_OWN,
    ON_FIRST_STAGE,
    OWN,
    SQUARE,
    Term,
    Terms,
    in_order,
    polynomial_terms,
)
from ..model.units import decibels

#: A neighbour within the first of the strongest gets all the crosstalk terms. One within the second
#: gets its linear leak alone, which is all that shows of it.
STRONG_DB, AUDIBLE_DB = -6.0, -40.0
#: The subarrays on either side.
_MOST_INPUTS = 2
_NEAR = (-3, -2, -1, 1, 2, 3)


def _grid(
    family: int, orders: Iterable[int], delays: Iterable[int], lags: Iterable[int] = (0,)
) -> list[Term]:
    return [Term(family, order, delay, lag) for order in orders for delay in delays for lag in lags]


_TAPS = _grid(OWN, [1], range(-12, 32))
_OWN = [
    *_grid(OWN, (2, 3), range(-10, 20)),
    *_grid(OWN, (4, 5), range(-3, 8)),
    *_grid(OWN, (6, 7, 9), range(-2, 4)),
    *_grid(OWN, (8, 11, 13), [0]),
    *_grid(OWN, (2, 3, 5), range(-2, 4), _NEAR),
    *_grid(OWN, [7], (-1, 0, 1), (-2, -1, 1, 2)),
    # A slow envelope, as a bias network makes, and an echo, as the antenna makes.
    *_grid(OWN, (2, 3), [0], (*range(4, 16), 18, 22, 27, 33, 40)),
    *(Term(OWN, 3, delay, -delay) for delay in (*range(-10, -2), *range(4, 16))),
    *_grid(LAGGED_OWN, (3, 5), (-1, 0, 1), (-4, *_NEAR, 4)),
    *_grid(LAGGED_OWN, [3], [0], range(5, 13)),
    # What a modulator adds: the image, and distortion of I and Q before the mixer.
    *_grid(IMAGE, [1], range(-3, 13)),
    *_grid(IMAGE, (2, 3), range(-1, 8)),
    *(t for f in (ENVELOPE, SQUARE) for t in _grid(f, [2], range(-2, 16))),
    *(t for f in (ENVELOPE, SQUARE) for t in _grid(f, (1, 3), range(-1, 5))),
]
_LEAKS = _grid(CROSSTALK, [1], range(-4, 13))
_CROSSTALK = [
    *(Term(CROSSTALK, order, late, -late) for order in (2, 3, 5) for late in range(9)),
    *_grid(CONJUGATE, (2, 3, 5), [0]),
    *_grid(LAGGED_CONJUGATE, (3, 5), [0], range(1, 9)),
]


def search_inputs(array: AntennaArray) -> int:
    return min(array.subarrays - 1, _MOST_INPUTS)


def candidate_terms(inputs: int, second_stage: bool = False) -> Terms:
    """A second stage takes its terms from x, and its linear taps from s too."""

    def on_each_input(terms: list[Term]) -> list[Term]:
        return [term._replace(input=index) for index in range(inputs) for term in terms]

    shaped = [*_TAPS, *_OWN, *on_each_input(_CROSSTALK)]
    moved = (term._replace(family=term.family + ON_FIRST_STAGE * second_stage) for term in shaped)
    return in_order([*_TAPS, *on_each_input(_LEAKS), *moved])


def room_for_search(array: AntennaArray, count: int, terms: Iterable[Term] = ()) -> Terms:
    """`terms` and more, so that separate blocks made with them take any set of that search."""
    inputs = search_inputs(array)
    leaks = [Term(CROSSTALK, input=index) for index in range(inputs)]
    needed = in_order([*terms, *leaks])
    spare = [term for term in _OWN if term not in needed and min(term.delay, term.lag) >= 0]
    spare += [t for t in _grid(OWN, (1, 2, 3, 4), range(128)) if t not in (*needed, *spare)]
    return in_order([*needed, *spare[: max(count - len(needed), 0)]])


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
