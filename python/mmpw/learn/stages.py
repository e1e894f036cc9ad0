"""One subarray's predistorter as least-squares problems on one stretch: its last stage, and its first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import chain
from operator import add

import numpy as np

from .. import _native
from ..fitting.band_sums import BandSums, BandWeight, Sums
from ..fitting.least_squares import MARGIN, correlate, solve_hermitian
from ..fitting.step_size import StepSize
from ..model.terms import LINEAR, Terms, term_values
from ..model.units import Array, mean_power

#: So many of the largest peaks, with so many samples to each side, show what larger ones will do.
_PEAKS, _AROUND_A_PEAK = 24, 3
#: How much a change of gain on such peaks counts, against the error that is left.
_PEAK_WEIGHT = 0.1
#: Each term is taken to carry noise of this share of the error that is left.
_RIDGE, _RIDGE_RANGE = 3e-4, (1e-11, 1e-5)
#: Of the stream's amplitude: the change of x by which a derivative is taken.
_NUDGE = 3e-3
#: It keeps a step of the first stage from undoing what the second can do as well.
_STAGE_RIDGE = 1e-5


@dataclass(frozen=True, eq=False)
class StageInputs:
    """All that the last stage reads, on one stretch."""

    stream: Array
    crosstalk: Array
    first_terms: Terms
    first_dpd: Array
    #: What is left under the set that was sent, as `DriveUpdate.errors` has it.
    error: float
    #: A peak that was seen earlier, and by what factor past its peaks the stream is predistorted.
    loudest: float
    room: float

    @cached_property
    def first_values(self) -> Array:
        return term_values(self.first_terms, self.stream, self.crosstalk)

    @cached_property
    def x(self) -> Array:
        if not self.first_terms:
            return self.stream
        return self.stream + self.first_dpd.astype(np.complex64) @ self.first_values

    def values(self, terms: Terms, span: slice, x: Array | None = None) -> Array:
        wide = slice(span.start - _native.MAX_DELAY, span.stop + _native.MAX_DELAY)
        x = self.x[wide] if x is None else x
        rows = term_values(terms, self.stream[wide], self.crosstalk[:, wide], x)
        return rows[:, _native.MAX_DELAY : -_native.MAX_DELAY]

    def sums(self, terms: Terms, targets: Array, weight: BandWeight) -> tuple[Sums, Sums]:
        """To fit on, and held out. The first is held to small coefficients and to tame peaks."""
        return self._restrained(terms, targets, [weight])[0]

    def solution(self, terms: Terms, targets: Array, weight: BandWeight) -> tuple[Array, Sums]:
        """The coefficients for each target, on all the samples."""
        return self.solutions(terms, targets, [weight])[0]

    def solutions(
        self, terms: Terms, targets: Array, weights: Sequence[BandWeight]
    ) -> list[tuple[Array, Sums]]:
        """For several emphases of one channel, at the cost of one."""
        each = (add(*parts) for parts in self._restrained(terms, targets, weights))
        return [(sums.solution(), sums) for sums in each]

    def _restrained(
        self, terms: Terms, targets: Array, weights: Sequence[BandWeight]
    ) -> list[tuple[Sums, Sums]]:
        found = BandSums(weights[0], lambda span: self.values(terms, span), targets, self.stream)
        on_peaks = self._past_the_peaks(terms)
        return [
            (fitting._replace(gram=self._restrained_gram(terms, fitting, on_peaks)), held_out)
            for fitting, held_out in map(found.weighted, weights)
        ]

    def _restrained_gram(self, terms: Terms, sums: Sums, on_peaks: Array) -> Array:
        ridge = np.clip(_RIDGE * self.error, *_RIDGE_RANGE) * sums.gram.diagonal()
        ridge[[term == LINEAR for term in terms]] = 0
        return sums.gram + np.diag(ridge) + _PEAK_WEIGHT * self.error * on_peaks

    def _past_the_peaks(self, terms: Terms) -> Array:
        """The Gram matrix of how each term's gain changes when the largest peaks grow further."""
        size, reach = np.abs(self.stream), _native.MAX_DELAY
        size[:MARGIN] = size[-MARGIN:] = 0
        size[(size < np.roll(size, 1)) | (size <= np.roll(size, -1))] = 0
        peaks = MARGIN + np.argsort(size[MARGIN:-MARGIN])[-_PEAKS:]
        places = (peaks[:, None] + np.arange(-reach, reach + 1)).ravel()
        near = np.abs(places - peaks.repeat(2 * reach + 1)) <= _AROUND_A_PEAK

        def gains(growth: float) -> Array:
            stream, crosstalk = growth * self.stream[places], growth * self.crosstalk[:, places]
            grown = replace(self, stream=stream, crosstalk=crosstalk)
            return term_values(terms, stream, crosstalk, grown.x)[:, near] / growth

        room, further = self.room, self.loudest / size.max()
        growths = [room, further**0.5, further][: 3 if further > room**2 else 1]
        usual = gains(1)
        return sum(correlate(gains(n) - usual) for n in growths) / mean_power(self.stream)

    def through_both_stages(self, terms: Terms, target: Array, weight: BandWeight) -> Sums:
        """For the real and imaginary parts of a step in `first_dpd`, with the last stage refitted."""
        last = self.solution(terms, target[None], weight)[0][0].astype(np.complex64)
        nudges = _NUDGE * np.sqrt(mean_power(self.stream) / (mean_power(self.first_values) + 1e-30))
        nudges = np.hstack([nudges, 1j * nudges]).astype(np.complex64)

        def values(span: slice) -> Array:
            wide = slice(span.start - _native.MAX_DELAY, span.stop + _native.MAX_DELAY)
            rows = self.values(terms, span)
            moved = self.x[wide] + nudges[:, None] * np.tile(self.first_values[:, wide], (2, 1))
            slopes = np.array([last @ self.values(terms, span, x) for x in moved]) - last @ rows
            return np.vstack([rows, slopes / np.abs(nudges)[:, None]])

        sums = reduce(add, BandSums(weight, values, target[None], self.stream).weighted(weight))
        count = len(terms)
        own = self._restrained_gram(terms, sums.of(list(range(count))), self._past_the_peaks(terms))
        follows = solve_hermitian(own, sums.gram[:count, count:])
        gram: Array = sums.gram[count:, count:] - sums.gram[count:, :count] @ follows
        cross: Array = sums.cross[:, count:] - sums.cross[:, :count] @ follows
        return sums._replace(gram=gram.real, cross=cross.real)


def first_stage_for(
    stretches: Sequence[tuple[StageInputs, Array]], first_terms: Terms, weight: BandWeight
) -> Array:
    """The first stage that comes nearest to each stretch's target by itself."""
    each = (one.sums(first_terms, (target - one.stream)[None], weight) for one, target in stretches)
    return reduce(add, chain(*each)).solution()[0]


def polished_first_stage(
    stretches: Sequence[tuple[StageInputs, Array]], terms: Terms, weight: BandWeight
) -> Array:
    """A Gauss-Newton step on what both stages give together, or none if that is no better."""

    def error(first_dpd: Array) -> float:
        moved = ((replace(inputs, first_dpd=first_dpd), target) for inputs, target in stretches)
        fits = (inputs.solution(terms, target[None], weight) for inputs, target in moved)
        return sum(sums.error(found) for found, sums in fits)

    start = stretches[0][0].first_dpd
    sums = reduce(add, (i.through_both_stages(terms, target, weight) for i, target in stretches))
    parts = solve_hermitian(sums.gram, sums.cross.T, _STAGE_RIDGE)[:, 0].reshape(2, -1)
    step = parts[0] + 1j * parts[1]
    better = StepSize().first_better(lambda size: start + size * step, error, error(start))
    return start if better is None else better
