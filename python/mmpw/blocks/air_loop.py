"""Training on the air: identify the array from probes, train on that model, and verify."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _native
from ..errors import RunError
from ..measure.spectra import acpr_db
from ..model.coefficients import CoefficientSet
from ..model.units import Array, amplitude, decibels, mean_power
from ..train import one_receiver, reception
from ..train.least_squares import MARGIN, STEADY
from ..train.reception import Trouble
from ..train.training import Training
from .air_link import AirLink, Heard
from .training_loop import POWER_CHANGE_DB, Orders, Progress, Routine, TrainingLoop, set_numbers
from .worker import Captured, Tap

#: A new set is rolled back if the receiver's NMSE rises by more than this.
WORSE_DB = 0.3
#: The array has drifted when the model misses it by more than this, beyond noise.
DRIFT_DB = -58.0
#: Above the streams, so that the probes reach past a predistorter's peaks.
_PROBE_DB = 1.5
_MARKER_SAMPLES = 1 << 14
_RETRY_SECONDS = 0.5


class _Look(NamedTuple):
    """What the receiver showed under one set."""

    made_by: CoefficientSet | None
    streams: Array
    nmse_db: float
    #: How far the model is off, and the most that is no sign of drift.
    mismatch: float
    tolerated: float
    #: The streams' powers, and then the receiver's gain.
    levels_db: Array


class AirLoop(TrainingLoop):
    def __init__(
        self, orders: Orders, routine: Routine, link: AirLink, patience: int | None
    ) -> None:
        super().__init__(orders, routine)
        self._link, self._patience = link, patience
        self._rng = np.random.default_rng(0xA1B)
        self._trouble = ""
        self._doubted = False

    def _train(self, tap: Tap, orders: Orders) -> None:
        for tries in itertools.count(1):
            self._publish(tap, self.best.with_beams(orders.array.beams_deg))
            try:
                self._train_once(tap, orders)
                return
            except Trouble as trouble:
                if tries == self._patience:
                    raise RunError(str(trouble)) from None
                self._complain(tap, trouble)
            self._publish(tap, self.best.with_beams(orders.array.beams_deg))
            self._check(tap, orders, _RETRY_SECONDS)

    def _train_once(self, tap: Tap, orders: Orders) -> None:
        array = orders.array
        self._toward = array.steering([self._link.radio.angle_deg])[0].astype(np.complex64)
        self._report(tap, Progress("identifying"))
        probed = self._probe(tap, orders, one_receiver.probe_length(array.size))
        self._model = one_receiver.identify_array(
            array.coupling,
            self._toward,
            probed.sent.inputs[-1],
            probed.reception,
            one_receiver.amplifier_terms(self.terms),
            lambda: self._check(tap, orders),
        )
        # A set of another scheme, or for other beams, is no fair rival.
        same = (self.best.scheme, self.best.beams_deg) == (orders.schemes[-1], array.beams_deg)
        rival = self.best if same else CoefficientSet.untrained(array, self.terms[:1])
        before = self._look_under(tap, orders, rival)
        training = Training.on_model(array, self._model, self.terms, orders.network, before.streams)
        results = self._train_schemes(tap, orders, training, lambda trained: None)
        best, after = results[self._scheme], self._look_under(tap, orders, results[self._scheme])
        if after.nmse_db > before.nmse_db + WORSE_DB:
            self._roll_back(tap, "the new set", after, before)
            best, after = rival, before
        self._reference = after
        self._conclude(orders, training, results, best)
        # The array may have changed since the probe. If it does so twice, the model is to blame.
        self._doubted = after.mismatch > after.tolerated and not self._doubted
        if self._doubted and self._track:
            self.amend(retrain=True)

    def _watch(self, tap: Tap, orders: Orders, number: int) -> None:
        def meanwhile() -> None:
            self._check(tap, orders)

        try:
            look = self._look(tap, orders, None, meanwhile)
        except Trouble as trouble:
            self._complain(tap, trouble)
            look = None
        reference, running = self._reference, (tap.sink.current_set() or {}).get("number")
        if running != number:
            # Someone else's set stays only while it is seen to do no harm.
            if look is None or look.nmse_db > reference.nmse_db + WORSE_DB:
                self._roll_back(tap, "a set from elsewhere", look, reference)
                self._publish(tap, self.best, number)
        elif look and look.made_by and look.made_by.number == number:
            moved = np.abs(look.levels_db - reference.levels_db).max() > POWER_CHANGE_DB
            if moved or look.mismatch > max(look.tolerated, 4 * reference.mismatch):
                self.amend(retrain=True)

    def _probe(self, tap: Tap, orders: Orders, length: int) -> Heard:
        radio = self._link.radio

        def meanwhile() -> None:
            self._check(tap, orders)

        streams = np.concatenate(tap.capture(self._length, meanwhile=meanwhile).inputs[:-1])
        wanted = float(mean_power(streams).max()) * amplitude(_PROBE_DB) ** 2
        if not 0 < wanted < np.inf:
            raise Trouble("the streams are silent or not finite, so there is nothing to train on")
        power = min(wanted, amplitude(radio.max_power_db - 1) ** 2)
        shape = (
            orders.array.size,
            length,
            orders.network.bandwidth,
            power,
            0.998 * radio.full_scale,
        )

        def send() -> Captured:
            number, probes = next(set_numbers), one_receiver.chain_probes(self._rng, *shape)
            message = _native.probe_message(number, probes.T)
            return tap.capture(
                length, number, 0, meanwhile, lambda: tap.sink.publish("probes", message)
            )

        return self._link.hear(length, send, lambda drives: self._toward @ drives, meanwhile)

    def _look_under(self, tap: Tap, orders: Orders, coefficients: CoefficientSet) -> _Look:
        """Of samples that this set is known to have made."""
        number, meanwhile = self._insisting(tap, orders, coefficients)
        for _ in range(2):
            try:
                return self._look(tap, orders, number, meanwhile)
            except Trouble as trouble:
                self._complain(tap, trouble)
                self._probe(tap, orders, _MARKER_SAMPLES)
        return self._look(tap, orders, number, meanwhile)

    def _look(
        self, tap: Tap, orders: Orders, number: int | None, meanwhile: Callable[[], None]
    ) -> _Look:
        sent, expected, found = self._link.hear(
            self._length,
            lambda: tap.capture(self._length, number, MARGIN, meanwhile),
            lambda drives: self._toward @ self._model.amplify(drives),
            meanwhile,
            in_step=number is not None,
        )
        found, streams = found.refined(expected), np.concatenate(sent.inputs[:-1])
        observed, bandwidth = found.observed(expected), orders.network.bandwidth
        reception.check_whole_and_strong(observed, expected)
        mismatch, by_chance = reception.model_mismatch(observed, expected, streams)
        nmse_db = float(decibels(reception.nonlinear_share(observed, streams)))
        figures = (nmse_db, acpr_db(observed[STEADY], bandwidth), found.level_dbfs)
        self._trouble = ""
        self._report(
            tap, Progress("heard", sent.coefficients.scheme if sent.coefficients else "", figures)
        )
        # Noise within the channel may be all of it, and it varies from capture to capture.
        tolerated = max(amplitude(DRIFT_DB) ** 2, 5 * by_chance / bandwidth)
        levels_db = decibels([*mean_power(streams), abs(found.path.gain) ** 2])
        return _Look(sent.coefficients, streams, nmse_db, mismatch, tolerated, levels_db)

    def _roll_back(self, tap: Tap, what: str, worse: _Look | None, better: _Look) -> None:
        reason = "could not be checked"
        if worse:
            reason = (
                f"raised the receiver's NMSE from {better.nmse_db:.1f} to {worse.nmse_db:.1f} dB"
            )
        self._say(tap, "rolled back", f"{what} {reason}, and was rolled back")

    def _complain(self, tap: Tap, trouble: Trouble) -> None:
        """Each kind of trouble once, until it has passed."""
        kind = str(trouble).split(";")[-1]
        if kind != self._trouble:
            self._say(tap, "waiting", f"holding the last good set: {trouble}")
        self._trouble = kind

    def _say(self, tap: Tap, state: str, message: str) -> None:
        if not self._on_progress:
            self._log.warn(message)
        self._report(tap, Progress(state, self.best.scheme, message=message))
