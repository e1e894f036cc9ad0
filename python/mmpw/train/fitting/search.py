"""The search for a predistorter's terms, in one stage or in two."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.candidates import candidate_terms
from ...model.coefficients import CoefficientSet
from ...model.terms import Terms, in_order
from ...model.units import Array, amplitude
from .band_sums import Sums
from .drive_fit import Targets, beam_weight, blank_set
from .lessons import Lesson
from .selection import best_terms, confirmed
from .stages import PEAK_ROOM_DB, StageInputs, first_stage_for, polished_first_stage

#: All subarrays share their terms, and so many lessons speak for them.
_MOST_LESSONS = 3
#: The first stage gets this share of the terms, within these bounds.
_FIRST_SHARE, _FIRST_TERMS = 0.25, (3, 24)
#: A second stage must take off this share of the held-out error, the receiver's noise included.
_WORTH_A_STAGE = 0.02


class _Choice(NamedTuple):
    form: CoefficientSet
    held_out_error: float
    #: Of all the candidates, for each lesson.
    sums: list[Sums]


class Search:
    """On one look at the outputs. Each way gives a form: a set with no last stage's coefficients."""

    def __init__(self, targets: Targets, count: int, inputs: int, for_network: bool) -> None:
        self._targets, self._count, self._for_network = targets, count, for_network
        self._array, self._weight = targets.array, beam_weight(targets.settings)
        self._inputs = inputs
        peak = max(np.abs(one.streams[one.subarray]).max() for one in targets.seen.lessons)
        self._max_input = float(peak) * amplitude(PEAK_ROOM_DB)
        self._lessons = _spread(targets.seen.lessons)

    def one_stage(self) -> CoefficientSet:
        return self._last_stage(self._blank(candidate_terms(0)[:1])).form

    def either(self, start: CoefficientSet) -> CoefficientSet:
        """Two stages if they do better than one, which is improved from `start`."""
        single = self._last_stage(start)
        count = min(round(_FIRST_SHARE * self._count), _FIRST_TERMS[1])
        if count < _FIRST_TERMS[0]:
            return single.form
        # The first stage is common to a subarray, so only the first row counts: the elements' mean.
        means = [s._replace(cross=s.cross[:1]) for s in single.sums]
        candidates = candidate_terms(self._inputs)
        first_terms = in_order(candidates[n] for n in best_terms(means, count + 1, [0]))[1:]
        first_dpd = [
            first_stage_for(self._stretches(k, start), first_terms, self._weight)
            for k in range(self._array.subarrays)
        ]
        double = self._last_stage(self._blank(candidates[:1], first_terms, first_dpd))
        pays = double.held_out_error < (1 - _WORTH_A_STAGE) * single.held_out_error
        return double.form if pays else single.form

    def improved(self, start: CoefficientSet) -> CoefficientSet:
        """With as many stages as `start`."""
        return self.polished(self._last_stage(self.polished(start)).form)

    def polished(self, start: CoefficientSet) -> CoefficientSet:
        """With the terms of `start`, and its first stage fitted through the second."""
        first_dpd = [
            polished_first_stage(self._stretches(k, start), start.terms, self._weight)
            for k in range(self._array.subarrays if start.first_terms else 0)
        ]
        return self._blank(start.terms, start.first_terms, first_dpd)

    def _blank(
        self, terms: Terms, first_terms: Terms = (), first_dpd: Sequence[Array] | None = None
    ) -> CoefficientSet:
        return blank_set(self._array, terms, first_terms, first_dpd, self._max_input)

    def _stretches(self, subarray: int, form: CoefficientSet) -> list[tuple[StageInputs, Array]]:
        targets = self._targets
        return [
            (targets.inputs(lesson, form, self._inputs), targets.of(lesson).mean(axis=0))
            for lesson in _spread(targets.seen.of(subarray))
        ]

    def _last_stage(self, start: CoefficientSet) -> _Choice:
        candidates = candidate_terms(self._inputs, bool(start.first_terms))
        fitting, held_out = zip(
            *(
                self._targets.inputs(lesson, start, self._inputs).sums(
                    candidates, self._rows(lesson), self._weight
                )
                for lesson in self._lessons
            )
        )
        count, known = self._count - len(start.first_terms), map(candidates.index, start.terms)
        chosen = best_terms(fitting, count, list(known), self._targets.checkpoint)
        chosen, error = confirmed(fitting, held_out, chosen, self._lessons[0].sent.shape[1])
        terms, first_dpd = in_order(candidates[n] for n in chosen), None
        if start.first_terms:
            first_dpd = [part.first_dpd for part in start.subarrays]
        return _Choice(self._blank(terms, start.first_terms, first_dpd), error, list(fitting))

    def _rows(self, lesson: Lesson) -> Array:
        """The elements' mean, and for a network how they differ from it, as the objective counts it."""
        wanted = self._targets.of(lesson)
        mean = wanted.mean(axis=0, keepdims=True)
        if not self._for_network or len(wanted) == 1:
            return mean
        spatial = self._targets.spatial(lesson.subarray)[np.ix_(lesson.elements, lesson.elements)]
        root = np.linalg.cholesky(spatial / len(wanted)).conj().T
        return np.vstack([mean, root.astype(np.complex64) @ (wanted - mean)])


def _spread(lessons: Sequence[Lesson]) -> list[Lesson]:
    places = np.linspace(0, len(lessons) - 1, _MOST_LESSONS).round().astype(int)
    return [lessons[place] for place in np.unique(places)]
