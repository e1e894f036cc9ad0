"""A transmitter's real operations for one sample, in the cheapest form that we know.

Terms of one sum that differ only in their envelope, its order or its lag, are one gain times one
sample. The first of them costs a complex multiply-add, and each further one a real-by-complex one.
"""

from collections.abc import Iterable

from gnuradio import mmpw
from gnuradio.mmpw.datapath.coefficients import SubarrayCoefficients
from gnuradio.mmpw.model.terms import CONJUGATE, ON_FIRST_STAGE, SQUARE, Term

COMPLEX, BY_REAL, ADD, MULTIPLY, ENVELOPE = 8, 4, 2, 6, 3


def useful_operations(chosen: mmpw.CoefficientSet) -> int:
    return sum(_of_subarray(chosen, part) for part in chosen.subarrays)


def _factor(term: Term) -> Term:
    """Past SQUARE, a family's lag is that of a conjugate, and not the envelope's."""
    return term._replace(order=0, lag=term.lag * (term.family % ON_FIRST_STAGE > SQUARE))


def _weighted_sum(terms: Iterable[Term]) -> int:
    listed = list(terms)
    polynomials = len(set(map(_factor, listed)))
    return COMPLEX * polynomials + BY_REAL * (len(listed) - polynomials)


def _of_subarray(chosen: mmpw.CoefficientSet, part: SubarrayCoefficients) -> int:
    every, wiring = (*chosen.first_terms, *chosen.terms), part.wiring
    products = {
        _factor(term)._replace(delay=0)
        for term in every
        if term.family % ON_FIRST_STAGE in (CONJUGATE, SQUARE, SQUARE + 1, SQUARE + 2)
    }
    total = ENVELOPE * (1 + bool(chosen.first_terms)) + MULTIPLY * len(products)
    total += _weighted_sum(chosen.first_terms)
    for node in wiring.nodes:
        total += _weighted_sum(chosen.terms[i.source] for i in node if i.source < wiring.terms)
        total += sum(COMPLEX if i.weighted else ADD for i in node if i.source >= wiring.terms) - ADD
    # An element with a chain of its own can have its phase shifter folded into the weights.
    return total + MULTIPLY * (len(wiring.chain_of_element) - len(wiring.chain_signals))
