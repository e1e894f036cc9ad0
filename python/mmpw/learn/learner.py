"""The one learner. It plays sets on a plant, and keeps what the schemes share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..datapath.candidates import search_inputs
from ..datapath.coefficients import CoefficientSet
from ..datapath.graph import DataPath
from ..datapath.plan import plan_of
from ..errors import RunError
from ..fitting.least_squares import STEADY
from ..fitting.step_size import StepSize
from ..measure.radiation import Radiation
from ..model.terms import LINEAR, crosstalk_inputs
from ..model.units import Array, amplitude, decibels, limited, mean_power
from ..paper.closed_form import closed_form
from ..paper.crosstalk import Inputs
from ..paper.dpd import Observation, train_dpd
from ..paper.term_choice import starting_set
from ..settings import MAX_ADJACENT_WEIGHT_DB, NetworkSettings
from . import networks
from .design import Designer
from .drive_fit import SubarrayFit, TargetDrives, beam_weight
from .measurement import Measurement
from .networks import Builder, FixedWiring, Layout, Network
from .plant import Plant, Play
from .refine import Refinement
from .search import ChooseTerms, same_terms, term_choices
from .status import Fallback, Listener, Refined
from .tables.training import TableLearner
from .target_drives import DriveUpdates, modelled_updates

#: How often a refinement is trimmed on the observed beams, and the steps that follow each trim.
TRIMS, _STEPS_AFTER_A_TRIM = 2, 3
#: A step is taken back if any subarray's error is this many times the least that it has been.
_WORSE = 1.1
#: Short last steps average the receiver's noise over several captures.
_AVERAGING = (0.5, 0.33)
#: Steps end when they change the drives by no more than this many times what noise would.
_SETTLED = 4
#: Refinement's Jacobian has no memory, and stalls on amplifiers with taps later than this.
_SHORT_MEMORY = 3
#: By so much more the adjacent channels count in each try, while a network leaks more than none.
_EMPHASES_DB = (0, 12, 24)
#: A beam with this many times more error than signal is of some other stream.
_UNRELATED = 100


class CannotFit(RunError):
    """A network came to nothing, and this set, which drives every element alike, is the best."""

    def __init__(self, cause: Fallback, instead: CoefficientSet) -> None:
        self.cause, self.instead = cause, instead


class Learner:
    """It steps toward target drives. A model with little memory offers a short cut: the paper's
    predistorter, and Gauss-Newton steps on the model. `play` stands for the plant's own.
    """

    def __init__(
        self, plant: Plant, play: Play | None = None, settings: NetworkSettings | None = None
    ) -> None:
        self.plant, self._play, self.model = plant, play or plant.play, plant.model
        self.array, self.terms = plant.brief.array, plant.brief.terms
        self.settings, self.listener = settings or plant.brief.network, Listener()
        #: A set that an earlier search found, whose terms are to be kept.
        self.like: CoefficientSet | None = None
        self._learnt: dict[tuple[Layout | None, bool], DriveUpdates] = {}
        self._predistorters: dict[Inputs, CoefficientSet] = {}
        self._refined: dict[Layout, list[Network]] = {}
        #: What made each network that has been tried.
        self._builders: dict[object, Builder] = {}

    def checkpoint(self) -> None:
        self.listener.checkpoint()

    # What the schemes ask for

    def play(self, path: DataPath | CoefficientSet) -> Measurement:
        return self._play(plan_of(path, self.array))

    def predistorter(self, inputs: Inputs = Inputs.MIXED) -> CoefficientSet:
        """One for each subarray, on one chain."""
        if self.model is None or self.settings.search:
            return self._learn(None, inputs is not Inputs.NONE).made_by
        if inputs is Inputs.SEPARATE and crosstalk_inputs(self.terms) <= 1:
            inputs = Inputs.MIXED
        if inputs not in self._predistorters:
            known = self.array, self.model, self.terms, self.settings
            start = starting_set(*known, self.untreated, inputs)
            self._predistorters[inputs] = train_dpd(start, self.gains, self.observe)
        return self._predistorters[inputs]

    def wired(self, inputs: Inputs, layout: Layout) -> CoefficientSet:
        """The predistorter behind a network whose multipliers are all one."""
        start = self.predistorter(inputs)
        wiring = layout(self.settings, start.terms, self.array.elements)
        return start.with_subarrays(part.rewired(wiring) for part in start.subarrays)

    def closed_form(self, start: CoefficientSet, jointly: bool = False) -> CoefficientSet:
        assert self.model
        streams = self.untreated.streams
        return closed_form(self.array, self.model, start, streams, self.settings, jointly)

    def network(self, layout: Layout) -> CoefficientSet:
        """The best predistorter and weights for it. May raise CannotFit."""
        if self._refines_on_model:
            found = self.refinement.coefficients(self.refined_wiring(layout))
        else:
            found = self._leaking_no_more(lambda learner: learner._learn(layout).made_by)
        cost = layout(self.settings, found.terms, self.array.elements).cost
        unmoved = all(np.all(part.weights == 1) for part in found.subarrays)
        if unmoved and cost.multipliers and cost.rf_chains > 1 and not found.is_untrained:
            raise CannotFit(Fallback.NO_STEP_HELPED, found)
        return found

    def designed(self) -> CoefficientSet:
        """With the best network within the settings' budget. May raise CannotFit."""
        if not self._refines_on_model:
            return self._leaking_no_more(Learner._designed_by_steps)
        budget = networks.budget_of(self.settings, self.predistorter().terms, self.array.elements)
        found = [designer.network(designer.best(*budget)) for designer in self.designers()]
        return self.refinement.coefficients(self.refined(found))

    def designs(
        self, budgets: Iterable[tuple[int, int]]
    ) -> Iterable[tuple[CoefficientSet, Array | None]]:
        """For other budgets, with no more captures. On a model, each subarray's objective too."""
        designers = self.designers() if self._refines_on_model else []
        for budget in budgets:
            if not designers:
                build = networks.designed_for(budget, self.checkpoint)
                yield self._next(self._learn(networks.fully_featured), 1, None, build)[0], None
                continue
            best = [designer.best(*budget) for designer in designers]
            found = self.refinement.refine(list(map(Designer.network, designers, best)))
            yield self.refinement.coefficients(found), np.array([each.objective for each in best])

    def tables(self, per_antenna: bool = False) -> CoefficientSet:
        """Within the settings' hardware."""
        return self.table_learner.trained(per_antenna)

    @cached_property
    def table_learner(self) -> TableLearner:
        return TableLearner(self.plant, self.settings, self._updates, lambda: self.listener)

    def errors_under(self, running: CoefficientSet, seen: DriveUpdates | None = None) -> Array:
        """Of each subarray, as a set of that kind counts them. By default, with no predistortion."""
        return self.table_learner.errors(seen) if running.tables else (seen or self.start).errors

    def adapted(
        self, seen: DriveUpdates, size: float, loudest: float
    ) -> tuple[CoefficientSet, float, float]:
        """One more step with the same terms and network, sane up to a peak of `loudest`.

        Also by how much it changes the drives, and by how much noise alone would in a whole step.
        """
        if seen.made_by.tables:
            return self.table_learner.adapted(seen, size, loudest)
        last, room = seen.made_by, amplitude(self.settings.tuning.peak_room_db)
        build = self._builders.get(last.subarrays[0].wiring, networks.one_chain)
        trial, change = self._next(seen, size, None, build, loudest)
        most = last.max_input and max(last.max_input, loudest * room)
        return replace(last, subarrays=trial.subarrays, max_input=most), change, seen.by_noise

    # Steps toward target drives

    @cached_property
    def start(self) -> DriveUpdates:
        """With no predistortion."""
        return self._updates(CoefficientSet.untrained(self.array, [LINEAR]))

    def _updates(self, coefficients: CoefficientSet) -> DriveUpdates:
        found, most = self.play(coefficients), self.plant.full_scale
        if found.updates:
            return replace(found.updates, made_by=coefficients)
        assert self.model and found.beams
        drives, weight = coefficients.drives(found.streams), beam_weight(self.settings)
        drives = limited(drives, most, coefficients.limited_together) if most else drives
        known = self.array.pointed(coefficients.pointing), weight, self.model
        each = modelled_updates(*known, drives, found.beams, bool(coefficients.tables))
        return DriveUpdates(coefficients, each)

    def _learn(
        self, layout: Layout | None, crosstalk: bool = True, keep: bool = True
    ) -> DriveUpdates:
        layout, search = layout if self.array.elements > 1 else None, self.settings.search
        if (layout, crosstalk) not in self._learnt:
            terms = tuple(term for term in self.terms if crosstalk or not term.reads_crosstalk)
            inputs, seen = search_inputs(self.array) * crosstalk, self.start
            choices = term_choices(terms, search, inputs, bool(layout), self.like)
            earlier = [found for key, found in self._learnt.items() if key[1] == crosstalk]
            # What an earlier search found is a good start, which only the last searches must adapt.
            if earlier and search and not self.like:
                seen, choices = earlier[0], choices[-2:]
            build = layout and networks.wired_as(layout, self.settings, self.array.elements)
            build = build or networks.one_chain
            self._learnt[layout, crosstalk] = self._descend(seen, build, choices, keep)
        return self._learnt[layout, crosstalk]

    def _designed_by_steps(self) -> CoefficientSet:
        # The sets on the way there are past the budget, and so none to keep.
        full = self._learn(networks.fully_featured, keep=False)
        budget = networks.budget_of(self.settings, full.made_by.terms, self.array.elements)
        build = networks.designed_for(budget, self.checkpoint)
        first = self._updates(self._next(full, self.settings.tuning.step_size, None, build)[0])
        if np.all(first.errors < self.start.errors):
            self.listener.keep(first.made_by)
        return self._descend(first, build, []).made_by

    def _descend(
        self, seen: DriveUpdates, build: Builder, choices: list[ChooseTerms], keep: bool = True
    ) -> DriveUpdates:
        """Never much worse than `seen`."""
        step, least, tuning = StepSize(_WORSE), seen.errors, self.settings.tuning

        def settles(choose: ChooseTerms, share: float) -> bool:
            nonlocal seen, least
            while not step.exhausted:
                trial, change = self._next(seen, step.size * share, choose, build)
                if step.accepts((result := self._updates(trial)).errors, least):
                    seen, least = result, np.minimum(least, result.errors)
                    if keep:
                        self.listener.keep(trial)
                    return change < _SETTLED * seen.by_noise * (step.size * share) ** 2
            return True

        for choose in choices:
            settles(choose, tuning.step_size)
        for _ in range(tuning.max_steps - len(choices)):
            if settles(None, tuning.step_size):
                break
        for share in _AVERAGING:
            settles(None, min(share, tuning.step_size))
        return seen

    def _next(
        self,
        seen: DriveUpdates,
        size: float,
        choose: ChooseTerms,
        build: Builder,
        loudest: float = 0,
    ) -> tuple[CoefficientSet, float]:
        """The next set, and how far its drives lie from those sent, where that can be told."""
        most, sent, settings = self.plant.full_scale, seen.made_by, self.settings
        targets = TargetDrives(self.array, settings, seen, size, most, self.checkpoint, loudest)
        form = (choose or same_terms)(targets, sent)
        fits = [SubarrayFit(targets, form, k) for k in range(self.array.subarrays)]
        trial = form.with_subarrays(build(k, fit) for k, fit in enumerate(fits))
        self._builders[trial.subarrays[0].wiring] = build
        changes = map(SubarrayFit.change_from, fits, sent.subarrays, trial.subarrays)
        return trial, np.inf if choose else max(changes)

    def _leaking_no_more(self, fit: Callable[["Learner"], CoefficientSet]) -> CoefficientSet:
        """Than the paper's predistorter does on the model, where there is that rival."""
        if (model := self.model) is None or self.settings.search:
            return fit(self)
        streams, plain, settings = self.untreated.streams, self.predistorter(), self.settings

        def acpr_db(coefficients: CoefficientSet) -> float:
            signals = streams[:, STEADY], model.amplify(coefficients.drives(streams))[:, STEADY]
            return Radiation.measure(self.array, *signals, settings.bandwidth).array_acpr_db()

        floor_db = acpr_db(plain)
        for more_db in _EMPHASES_DB:
            weight_db = min(settings.adjacent_weight_db + more_db, MAX_ADJACENT_WEIGHT_DB)
            again = Learner(self.plant, self._play, replace(settings, adjacent_weight_db=weight_db))
            again.listener = self.listener
            if acpr_db(found := fit(again if more_db else self)) >= floor_db:
                return found
        raise CannotFit(Fallback.LEAKS_MORE, plain)

    # The short cut on a model

    @property
    def _refines_on_model(self) -> bool:
        terms = self.model.amplifiers.terms if self.model and not self.settings.search else ()
        return bool(terms) and all(not t.lag and 0 <= t.delay <= _SHORT_MEMORY for t in terms)

    def observe(self, coefficients: CoefficientSet) -> Observation:
        beams = self.play(coefficients).beams
        assert beams
        return beams

    @cached_property
    def untreated(self) -> Observation:
        seen = self.observe(CoefficientSet.untrained(self.array, [LINEAR]))
        for k, power in enumerate(mean_power(seen.streams)):
            if not power > 0:
                raise RunError(f"stream {k} is silent, so there is nothing to train on")
        gains = seen.gains()
        for k, error in enumerate(seen.errors(gains + 1e-30)):
            if not error < _UNRELATED or gains[k] == 0:
                raise RunError(f"observation {k} does not follow stream {k}; check the wiring")
        return seen

    @cached_property
    def gains(self) -> Array:
        """The target: the untreated beams' own gains, so that no scheme wins by backing off."""
        return self.untreated.gains()

    @cached_property
    def refinement(self) -> Refinement:
        assert self.model
        start, streams = self.predistorter(Inputs.SEPARATE), self.untreated.streams
        return Refinement(self.array, self.model, start, streams, self.gains, self.settings)

    def refined_wiring(self, layout: Layout) -> list[Network]:
        if layout not in self._refined:
            start = self.wired(Inputs.SEPARATE, layout)
            self._refined[layout] = self.refined([FixedWiring(part) for part in start.subarrays])
        return self._refined[layout]

    def refined(self, networks: Sequence[Network]) -> list[Network]:
        """Gauss-Newton on the model, trimmed on the observed beams between steps."""
        refinement = self.refinement
        refinement.start_afresh()
        networks = refinement.refine(networks, checkpoint=self.checkpoint)
        for _ in range(0 if self.plant.is_model else TRIMS):
            coefficients = refinement.coefficients(networks)
            refinement.trim_on(coefficients, self.observe(coefficients))
            networks = refinement.refine(networks, _STEPS_AFTER_A_TRIM, self.checkpoint)
        self.listener.report(Refined("", tuple(map(float, decibels(refinement.history)))))
        return networks

    def designers(self) -> list[Designer]:
        """For each subarray. They start from `ff-refined`, the best that any network can do."""
        best = self.refined_wiring(networks.fully_featured)
        return self.refinement.designers(best, self.checkpoint)
