"""One training from the amplifiers' outputs alone, with no model of them or of their coupling."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..model.antennas import AntennaArray
from ..model.candidates import search_inputs
from ..model.coefficients import CoefficientSet, SubarrayCoefficients
from ..model.settings import NetworkSettings
from ..model.terms import LINEAR, Terms, in_order
from ..model.units import amplitude
from ..model.wiring import Wiring
from .fitting.design import DesignedNetwork, Designer
from .fitting.drive_fit import SubarrayFit, Targets, beam_weight, blank_set
from .fitting.lessons import Outputs
from .fitting.refine import FixedWiring
from .fitting.search import Search
from .fitting.selection import best_terms
from .fitting.stages import PEAK_ROOM_DB
from .told import Telling

#: Makes a network for some terms and a number of elements.
Layout = Callable[[NetworkSettings, Terms, int], Wiring]
#: Transmits under a set, and tells what the outputs were.
ObserveOutputs = Callable[[CoefficientSet], Outputs]
#: Gives a subarray its coefficients and its network.
Builder = Callable[[int, SubarrayFit], SubarrayCoefficients]
#: Chooses the terms of the next set, given the last.
Former = Callable[[Targets, CoefficientSet], CoefficientSet]

#: A step is taken back if any subarray's error is this many times the least that it has been.
_WORSE = 1.1
_MOST_RETREATS = 3
_MOST_STEPS = 10
#: Memory and coupling are left out of a step, and would make a whole one overshoot.
_STEP = 0.9
#: Short last steps average the receiver's noise over several captures.
_AVERAGING = (0.5, 0.33)
#: Steps end when they change the drives by no more than this many times what noise would.
_SETTLED = 4


def _same_terms(targets: Targets, last: CoefficientSet) -> CoefficientSet:
    first_dpd = [part.first_dpd for part in last.subarrays]
    return blank_set(targets.array, last.terms, last.first_terms, first_dpd, last.max_input)


def _one_chain(subarray: int, fit: SubarrayFit) -> SubarrayCoefficients:
    return fit.part


def _by_noise(seen: Outputs) -> float:
    return float(len(seen.made_by.terms) / seen.lessons[0].sent.shape[1] * seen.errors.mean())


class OutputTraining(Telling):
    """`observe` is its only contact with the array, of which it knows the geometry."""

    def __init__(
        self,
        array: AntennaArray,
        terms: Terms,
        settings: NetworkSettings,
        observe: ObserveOutputs,
        full_scale: float | None = None,
    ) -> None:
        super().__init__()
        self.array, self.terms, self.settings = array, terms, settings
        self.observe, self._full_scale = observe, full_scale
        #: A set that an earlier search found, whose terms are to be kept.
        self.like: CoefficientSet | None = None
        self._untreated: Outputs | None = None
        self._inputs = search_inputs(array)
        self._learnt: dict[Layout | None, Outputs] = {}
        #: What made each network that has been tried.
        self._builders: dict[Wiring, Builder] = {}

    @property
    def untreated(self) -> Outputs:
        if self._untreated is None:
            self._untreated = self.observe(CoefficientSet.untrained(self.array, [LINEAR]))
        return self._untreated

    def predistorter(self) -> CoefficientSet:
        """On one chain."""
        return self._learn(None).made_by

    def refined(self, layout: Layout) -> CoefficientSet:
        return self._learn(layout).made_by

    def designed(self, full: Layout, budget: Callable[[Terms], tuple[int, int]]) -> CoefficientSet:
        """Within a budget of RF chains and multipliers, from the terms that suit the `full` network."""
        # The sets on the way there are past the budget, and so none to keep.
        with self.telling(self.checkpoint, lambda better: None, self.on_refined):
            start = self._learn(full)
        build = self._designing(*budget(start.made_by.terms))
        first = self.observe(self._next(start, _STEP, _same_terms, build)[0])
        if np.all(first.errors < self.untreated.errors):
            self.on_better(first.made_by)
        return self._descend(first, build, ()).made_by

    def designed_unseen(self, full: Layout, rf_chains: int, multipliers: int) -> CoefficientSet:
        """As `designed`, but with no further look at the outputs."""
        build = self._designing(rf_chains, multipliers)
        return self._next(self._learn(full), 1, _same_terms, build)[0]

    def adapted(
        self, seen: Outputs, length: float, loudest: float
    ) -> tuple[CoefficientSet, float, float]:
        """One more step with the same terms and network, sane up to a peak of `loudest`.

        Also by how much it changes the drives, and by how much noise alone would in a whole step.
        """
        last = seen.made_by
        build = self._builders.get(last.subarrays[0].wiring, _one_chain)
        trial, change = self._next(seen, length, _same_terms, build, loudest)
        most = last.max_input and max(last.max_input, loudest * amplitude(PEAK_ROOM_DB))
        kept = replace(last, subarrays=trial.subarrays, max_input=most)
        return kept, change, _by_noise(seen)

    def without_crosstalk(self) -> "OutputTraining":
        own = tuple(term for term in self.terms if not term.reads_crosstalk)
        other = OutputTraining(self.array, own, self.settings, self.observe, self._full_scale)
        other.checkpoint, other.on_better = self.checkpoint, self.on_better
        other._untreated, other._inputs = self.untreated, 0
        return other

    def _learn(self, layout: Layout | None) -> Outputs:
        layout = layout if self.array.elements > 1 else None
        if layout not in self._learnt:
            build = self._wiring(layout) if layout else _one_chain
            start, formers = self.untreated, self._formers(bool(layout))
            # What an earlier search found is a good start, which only the last searches must adapt.
            if self._learnt and self.settings.search and not self.like:
                start, formers = next(iter(self._learnt.values())), formers[-2:]
            self._learnt[layout] = self._descend(start, build, formers)
        return self._learnt[layout]

    def _formers(self, for_network: bool) -> list[Former]:
        """For the first steps. Each later search has drives that are nearer the ideal to go by."""
        like, count = self.like, self.settings.search
        if count is None:
            return [self._given_terms]

        def search(targets: Targets) -> Search:
            return Search(targets, count, self._inputs, for_network)

        if like:
            return [
                lambda targets, last: _same_terms(targets, like),
                lambda targets, last: search(targets).polished(last),
            ]
        return [
            lambda targets, last: search(targets).one_stage(),
            _same_terms,
            lambda targets, last: search(targets).either(last),
            _same_terms,
            lambda targets, last: search(targets).improved(last),
            lambda targets, last: search(targets).improved(last),
        ]

    def _given_terms(self, targets: Targets, last: CoefficientSet) -> CoefficientSet:
        form, most = blank_set(self.array, self.terms), self.settings.max_terms
        if most is None or most >= len(self.terms) - 1:
            return form
        problems = [
            targets.inputs(one, form).sums(self.terms, targets.of(one), beam_weight(self.settings))[
                0
            ]
            for one in targets.seen.lessons
        ]
        chosen = best_terms(problems, most + 1, [0])
        return blank_set(self.array, in_order(self.terms[index] for index in chosen))

    def _descend(self, seen: Outputs, build: Builder, formers: Iterable[Former]) -> Outputs:
        """Never much worse than `seen`: a step that is worse is tried again at half its length."""
        boldness, retreats, least = 1.0, 0, seen.errors

        def step(former: Former, length: float) -> bool:
            """Whether the drives have settled."""
            nonlocal seen, boldness, retreats, least
            while retreats <= _MOST_RETREATS:
                trial, change = self._next(seen, boldness * length, former, build)
                result = self.observe(trial)
                if np.all(result.errors < _WORSE * least):
                    seen, least = result, np.minimum(least, result.errors)
                    self.on_better(trial)
                    return change < _SETTLED * _by_noise(seen) * (boldness * length) ** 2
                boldness, retreats = boldness / 2, retreats + 1
            return True

        formers = list(formers)
        for former in formers:
            step(former, _STEP)
        for _ in range(_MOST_STEPS - len(formers)):
            if step(_same_terms, _STEP):
                break
        for length in _AVERAGING:
            step(_same_terms, length)
        return seen

    def _next(
        self, seen: Outputs, length: float, former: Former, build: Builder, loudest: float = 0
    ) -> tuple[CoefficientSet, float]:
        """The next set, and how far its drives lie from those sent, where that can be told."""
        targets = Targets(
            self.array, self.settings, seen, length, self._full_scale, self.checkpoint, loudest
        )
        form, sent = former(targets, seen.made_by), seen.made_by
        fits = [SubarrayFit(targets, form, k) for k in range(self.array.subarrays)]
        trial = form.with_subarrays(build(k, fit) for k, fit in enumerate(fits))
        self._builders[trial.subarrays[0].wiring] = build
        if former is not _same_terms:
            return trial, np.inf
        pairs = zip(fits, sent.subarrays, trial.subarrays)
        return trial, max(fit.change_from(old, new) for fit, old, new in pairs)

    def _wiring(self, layout: Layout) -> Builder:
        def build(subarray: int, fit: SubarrayFit) -> SubarrayCoefficients:
            wiring = layout(self.settings, fit.terms, self.array.elements)
            # A multiplier can do nothing with a term whose coefficient is zero.
            dpd = np.where(fit.part.dpd == 0, 1e-12, fit.part.dpd)
            network = FixedWiring(replace(fit.part, dpd=dpd).rewired(wiring))
            # Where terms share a multiplier the problem is not linear, and takes a few steps.
            for _ in range(4 if self.settings.wiring else 1):
                network = network.stepped(*fit.problem(network.part))
            return network.part

        return build

    def _designing(self, rf_chains: int, multipliers: int) -> Builder:
        networks: dict[int, DesignedNetwork] = {}

        def build(subarray: int, fit: SubarrayFit) -> SubarrayCoefficients:
            if self.array.elements == 1 or len(fit.terms) == 1:
                return fit.part
            if subarray in networks:
                last = networks[subarray]
                networks[subarray] = last.stepped(*fit.problem(last.part))
            else:
                designer = Designer(fit.part, fit.problem(fit.part)[0], 0, self.checkpoint)
                networks[subarray] = designer.network(designer.quickly(rf_chains, multipliers))
            return networks[subarray].part

        return build
