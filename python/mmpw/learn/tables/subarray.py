"""One subarray's next tables, from a capture under its last."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ...datapath import splines
from ...datapath.tables import Branch
from ...fitting.likeness import mixes_of_earlier
from ...fitting.selection import SIGNIFICANT
from ...model.units import Array
from ..target_drives import MOST_EXPANSION, DriveUpdate
from .amplifiers import Amplifiers
from .budget import Budget
from .candidates import first_candidates, second_candidates
from .choice import Choice, Chooser
from .core import FIRST, Core
from .curvature import Curvature, Curvatures, Surroundings, kind_of, stiffness
from .descent import descended
from .emphasis import Emphasis
from .following import Following
from .misses import Misses, measured_errors, misses_of
from .mixing import Mixing
from .objective import Limiter, Objective

#: The first stage can only lose branches later. So it starts with all but so many, up to so many,
#: and with this share at least.
_SECOND_BRANCHES, _MOST_FIRST_BRANCHES, _FIRST_SHARE = 26, 29, 0.2
#: The first guess at how much of a budget the antennas' weights should take.
_WEIGHTS_SHARE = 0.42
#: Candidates are told apart by so many of their smoothest shapes.
_CHOICE_SHAPES = 5
#: The curvature is too rough to tell whether a shape gains less than this share of the error.
_LEAST_SHARE = 2e-4
#: The amplifiers are modelled again once the error has moved by this factor.
_MOVED = 4
#: Under a scan range, so many earlier captures count too, unless their error was so many times as high.
#: Nor do they once the error has risen by _MOVED, for the amplifiers are then no longer the same.
_MOST_EARLIER, _STALE = 36, 12


class Choose(Enum):
    """What a step chooses anew."""

    NOTHING, FIRST_STAGE = auto(), auto()
    #: All branches: for a first guess at how many shared signals are worth their weights, for all
    #: that the budget has, for as many as there are, or for the best number.
    SHARED, ALL_SHARED, BRANCHES, CONVERTERS = auto(), auto(), auto(), auto()
    #: As BRANCHES, but where they only add to the tables, they may start from zero.
    GROWTH = auto()


class Step(NamedTuple):
    core: Core
    #: By how much it should lower the error, and by how much noise alone would seem to.
    gain: float
    by_noise: float
    #: What foretold that.
    objective: Objective


class Seen:
    """A capture of one subarray, under `core`."""

    def __init__(
        self, core: Core, updates: Sequence[DriveUpdate], emphasis: Emphasis, following: Following
    ) -> None:
        self.core, self.updates, self._known = core, updates, (emphasis, following)

    @cached_property
    def misses(self) -> list[Misses]:
        return misses_of(self.updates, *self._known, self.core.slow)

    @cached_property
    def errors(self) -> tuple[float, float]:
        """In all, and the part of it that noise of one capture can pass on to a table."""
        return measured_errors(self.misses)

    @property
    def error(self) -> float:
        return self.errors[0]


class SubarrayLearner:
    """Tables end `room` times past their envelope's peak. It takes no branch that `kept` lacks."""

    def __init__(
        self,
        untreated: Sequence[DriveUpdate],
        emphasis: Emphasis,
        room: float,
        full_scale: float | None,
        checkpoint: Callable[[], None],
        following: Following,
        kept: Core | None = None,
    ) -> None:
        self.following, self._kept = following, kept
        self._untreated, self.emphasis, self._room = untreated, emphasis, room
        self._full_scale, self._checkpoint = full_scale or np.inf, checkpoint
        self._mixing = Mixing.none(len(untreated[0].sent))
        #: Captures on other beams, each with its core and error. They outlast a training, or
        #: tracking would fit the few beams of one capture at the cost of all others.
        self._earlier: list[tuple[Misses, Core, float]] = []
        #: Whether its last choice kept every branch, and added more.
        self._wants_more = False
        self.forget()

    def forget(self) -> None:
        """What it keeps from step to step, which is large."""
        self._amplifiers: Amplifiers | None = None
        self._of_chosen: Curvatures | None = None
        self._of_candidates: Curvature | None = None
        self._modelled_at = 0.0

    def observe(self, step: Step, result: Seen) -> None:
        """What a step led to, whether that is kept or not."""
        self._mixing = step.objective.mixing_after(result.core, result.misses)
        self.remember(result)

    def remember(self, seen: Seen) -> None:
        if self.emphasis.beams_move:
            self._earlier += [(one, seen.core, seen.error) for one in seen.misses]
            del self._earlier[: -_MOST_EARLIER - len(seen.misses)]

    def has_stalled(self, seen: Seen) -> bool:
        """Whether each antenna has only a first stage, though more was chosen for it."""
        return seen.core.lanes > 1 and self._wants_more and bool(seen.core.in_first.all())

    def step(
        self, seen: Seen, share: float, choose: Choose, budget: Budget, loudest: float = 0
    ) -> Step:
        """`share` of the way. The tables reach as far as a stream's peak of `loudest` needs."""
        if choose is Choose.FIRST_STAGE:
            self._mixing, self._earlier = Mixing.none(len(seen.core.weights)), []
        misses, sent, (error, passed_on) = seen.misses, seen.core, seen.errors
        if not self._amplifiers or not error / _MOVED < self._modelled_at < error * _MOVED:
            self._amplifiers = Amplifiers.fitted(seen.updates, self._untreated, self.emphasis)
            self._modelled_at, self._of_chosen = error, None
        inputs = max(misses, key=lambda one: np.abs(one.inputs[0]).max()).inputs
        peak = float(np.abs(inputs[0]).max())
        most = min(MOST_EXPANSION * max(peak, loudest), self._full_scale)
        limiter = Limiter(most, sent.lanes == 1 and budget.converters < len(sent.weights))
        earlier = [
            (one, core)
            for one, core, then in self._earlier
            if core is not sent and error / _MOVED < then < _STALE * error
        ]
        objective = Objective(misses, sent, self._amplifiers, limiter, share, self._mixing, earlier)
        error = measured_errors(objective.misses)[0]
        mixing = self._mixing if sent.lanes == 1 else None
        independent = self.emphasis.independent(
            sum(one.inputs.shape[1] for one in objective.misses)
        )
        held = share * stiffness(error, independent)
        by_chance = share**2 * passed_on / independent * sent.lanes
        core = self._spanning(sent, inputs, max(loudest / peak, 1))
        if core.slow:
            # Within one piece, slow states are all much alike.
            inputs = np.hstack([one.inputs for one in objective.misses])
        around = Surroundings(inputs, self._amplifiers, self.emphasis, self._checkpoint)
        before = share**2 * error + np.vdot(sent.shapes, held * sent.shapes).real / sent.lanes

        def improved(start: Core) -> Step:
            if not start.branches:
                return Step(start, 0, 0, objective)
            if not self._of_chosen or sent.in_first.all() or np.any(start.spans != sent.spans):
                self._of_chosen = Curvatures(start, splines.VALUES, around)
            curvature = replace(self._of_chosen.of(start.branches), mixing=mixing)
            found, after = descended(
                start, objective, curvature, held, self._checkpoint, self.following, not loudest
            )
            return Step(found, before - after, by_chance * int(found.free.sum()), objective)

        if choose is Choose.NOTHING or not (offered := self._offered(core, choose)):
            return improved(core)
        candidates = replace(self._candidates(offered, core, choose, around), mixing=mixing)
        known = candidates, held, max(SIGNIFICANT * by_chance, _LEAST_SHARE * share**2 * error)
        chooser = Chooser(core, objective, *known, self._checkpoint, self.following)
        kept = self._kept
        chosen = (
            _all_of(kept, chooser, core, choose) if kept else _chosen(chooser, core, choose, budget)
        )
        step = improved(chosen)
        self._wants_more = set(chosen.branches) > set(core.branches)
        # A choice rests on a quadratic, which a large change can outrun.
        if choose is Choose.GROWTH and self._wants_more:
            grown = improved(core.with_branches(chosen.branches))
            step = max(step, grown, key=lambda one: one.gain)
        return improved(core) if step.gain < 0 and _is_within(core, budget) else step

    def _offered(self, core: Core, choose: Choose) -> list[Branch]:
        first = choose is Choose.FIRST_STAGE
        if self._kept:
            kinds = dict.fromkeys(map(kind_of, self._kept.branches))
            return [kind for kind in kinds if kind.sum == FIRST or not first]
        if first:
            return first_candidates(core.streams)
        offered = second_candidates(core.streams, core.lanes, len(core.slow))
        return offered + [branch for branch in core.branches if branch.sum == FIRST]

    def _candidates(
        self, offered: list[Branch], core: Core, choose: Choose, around: Surroundings
    ) -> Curvature:
        if choose is Choose.FIRST_STAGE:
            self._of_candidates = None
            return _curvature_of(offered, core, around)
        if not self._of_candidates or not self._of_candidates.has(core.branches):
            self._of_candidates = _curvature_of(offered, core, around)
        return self._of_candidates

    def _spanning(self, core: Core, inputs: Array, louder: float) -> Core:
        peaks = np.abs(core.run(inputs)[0]).max(axis=1)
        peaks = np.maximum(np.append(peaks[: core.x], peaks[core.x :].max()) * louder, 1e-9)
        read = np.isin(np.arange(len(peaks)), [branch.envelope for branch in core.branches])
        kept = read & (peaks <= core.spans)
        return core.with_spans(np.where(kept, core.spans, peaks * self._room))


