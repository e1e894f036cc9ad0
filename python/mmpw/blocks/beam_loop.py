"""Training with bench probes of each amplifier, and an observation of each beam."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..errors import RunError
from ..model.amplifiers import AmplifierBank, CoupledArray
from ..model.coefficients import CoefficientSet
from ..model.probes import Probes
from ..model.units import decibels, mean_power
from ..train.dpd import Observation
from ..train.identify import identify_amplifiers
from ..train.least_squares import MARGIN
from ..train.training import Training
from .training_loop import POWER_CHANGE_DB, Orders, Progress, Routine, TrainingLoop
from .worker import Captured, Tap

#: A beam's error must rise by this much before training starts again.
ERROR_RISE_DB = 3.0
_CAPTURE_TRIES = 8


class BeamLoop(TrainingLoop):
    def __init__(self, orders: Orders, routine: Routine, probes: Probes, periodic: bool) -> None:
        super().__init__(orders, routine)
        self._probes, self._period = probes, routine.capture_length if periodic else None

    @cached_property
    def _amplifiers(self) -> AmplifierBank:
        return identify_amplifiers(self._probes)

    def _train(self, tap: Tap, orders: Orders) -> None:
        def observe(coefficients: CoefficientSet) -> Observation:
            seen = self._observe(tap, orders, replace(coefficients, scheme=self._scheme))
            self._gains = seen.gains() + 1e-30
            self._errors = seen.errors(self._gains)
            levels = tuple(map(float, decibels(self._errors)))
            self._report(tap, Progress("observed", self._scheme, levels))
            return seen

        self._report(tap, Progress("identifying"))
        model = CoupledArray(self._amplifiers, orders.array.coupling)
        training = Training(orders.array, model, self.terms, orders.network, observe)
        results = self._train_schemes(tap, orders, training, observe)
        self._powers = mean_power(training.untreated.streams)
        self._conclude(orders, training, results, results[self._scheme])

    def _watch(self, tap: Tap, orders: Orders, number: int) -> None:
        captured = tap.capture(self._length, None, MARGIN, lambda: self._check(tap, orders))
        seen = self._as_observation(captured)
        # A set that someone else loaded is theirs to keep, and silence is nothing to train on.
        ours = captured.coefficients and captured.coefficients.number == number
        if not ours or seen is None or not mean_power(seen.streams).all():
            return
        moved = np.abs(decibels(mean_power(seen.streams) / self._powers)) > POWER_CHANGE_DB
        # Below -80 dB the error is the solver's rounding, which comes and goes.
        tolerated = np.maximum(self._errors * 10 ** (ERROR_RISE_DB / 10), 1e-8)
        if moved.any() or np.any(seen.errors(self._gains) > tolerated):
            self.amend(retrain=True)

    def _observe(self, tap: Tap, orders: Orders, coefficients: CoefficientSet) -> Observation:
        number, meanwhile = self._insisting(tap, orders, coefficients)
        for _ in range(_CAPTURE_TRIES):
            self._check(tap, orders)
            seen = self._as_observation(tap.capture(self._length, number, MARGIN, meanwhile))
            if seen is not None:
                return seen
        raise RunError("the streams or the observation keep holding samples that are not finite")

    def _as_observation(self, captured: Captured) -> Observation | None:
        rows = np.concatenate(captured.inputs)
        if self._period:
            rows = rows[:, (np.arange(self._length) - captured.start) % self._period]
        return Observation(*np.split(rows, 2)) if np.isfinite(rows).all() else None
