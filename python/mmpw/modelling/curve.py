"""A small model of one amplifier, from one capture of it under any predistorter.

A coupler hides the amplifier's gain and delay. The model gives both back, against the capture,
and says by how much a drive must change to change the output.
"""

from typing import NamedTuple

import numpy as np

from .. import _native
from ..fitting.least_squares import STEADY, fit
from ..fitting.likeness import unlike
from ..model.terms import OWN, Term, term_values
from ..model.units import Array, linear_gain

_TERMS = (
    *(Term(delay=delay) for delay in (0, 1, -1)),
    *(Term(OWN, order) for order in (2, 3, 5, 7)),
    *(Term(OWN, order, delay) for order in (3, 5) for delay in (1, -1)),
)
_ORDERS = np.array([term.order for term in _TERMS])
#: Against a squared slope of 1. It keeps a step finite where the amplifier is saturated.
_DAMPING = 0.03


class Curve(NamedTuple):
    #: What the stream would have given with no predistortion, as a multiple of itself.
    untreated_gain: complex
    #: Of a small signal, in samples.
    delay: float
    #: Of each of _TERMS.
    coefficients: Array

    def steps(self, drive: Array, misses: Array) -> Array:
        """The changes of drive that add `misses` to the output."""
        curve = np.zeros(_ORDERS.max(), complex)
        np.add.at(curve, _ORDERS - 1, self.coefficients)
        return _native.drive_steps(curve, _DAMPING, drive, misses)


class CurveFitter:
    """For the amplifiers of one stream. `others` are the streams that may leak into them."""

    def __init__(self, stream: Array, others: Array) -> None:
        self._others = unlike(stream, others)[:, STEADY]
        self._shares = linear_gain(term_values(_TERMS, stream)[:, STEADY], stream[STEADY])

    def fit(self, drive: Array, output: Array, used: Array) -> Curve:
        # Neighbouring samples of so narrow a signal tell little more.
        kept = slice(None, None, 2) if used[STEADY].all() else np.flatnonzero(used[STEADY])[::2]
        basis = [*term_values(_TERMS, drive)[:, STEADY][:, kept], *self._others[:, kept]]
        found = fit(basis, output[STEADY][kept], 1e-9)[: len(_TERMS)]
        gain, (now, late, early) = found @ self._shares, found[:3]
        return Curve(complex(gain), ((late - early) / (now + late + early)).real, found)