def _curvature_of(offered: list[Branch], core: Core, around: Surroundings) -> Curvature:
    """Without new branches that read a neighbour which is a mere sum of the others."""
    mixes, kept = mixes_of_earlier(around.inputs[: core.streams]), set(map(kind_of, core.branches))
    known = (b for b in offered if b in kept or not {b.signal, b.envelope} & mixes)
    return Curvatures(core, _CHOICE_SHAPES, around).of(known)


def _is_within(core: Core, budget: Budget) -> bool:
    spent = sum(map(core.multipliers_of, core.branches))
    return spent <= budget.branches(core.shared, len(core.weights))


def _all_of(kept: Core, chooser: Chooser, core: Core, choose: Choose) -> Core:
    chooser.keep_to(kept.branches)
    if core.lanes > 1:
        return chooser.in_lanes(0).core
    shared = min(kept.shared, len(core.weights) - 1) * (choose is not Choose.FIRST_STAGE)
    return chooser.with_shared(shared, 0).core


def _chosen(chooser: Chooser, core: Core, choose: Choose, budget: Budget) -> Core:
    antennas, most = len(core.weights), budget.converters - 1
    guess = min(round(_WEIGHTS_SHARE * budget.multipliers / antennas), most) * (core.lanes == 1)
    count = budget.branches(guess, antennas)
    if choose is Choose.FIRST_STAGE:
        spare = min(count - _SECOND_BRANCHES, _MOST_FIRST_BRANCHES)
        count = max(spare, round(_FIRST_SHARE * count), 1)
    if core.lanes > 1:
        return chooser.in_lanes(count).core
    if choose is Choose.FIRST_STAGE:
        return chooser.with_shared(0, count).core

    @cache
    def choice(shared: int) -> Choice:
        return chooser.with_shared(shared, budget.branches(shared, antennas))

    # A core with no second stage yet has had its first guess taken back.
    first = choose is Choose.SHARED or core.in_first.all()
    shared = start = (
        most if choose is Choose.ALL_SHARED else guess if first else min(core.shared, most)
    )
    for step in (1, -1) if choose is Choose.CONVERTERS else ():
        while 0 <= shared + step <= most and choice(shared + step).gain > choice(shared).gain:
            shared += step
        if shared != start:
            break
    return choice(shared).core
