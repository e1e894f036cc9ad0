"""Feedback from one receiver in the air: identify the array from probes, and train on that model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...measure.spectra import aclr_db, acpr_db
from ...model.coefficients import CoefficientSet
from ...model.units import Array, amplitude, decibels, mean_power
from ..aligning import reception
from ..aligning.reception import Reception, Trouble
from ..least_squares import STEADY
from ..modelling import one_receiver
from ..training import Training
from .brief import Brief
from .feedback import Capture, Feedback
from .observer import POWER_CHANGE_DB, Look, Observer
from .status import Progress

#: The array has drifted when the model misses it by more than this, beyond noise.
DRIFT_DB = -58.0
#: Above the streams, so that the probes reach past a predistorter's peaks.
_PROBE_DB = 1.5
_MARKER_SAMPLES = 1 << 14


@dataclass(frozen=True, eq=False)
class AirLook(Look):
    acpr_db: float
    level_dbfs: float
    gain_db: float
    #: How far the model is off, and the most that is no sign of drift.
    mismatch: float
    tolerated: float

    def progress(self, scheme: str) -> Progress:
        figures = (float(decibels(self.errors[0])), self.acpr_db, self.level_dbfs)
        return Progress("heard", self.made_by.scheme if self.made_by else "", figures)


class Air(Observer[AirLook]):
    guards = True

    def __init__(self, brief: Brief, feedback: Feedback, checkpoint: Callable[[], None]) -> None:
        super().__init__(brief, feedback, checkpoint)
        if brief.radio is None:
            raise InputError("training on the air needs the radio's settings")
        self._radio = brief.radio
        place = [brief.radio.angle_deg], brief.radio.elevation_deg
        brief.array.check_reach("the receiver", *place)
        self._toward = brief.array.steering(*place)[0].astype(np.complex64)

    def identify(self) -> None:
        array = self.brief.array
        probed = self._probe(one_receiver.probe_length(array.size))
        terms = one_receiver.amplifier_terms(self.brief.terms)
        self._model = one_receiver.identify_array(
            array.paths, self._toward, *_received(probed), terms, self.checkpoint
        )

    def recover(self) -> None:
        """A probe is sent only once, so finding it brings the two streams into step again."""
        self._probe(_MARKER_SAMPLES)

    def look(self, coefficients: CoefficientSet | None) -> AirLook:
        fields: list[Array] = []

        def expect(drives: Array) -> Array:
            fields.append(self._toward @ self._model.amplify(drives))
            return fields[-1]

        (capture,) = self.hear(coefficients, expect)
        streams, expected, bandwidth = capture.streams, fields[-1], self.brief.network.bandwidth
        found = _received(capture)[1].refined(expected)
        observed = found.observed(expected)
        reception.check_whole_and_strong(observed, expected)
        mismatch, by_chance = reception.model_mismatch(observed, expected, streams)
        return AirLook(
            capture.made_by,
            streams,
            np.array([reception.nonlinear_share(observed, streams)]),
            aclr_db(observed[STEADY], bandwidth),
            acpr_db(observed[STEADY], bandwidth),
            found.level_dbfs,
            float(decibels(abs(found.path.gain) ** 2)),
            mismatch,
            # Noise within the channel may be all of it, and it varies from capture to capture.
            max(amplitude(DRIFT_DB) ** 2, 5 * by_chance / bandwidth),
        )

    def training(self, before: AirLook, look: Callable[[CoefficientSet], AirLook]) -> Training:
        brief = self.brief
        return Training.on_model(
            brief.array, self._model, brief.terms, brief.network, before.streams
        )

    def doubts(self, after: AirLook) -> bool:
        return after.mismatch > after.tolerated

    def drifted(self, look: AirLook, reference: AirLook) -> bool:
        return (
            look.power_moved_from(reference)
            or abs(look.gain_db - reference.gain_db) > POWER_CHANGE_DB
            or look.mismatch > max(look.tolerated, 4 * reference.mismatch)
        )

    def _probe(self, length: int) -> Capture:
        radio, size, bandwidth = self._radio, self.brief.array.size, self.brief.network.bandwidth

        def drives_for(streams: Array) -> Array:
            wanted = float(mean_power(streams).max()) * amplitude(_PROBE_DB) ** 2
            if not 0 < wanted < np.inf:
                raise Trouble(
                    "the streams are silent or not finite, so there is nothing to train on"
                )
            power, peak = (
                min(wanted, amplitude(radio.max_power_db - 1) ** 2),
                0.998 * radio.full_scale,
            )
            return one_receiver.chain_probes(
                self.feedback.rng, size, length, bandwidth, power, peak
            )

        return self.feedback.probe(length, drives_for, lambda drives: self._toward @ drives)


def _received(capture: Capture) -> tuple[Array, Reception]:
    assert capture.drives is not None and capture.path
    return capture.drives, Reception(capture.heard[0], capture.path)
