"""The search for a predistorter's terms, in one stage or in two."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..datapath.candidates import candidate_terms
from ..datapath.coefficients import CoefficientSet
from ..fitting.band_sums import Sums
from ..fitting.selection import SIGNIFICANT, best_terms, confirmed, weakest_first
from ..model.terms import Terms, in_order
from ..model.units import Array, amplitude
from .drive_fit import TargetDrives, beam_weight, blank_set
from .stages import StageInputs, first_stage_for, polished_first_stage
from .target_drives import DriveUpdate

#: All subarrays share their terms, and so many updates speak for them.
_MOST_UPDATES = 3
#: The first stage gets this share of the terms, within these bounds.
_FIRST_SHARE, _FIRST_TERMS = 0.25, (3, 24)
#: A second stage must take off this share of the held-out error, the receiver's noise included.
_WORTH_A_STAGE = 0.02


#: Chooses the terms of the next set, given the last. None keeps them.
ChooseTerms = Callable[[TargetDrives, CoefficientSet], CoefficientSet] | None


class _Choice(NamedTuple):
    form: CoefficientSet
    held_out_error: float
    #: Of all the candidates, for each update.
    sums: list[Sums]


class Search:
    """On one capture of the outputs. Each way gives a form: a set with no last stage's coefficients."""

    def __init__(self, targets: TargetDrives, count: int, inputs: int, for_network: bool) -> None:
        self._targets, self._count, self._for_network = targets, count, for_network
        self._array, self._weight = targets.array, beam_weight(targets.settings)
        self._inputs = inputs
        peak = max(np.abs(one.streams[one.subarray]).max() for one in targets.seen.each)
        self._max_input = float(peak) * amplitude(targets.settings.tuning.peak_room_db)
        self._updates = _spread(targets.seen.each)

    def one_stage(self, start: CoefficientSet) -> CoefficientSet:
        """From nothing, whatever `start` has."""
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
            (targets.inputs(update, form, self._inputs), targets.of(update).mean(axis=0))
            for update in _spread(targets.seen.of(subarray))
        ]

    def _last_stage(self, start: CoefficientSet) -> _Choice:
        candidates = candidate_terms(self._inputs, bool(start.first_terms))
        inputs = (self._targets.inputs(update, start, self._inputs) for update in self._updates)
        pairs = zip(inputs, map(self._rows, self._updates))
        fitting, held_out = zip(*(one.sums(candidates, rows, self._weight) for one, rows in pairs))
        count, known = self._count - len(start.first_terms), map(candidates.index, start.terms)
        chosen = best_terms(fitting, count, list(known), self._targets.checkpoint)
        by_chance = SIGNIFICANT / (self._updates[0].sent.shape[1] * held_out[0].share)
        chosen, error = confirmed(fitting, held_out, weakest_first(fitting, chosen), by_chance)
        terms, first_dpd = in_order(candidates[n] for n in chosen), None
        if start.first_terms:
            first_dpd = [part.first_dpd for part in start.subarrays]
        return _Choice(self._blank(terms, start.first_terms, first_dpd), error, list(fitting))

    def _rows(self, update: DriveUpdate) -> Array:
        """The elements' mean, and for a network how they differ from it, as the objective counts it."""
        wanted = self._targets.of(update)
        mean = wanted.mean(axis=0, keepdims=True)
        if not self._for_network or len(wanted) == 1:
            return mean
        spatial = self._targets.spatial(update.subarray)[np.ix_(update.elements, update.elements)]
        root = np.linalg.cholesky(spatial / len(wanted)).conj().T
        return np.vstack([mean, root.astype(np.complex64) @ (wanted - mean)])


def term_choices(
    terms: Terms, count: int | None, inputs: int, for_network: bool, like: CoefficientSet | None
) -> list[ChooseTerms]:
    """For a training's first steps. Each later search has drives that are nearer the ideal to go by."""
    if count is None:
        return [lambda targets, last: _most_useful(terms, targets)]

    def searching(way: Callable[[Search, CoefficientSet], CoefficientSet]) -> ChooseTerms:
        return lambda targets, last: way(Search(targets, count, inputs, for_network), last)

    if like:
        return [lambda targets, last: same_terms(targets, like), searching(Search.polished)]
    ways = Search.one_stage, None, Search.either, None, Search.improved, Search.improved
    return [way and searching(way) for way in ways]


def same_terms(targets: TargetDrives, last: CoefficientSet) -> CoefficientSet:
    first_dpd = [part.first_dpd for part in last.subarrays]
    return blank_set(targets.array, last.terms, last.first_terms, first_dpd, last.max_input)


def _most_useful(terms: Terms, targets: TargetDrives) -> CoefficientSet:
    form, most = blank_set(targets.array, terms), targets.settings.max_terms
    if most is None or most >= len(terms) - 1:
        return form
    weight, updates = beam_weight(targets.settings), targets.seen.each
    problems = [targets.inputs(u, form).sums(terms, targets.of(u), weight)[0] for u in updates]
    return blank_set(targets.array, in_order(terms[n] for n in best_terms(problems, most + 1, [0])))


def _spread(updates: Sequence[DriveUpdate]) -> list[DriveUpdate]:
    places = np.linspace(0, len(updates) - 1, _MOST_UPDATES).round().astype(int)
    return [updates[place] for place in np.unique(places)]
