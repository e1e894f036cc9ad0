"""A fitted model as a plant, and the learner on one with no flowgraph."""

from ..datapath.coefficients import CoefficientSet
from ..learn.brief import Brief
from ..learn.learner import Learner
from ..learn.measurement import Measurement, of_beams
from ..learn.plant import Plant
from ..learn.verdict import UNJUDGED
from ..model.amplifiers import CoupledArray
from ..model.antennas import AntennaArray
from ..model.terms import Terms
from ..model.units import Array
from ..paper.dpd import Observation, Observe
from ..settings import NetworkSettings


class ModelPlant(Plant):
    model: CoupledArray
    is_model = True
    _untreated_gains: Array | None = None

    def __init__(self, brief: Brief, model: CoupledArray, streams: Array) -> None:
        super().__init__(brief)
        self.model, self._streams = model, streams

    def observe(self, coefficients: CoefficientSet) -> Observation:
        outputs = self.model.amplify(coefficients.drives(self._streams))
        return Observation(
            self._streams, self.brief.array.pointed(coefficients.pointing).beams(outputs)
        )

    def play(self, coefficients: CoefficientSet | None) -> Measurement:
        assert coefficients
        seen = self.observe(coefficients)
        if coefficients.is_untrained:
            self._untreated_gains = seen.gains()
        return of_beams(self.brief, coefficients, seen, self._untreated_gains)


class _Observed(Plant):
    def __init__(self, brief: Brief, model: CoupledArray, observe: Observe) -> None:
        super().__init__(brief)
        self.model, self._observe = model, observe

    def play(self, coefficients: CoefficientSet | None) -> Measurement:
        assert coefficients
        seen = self._observe(coefficients)
        return Measurement(coefficients, seen.streams, UNJUDGED, beams=seen)


class Training(Learner):
    """`model` is the array as identified, and `observe` the only contact with the real one."""

    def __init__(
        self,
        array: AntennaArray,
        model: CoupledArray,
        terms: Terms,
        settings: NetworkSettings,
        observe: Observe,
    ) -> None:
        super().__init__(_Observed(Brief(array, terms, settings), model, observe))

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
        plant = ModelPlant(Brief(array, terms, settings), model, streams)
        training = cls(array, model, terms, settings, plant.observe)
        training.plant.is_model = True
        return training
