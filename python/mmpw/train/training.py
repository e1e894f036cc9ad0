"""One training of one array: the steps that the schemes share, each done once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ..errors import RunError
from ..measure.radiation import Radiation
from ..model.amplifiers import CoupledArray
from ..model.antennas import AntennaArray
from ..model.coefficients import CoefficientSet
from ..model.settings import NetworkSettings
from ..model.terms import Term, Terms, crosstalk_inputs
from ..model.units import Array, mean_power
from .fitting.closed_form import closed_form
from .fitting.crosstalk import estimate_crosstalk, neighbour_inputs
from .fitting.dpd import Observation, Observe, train_dpd
from .fitting.drive_fit import beam_weight
from .fitting.lessons import Outputs, exact_lessons
from .fitting.refine import FixedWiring, Network, Refinement
from .fitting.term_choice import most_useful_terms
from .least_squares import STEADY
from .output_training import Layout, OutputTraining
from .told import Telling

#: How often the refinement is trimmed on the observed beam.
TRIMS = 2


class Inputs(Enum):
    """Which crosstalk inputs a scheme's predistorter has."""

    NONE = auto()
    #: The paper's single c_k.
    MIXED = auto()
    #: One for each neighbour.
    SEPARATE = auto()


class Training(Telling):
    """`model` is the array as identified, and `observe` the only contact with the real one."""

    def __init__(
        self,
        array: AntennaArray,
        model: CoupledArray,
        terms: Terms,
        settings: NetworkSettings,
        observe: Observe,
    ) -> None:
        super().__init__()
        self.array, self.model, self.terms = array, model, terms
        self.settings, self.observe = settings, observe
        self._predistorters: dict[Inputs, CoefficientSet] = {}
        self._trims = TRIMS
        self._refined: dict[Layout, list[Network]] = {}

    @classmethod
    def on_model(
        cls,
        array: AntennaArray,
        model: CoupledArray,
        terms: Terms,
        settings: NetworkSettings,
        streams: Array,
    ) -> "Training":
        """With no beams to observe but those of the model itself."""

        def observe(coefficients: CoefficientSet) -> Observation:
            return Observation(streams, array.beams(model.amplify(coefficients.drives(streams))))

        training = cls(array, model, terms, settings, observe)
        training._trims = 0
        return training

    @cached_property
    def untreated(self) -> Observation:
        seen = self.observe(CoefficientSet.untrained(self.array, self.terms[:1]))
        for k, power in enumerate(mean_power(seen.streams)):
            if not power > 0:
                raise RunError(f"stream {k} is silent, so there is nothing to train on")
        gains = seen.gains()
        for k, error in enumerate(seen.errors(gains + 1e-30)):
            if not error < 100 or gains[k] == 0:
                raise RunError(f"observation {k} does not follow stream {k}; check the wiring")
        return seen

    @cached_property
    def gains(self) -> Array:
        """The target: the untreated beams' own gains, so that no scheme wins by backing off."""
        return self.untreated.gains()

    @property
    def refines_from_outputs(self) -> bool:
        """Refinement's Jacobian has no memory, and stalls on amplifiers that have much of it."""
        terms = self.model.amplifiers.terms
        return bool(self.settings.search) or any(t.lag or not 0 <= t.delay <= 3 for t in terms)

    @cached_property
    def from_outputs(self) -> OutputTraining:
        return self._as_with_couplers(self.settings)

    def no_worse_than_bo(self, train: Callable[[OutputTraining], CoefficientSet]) -> CoefficientSet:
        """The adjacent channels count for more and more, until the model's array leaks no more."""
        streams, plain = self.untreated.streams, self.predistorter(Inputs.MIXED)

        def acpr_db(coefficients: CoefficientSet) -> float:
            outputs = self.model.amplify(coefficients.drives(streams))[:, STEADY]
            bandwidth = self.settings.bandwidth
            return Radiation.measure(
                self.array, streams[:, STEADY], outputs, bandwidth
            ).array_acpr_db()

        floor_db, weight_db = acpr_db(plain), self.settings.adjacent_weight_db
        for more_db in (0, 12, 24):
            settings = replace(self.settings, adjacent_weight_db=min(weight_db + more_db, 40))
            found = train(self._as_with_couplers(settings) if more_db else self.from_outputs)
            if acpr_db(found) >= floor_db:
                return found
        return plain

    def _as_with_couplers(self, settings: NetworkSettings) -> OutputTraining:
        """On the model's outputs, which the observed beams correct."""
        array, weight = self.array, beam_weight(settings)
        toward = array.phase_shifters.conj()[:, None].astype(np.complex64)
        shares = array.beam_shares.sum(axis=1, keepdims=True).astype(np.complex64)

        def observe(coefficients: CoefficientSet) -> Outputs:
            streams, beams = self.observe(coefficients)
            drives = coefficients.drives(streams)
            outputs = self.model.amplify(drives)
            misses = ((beams - array.beams(outputs)) / shares).repeat(array.elements, axis=0)
            lessons = exact_lessons(
                array, weight, streams, toward * drives, toward * outputs + misses
            )
            return Outputs(coefficients, lessons)

        training = OutputTraining(array, self.terms, settings, observe)
        training.checkpoint = lambda: self.checkpoint()
        return training

    def predistorter(self, inputs: Inputs) -> CoefficientSet:
        """The beam-oriented DPD, on one chain."""
        if inputs is Inputs.SEPARATE and crosstalk_inputs(self.terms) <= 1:
            inputs = Inputs.MIXED
        if inputs not in self._predistorters:
            self._predistorters[inputs] = train_dpd(self._start(inputs), self.gains, self.observe)
        return self._predistorters[inputs]

    def wired(self, inputs: Inputs, layout: Layout) -> CoefficientSet:
        """The predistorter behind a network whose multipliers are all one."""
        start = self.predistorter(inputs)
        wiring = layout(self.settings, start.terms, self.array.elements)
        return start.with_subarrays(part.rewired(wiring) for part in start.subarrays)

    def closed_form(self, start: CoefficientSet, jointly: bool = False) -> CoefficientSet:
        streams = self.untreated.streams
        return closed_form(self.array, self.model, start, streams, self.settings, jointly)

    @cached_property
    def refinement(self) -> Refinement:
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
        for _ in range(self._trims):
            coefficients = refinement.coefficients(networks)
            refinement.trim_on(coefficients, self.observe(coefficients))
            networks = refinement.refine(networks, 3, self.checkpoint)
        self.on_refined(refinement.history)
        return networks

    @cached_property
    def _mixes(self) -> Array:
        return estimate_crosstalk(self.array, self.model, *self.untreated)[:, None]

    def _start(self, inputs: Inputs) -> CoefficientSet:
        most = {Inputs.NONE: 0, Inputs.MIXED: 1, Inputs.SEPARATE: self.array.subarrays - 1}[inputs]
        start = self._untrained(
            [t for t in self.terms if not t.reads_crosstalk or t.input < most], inputs
        )
        limit = self.settings.max_terms
        if limit is None or limit >= len(start.terms) - 1:
            return start
        streams = self.untreated.streams
        useful = most_useful_terms(self.array, self.model, start, streams, self.settings, limit)
        return self._untrained(useful, inputs)

    def _untrained(self, terms: Sequence[Term], inputs: Inputs) -> CoefficientSet:
        start, count = CoefficientSet.untrained(self.array, terms), crosstalk_inputs(terms)
        if count == 0:
            return start
        mixes = self._mixes if inputs is Inputs.MIXED else neighbour_inputs(self.array, count)
        pairs = zip(start.subarrays, np.asarray(mixes))
        return start.with_subarrays(replace(part, crosstalk=mix) for part, mix in pairs)
