"""The captures that train a set of tables, one after the other."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...datapath.coefficients import CoefficientSet
from ...datapath.words import Words
from ...fitting.step_size import StepSize
from ...model.slow import SlowState
from ...model.units import Array, amplitude
from ...processors import side_by_side
from ...settings import NetworkSettings
from ..plant import Plant
from ..status import Listener
from ..target_drives import MOST_EXPANSION, DriveUpdate, DriveUpdates, crosstalk_streams
from .budget import Budget, budget_on
from .core import Core
from .emphasis import Emphasis
from .following import Following
from .kept import kept_cores
from .slow import offered_states
from .subarray import Choose, Seen, Step, SubarrayLearner

#: Branches are chosen again as the drives near the ideal. The last choice is repeated until it settles.
_CHOICES = (Choose.FIRST_STAGE, Choose.SHARED, Choose.BRANCHES, Choose.CONVERTERS, Choose.BRANCHES)
#: A step is taken back if the error is then this many times what it was.
_WORSE = 1.1
#: Steps end when they gain no more than this many times what noise would, or this share of the error.
_SETTLED, _SMALL_SHARE = 4, 0.05
#: A short last step averages the receiver's noise over two captures. Under a scan range many do.
_AVERAGING = 0.5
#: Each keeps some 150 MB from step to step. With more than this, they work it out anew.
_MOST_REMEMBERING = 24
#: Under a scan range, each step is heard on so many new beams, which also tell less of its worth.
#: The first step has no weights yet to go by, and the last only says whether it did harm.
_FIRST_BEAMS, _BEAMS, _LAST_BEAMS, _WORSE_ON_NEW_BEAMS, _MOST_SCAN_STEPS = 12, 11, 5, 2, 6


class TableLearner:
    """`hear` plays a set and gives its updates. Every set that it is given is within its budget."""

    def __init__(
        self,
        plant: Plant,
        settings: NetworkSettings,
        hear: Callable[[CoefficientSet], DriveUpdates],
        listener: Callable[[], Listener],
    ) -> None:
        self._settings, self._hear, self._listener = settings, hear, listener
        self._array = array = plant.brief.array
        #: A beam alone is learnt as one amplifier.
        self._antennas = array.elements if plant.resolves_elements else 1
        self._inputs = [[k, *crosstalk_streams(array, k)] for k in range(array.subarrays)]
        self._following = [Following.of(array, k, self._antennas) for k in range(array.subarrays)]
        self._scans = bool(array.scan) and not array.users
        self._beams = array.scan.for_training(array.free_beams) if array.scan else iter(())
        self._worse = _WORSE_ON_NEW_BEAMS if self._scans else _WORSE
        self._slow: list[tuple[SlowState, ...]] = [()] * array.subarrays
        built = settings.hardware.core
        kept = kept_cores(built, self._inputs) if built else []
        self._words: Words | None = None
        self._untreated = untreated = hear(self._set(self._idle(apart=False)))
        self._slow = [core.slow for core in kept] or [
            offered_states(untreated.of(k)[0]) for k in range(array.subarrays)
        ]
        radio, room = plant.brief.radio, amplitude(settings.tuning.peak_room_db)
        most = plant.full_scale or (radio.full_scale if radio else None)
        if words := settings.hardware.words:
            peak = max(float(np.abs(one.streams).max()) for one in untreated.each)
            most = most or words.full_scale or MOST_EXPANSION * peak
            self._words = words._replace(full_scale=most)
        known = room, most, lambda: listener().checkpoint()
        self._played: tuple[list[Seen], CoefficientSet | None] = [], None
        left = len(self._inputs[0]) if array.users else int(self._scans)
        self._learners: list[SubarrayLearner] = []
        for k, following in enumerate(self._following):
            emphasis = Emphasis.of(settings, (own := untreated.of(k))[0].streams[k])
            emphasis = replace(
                emphasis, left_linear=left, beams_move=self._scans, slow=bool(self._slow[k])
            )
            only = kept[k] if kept else None
            self._learners.append(SubarrayLearner(own, emphasis, *known, following, only))

    def trained(self, per_antenna: bool) -> CoefficientSet:
        budget = budget_on(self._array, self._settings, per_antenna)
        (found,) = self.within([budget])
        return found

    def _of_each(self, budget: Budget) -> Budget:
        """Of what is learnt as one subarray."""
        if users := self._array.users:
            return Budget(1, budget.multipliers // users.per_subarray)
        return budget._replace(converters=min(budget.converters, self._antennas))

    def within(
        self, budgets: Iterable[Budget], all_converters: bool = False
    ) -> Iterator[CoefficientSet]:
        """A set for each. The first is trained from nothing, and each next pruned from the last.

        With `all_converters`, it does not ask whether fewer would do better.
        """
        seen: list[Seen] = []
        try:
            for budget in map(self._of_each, budgets):
                seen = (
                    self._pruned(seen, budget)
                    if seen
                    else self._from_nothing(budget, all_converters)
                )
                yield self._set_of(seen)
        finally:
            self._played = [], None
            for learner in self._learners:
                learner.forget()

    def errors(self, updates: DriveUpdates | None = None) -> Array:
        """Of each subarray, as the tables count them. By default, with no predistortion."""
        updates = updates or self._untreated
        return np.array([one.error for one in self._seen(self._idle(False), updates)])

    def adapted(
        self, updates: DriveUpdates, size: float, loudest: float
    ) -> tuple[CoefficientSet, float, float]:
        """As the Learner's."""
        last = updates.made_by
        cores = [Core.of(*pair, self._features) for pair in zip(last.tables, self._inputs)]
        own = slice(self._antennas)
        cores = [replace(c, weights=c.weights[own], following=c.following[own]) for c in cores]
        budget = Budget(last.cost.rf_chains, 0)
        shares = [size] * len(cores)
        seen = self._seen(cores, updates)
        steps = self._steps(seen, shares, Choose.NOTHING, budget, loudest)
        for learner, heard in zip(self._learners, seen):
            learner.remember(heard)
        made = self._set([step.core for step in steps]).pointed(last.pointing).subarrays
        change, by_noise = np.max([(step.gain, step.by_noise) for step in steps], axis=0)
        return replace(last, subarrays=made), float(change), float(by_noise) / size**2

    def _from_nothing(self, budget: Budget, all_converters: bool) -> list[Seen]:
        seen, sizes = self._settled(budget, all_converters)
        # Only as a second try: where the first does not stall, growing can end several dB lower.
        if any(map(SubarrayLearner.has_stalled, self._learners, seen)):
            again, sizes = self._settled(budget, all_converters, growing=True)
            seen = [min(both, key=lambda one: one.error) for both in zip(seen, again)]
        return self._tried(seen, sizes, Choose.NOTHING, budget, 1 if self._scans else _AVERAGING)[0]

    def _settled(
        self, budget: Budget, all_converters: bool, growing: bool = False
    ) -> tuple[list[Seen], list[StepSize]]:
        seen = self._seen(self._idle(budget.per_antenna), self._untreated)
        sizes, most = [StepSize(self._worse) for _ in seen], self._settings.tuning.max_steps
        most = min(most, _MOST_SCAN_STEPS) if self._scans else most
        for number in range(max(most, len(_CHOICES))):
            choose = _CHOICES[min(number, len(_CHOICES) - 1)]
            # Weights that follow the beams show their worth only after some steps.
            if self._scans and choose is Choose.CONVERTERS:
                choose = Choose.SHARED
            if all_converters and choose in (Choose.SHARED, Choose.CONVERTERS):
                choose = Choose.ALL_SHARED
            if growing and number:
                choose = Choose.GROWTH
            seen, settled = self._tried(seen, sizes, choose, budget)
            if number >= _CHOICES.index(Choose.CONVERTERS) and settled:
                break
        return seen, sizes

    def _pruned(self, seen: list[Seen], budget: Budget) -> list[Seen]:
        """The first step is taken whatever it costs, since the last set is past this budget."""
        seen = self._tried(seen, [StepSize(np.inf) for _ in seen], Choose.BRANCHES, budget)[0]
        return self._tried(seen, [StepSize(self._worse) for _ in seen], Choose.BRANCHES, budget)[0]

    def _tried(
        self,
        seen: list[Seen],
        sizes: list[StepSize],
        choose: Choose,
        budget: Budget,
        share: float = 1,
    ) -> tuple[list[Seen], bool]:
        """Each subarray keeps its step or takes it back. Also whether more steps are worth nothing."""
        steps = self._steps(seen, [share * size.size for size in sizes], choose, budget)
        cores = [step.core for step in steps]
        beams = {Choose.FIRST_STAGE: _FIRST_BEAMS, Choose.NOTHING: _LAST_BEAMS}.get(choose, _BEAMS)
        result = self._seen(cores, self._heard(trial := self._set(cores), beams))
        side_by_side(SubarrayLearner.observe, self._learners, steps, result)
        kept, settled = [], True
        for old, new, step, size in zip(seen, result, steps, sizes):
            if better := size.accepts(new.error, old.error):
                size.recover()
            kept.append(new if better else old)
            small = step.gain < max(_SETTLED * step.by_noise, _SMALL_SHARE * old.error)
            settled &= small if better else size.exhausted
        if kept == result:
            self._played = kept, trial
            self._listener().keep(trial)
        return kept, settled

    def _heard(self, trial: CoefficientSet, beams: int) -> DriveUpdates:
        """Under a scan range, on so many beams. Live traffic may bring its own, several at a time."""
        if not self._scans:
            return self._hear(trial)
        each: list[DriveUpdate] = []
        while sum(len(one.sent) for one in each) < beams * self._antennas * self._array.subarrays:
            each += self._hear(trial.pointed(self._array.aimed(next(self._beams)).pointing)).each
        return DriveUpdates(trial, tuple(each))

    def _steps(
        self,
        seen: Sequence[Seen],
        shares: Sequence[float],
        choose: Choose,
        budget: Budget,
        loudest: float = 0,
    ) -> list[Step]:
        def step(learner: SubarrayLearner, own: Seen, share: float) -> Step:
            found = learner.step(own, share, choose, budget, loudest)
            if len(self._learners) > _MOST_REMEMBERING:
                learner.forget()
            return found

        return side_by_side(step, self._learners, seen, shares)

    def _idle(self, apart: bool) -> list[Core]:
        known, each = (self._antennas, apart, self._features), zip(self._inputs, self._slow)
        return [Core.idle(len(own), *known, slow) for own, slow in each]

    @property
    def _features(self) -> int:
        return self._following[0].feature_count

    def _seen(self, cores: list[Core], updates: DriveUpdates) -> list[Seen]:
        pairs = enumerate(zip(cores, self._learners))
        return [Seen(core, updates.of(k), one.emphasis, one.following) for k, (core, one) in pairs]

    def _set_of(self, seen: list[Seen]) -> CoefficientSet:
        """The very set that was played last, if it is that one, so that no capture repeats it."""
        played, trial = self._played
        return trial if trial and played == seen else self._set([one.core for one in seen])

    def _set(self, cores: list[Core]) -> CoefficientSet:
        copies = self._array.elements // self._antennas
        cores = [replace(core, weights=core.weights.repeat(copies, axis=0)) for core in cores]
        each = zip(cores, self._inputs, self._following)
        tables = (core.tables(own, len(cores), one.neighbours) for core, own, one in each)
        return CoefficientSet.of_tables(self._array, tables).in_words(self._words)
