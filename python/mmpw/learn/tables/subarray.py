"""One subarray's next tables, from a capture under its last."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ...datapath import splines
from ...fitting.selection import SIGNIFICANT
from ...model.units import Array, amplitude
from ...settings import NetworkSettings
from ..target_drives import MOST_EXPANSION, DriveUpdate
from .amplifiers import Amplifiers
from .budget import Budget
from .candidates import first_candidates, second_candidates
from .choice import Choice, Chooser
from .core import Core
from .curvature import Curvature, kind_of, stiffness
from .descent import descended
from .objective import Emphasis, Limiter, Misses, Objective, T, measured_error, misses_of

_ADJACENT_FIRST_DB = T("ADJ", 16)
#: The first stage starts with this share of the branches.
_FIRST_SHARE = T("FIRST", 0.2)
#: The first guess at how much of a budget the antennas' weights should take.
_WEIGHTS_SHARE = 0.42
#: Candidates are told apart by so many shapes, and so many samples.
_CHOICE_SHAPES, _CHOICE_SAMPLES = int(T("CS", 4)), int(T("CN", 1 << 13))
_CURVATURE_SAMPLES = int(T("PN", 1 << 14))
_STEPS = int(T("STEPS", 15))


class Choose(Enum):
    """Which branches a step chooses anew."""

    NONE, FIRST_STAGE, ALL = auto(), auto(), auto()


class Step(NamedTuple):
    core: Core
    #: By how much it should lower the error, and by how much noise alone would seem to.
    gain: float
    by_noise: float


class Seen:
    """A capture of one subarray, under `core`."""

    def __init__(self, core: Core, updates: Sequence[DriveUpdate], emphasis: Emphasis) -> None:
        self.core, self.updates, self._emphasis = core, updates, emphasis

    def misses(self) -> list[Misses]:
        return misses_of(self.updates, self._emphasis)

    @cached_property
    def error(self) -> float:
        return measured_error(self.misses())


def emphasis_of(settings: NetworkSettings) -> Emphasis:
    return Emphasis(settings.bandwidth, _ADJACENT_FIRST_DB + settings.adjacent_weight_db)


class SubarrayLearner:
    def __init__(
        self,
        untreated: Sequence[DriveUpdate],
        settings: NetworkSettings,
        full_scale: float | None,
        checkpoint: Callable[[], None],
    ) -> None:
        self._untreated, self._full_scale, self._checkpoint = untreated, full_scale, checkpoint
        self._emphasis, self._room = emphasis_of(settings), amplitude(settings.tuning.peak_room_db)
        self._curvature: Curvature | None = None
        self._amplifiers = None
        self._of_candidates = None

    def step(
        self, seen: Seen, share: float, choose: Choose, budget: Budget, loudest: float = 0
    ) -> Step:
        """`share` of the way. The tables reach as far as a stream's peak of `loudest` needs."""
        misses, sent = seen.misses(), seen.core
        if choose is not Choose.NONE or not self._amplifiers or seen.error < self._modelled_at / 4:
            self._amplifiers = Amplifiers.fitted(seen.updates, self._untreated, self._emphasis)
            self._modelled_at = seen.error
        amplifiers = self._amplifiers
        longest = max(misses, key=lambda one: np.abs(one.inputs[0]).max()).inputs
        peak = float(np.abs(longest[0]).max())
        most = min(MOST_EXPANSION * max(peak, loudest), self._full_scale or np.inf)
        limiter = Limiter(most, budget.converters < len(sent.weights))
        objective = Objective(misses, sent, amplifiers, limiter, share)
        independent = self._emphasis.independent(sum(one.inputs.shape[1] for one in misses))
        held = share * stiffness(seen.error, independent)
        by_chance = seen.error / independent / len(misses[0].places)
        core = self._spanning(sent, longest, max(loudest / peak, 1), choose)
        known = longest, amplifiers, self._emphasis, self._checkpoint
        if choose is not Choose.NONE:
            offered = first_candidates(core.x)
            if choose is Choose.ALL:
                offered = second_candidates(core.x) + (offered if T("REFIRST", 0) else [b for b in core.branches if not b.sum])
            curvature = self._of_candidates
            if not curvature or T("FRESH", 0):
                curvature = Curvature.of(offered, _CHOICE_SHAPES, core, *known, _CHOICE_SAMPLES)
            self._of_candidates = curvature if choose is Choose.ALL else None
            least = SIGNIFICANT * by_chance * share**2 * core.lanes
            chooser = Chooser(core, objective, curvature, held, least, self._checkpoint)
            core = _chosen(chooser, core, choose, budget)
        if not core.branches:
            return Step(core, 0, 0)
        if not self._curvature or not set(map(kind_of, core.branches)) <= set(self._curvature.starts):
            self._curvature = Curvature.of(core.branches, splines.VALUES, core, *known, _CURVATURE_SAMPLES)
        core, before, after = descended(core, objective, self._curvature, held, _STEPS, self._checkpoint)
        if T("V", 0): print(f"   {choose.name} seen {10*np.log10(seen.error):.2f} model {10*np.log10(before/share**2):.2f} -> {10*np.log10(after/share**2):.2f} first {core.in_first.sum()}", np.bincount([b.sum for b in core.branches]), core.spans.round(2))
        return Step(core, before - after, by_chance * share**2 * core.lanes * core.free.sum())

    def _spanning(self, core: Core, inputs: Array, louder: float, choose: Choose) -> Core:
        """Tables end a little past their envelope's peak, and grow with it."""
        peaks = np.abs(core.run(inputs)[0]).max(axis=1)
        peaks = np.append(peaks[: core.x], peaks[core.x :].max()) * louder
        kept = (peaks <= core.spans) & bool(self._of_candidates)
        return core.with_spans(np.where(kept, core.spans, peaks * T("ROOM", self._room)))


def _chosen(chooser: Chooser, core: Core, choose: Choose, budget: Budget) -> Core:
    antennas = len(core.weights)

    def branches(count: int) -> int:
        return count if choose is Choose.ALL else max(round(_FIRST_SHARE * count), 1)

    if core.lanes > 1:
        return chooser.in_lanes(branches(budget.branches(0, antennas))).core

    @cache
    def choice(shared: int) -> Choice:
        return chooser.with_shared(shared, budget.branches(shared, antennas), 3 if core.shared else 1)

    most = budget.converters - 1
    shared = core.shared or min(most, int(_WEIGHTS_SHARE * budget.multipliers / antennas + 0.5))
    if choose is Choose.FIRST_STAGE:
        return chooser.with_shared(0, branches(budget.branches(shared, antennas))).core
    shared = min(shared, most)
    for direction in (1, -1) if not core.shared and T("SEARCH", 0) else ():
        while 0 <= shared + direction <= most and choice(shared + direction).gain > choice(shared).gain:
            shared += direction
    return choice(shared).core
