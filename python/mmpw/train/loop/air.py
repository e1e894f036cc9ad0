"""Feedback from one receiver in the air: identify the array from probes, and train on that model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...measure.spectra import aclr_db, acpr_db
from ...model import bursts
from ...model.channels import common_delay, corrections_for
from ...model.coefficients import CoefficientSet
from ...model.signal_path import interpolate, reader
from ...model.units import Array, amplitude, decibels, mean_power
from ..aligning import reception
from ..aligning.reception import Reception
from ..aligning.survey import Survey, survey
from ..least_squares import STEADY, fit
from ..modelling import one_receiver
from ..training import Training
from .brief import Brief
from .feedback import Capture, Feedback
from .observer import POWER_CHANGE_DB, Look, Observer
from .probing import MARKER_SAMPLES, guesses, probe_drives
from .status import Listener, Progress
from .verdict import Figures, band_samples, beside

#: The array has drifted when the model misses it by more than this, beyond noise.
DRIFT_DB = -58.0
#: Channels that are further apart in phase than this do not form their beams.
MOST_PHASE_DEG = 45.0
_MOST_PROBE_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class AirLook(Look):
    acpr_db: float
    level_dbfs: float
    gain_db: float
    #: How far the model is off, and the most that is no sign of drift.
    mismatch: float
    tolerated: float

    def progress(self, scheme: str) -> Progress:
        figures = (float(decibels(self.figures.errors[0])), self.acpr_db, self.level_dbfs)
        return Progress("heard", self.made_by.scheme if self.made_by else "", figures)


class Air(Observer[AirLook]):
    guards = True

    def __init__(self, brief: Brief, feedback: Feedback, listener: Listener) -> None:
        super().__init__(brief, feedback, listener)
        if brief.radio is None:
            raise InputError("training on the air needs the radio's settings")
        self._radio = brief.radio
        place = [brief.radio.angle_deg], brief.radio.elevation_deg
        brief.array.check_reach("the receiver", *place)
        self._toward = brief.array.steering(*place)[0].astype(np.complex64)

    def identify(self) -> "Air":
        brief = self.brief
        length = one_receiver.probe_length(brief.array.size)
        drives, received, surveyed = self._probed(length)
        # Faults bring more unknowns, which on a radio only a moment's more probing makes up for.
        more = min(_MOST_PROBE_VALUES // drives.size, 4)
        if surveyed and _shows_faults(surveyed) and self.feedback.own_receivers and more > 1:
            drives, received, surveyed = self._probed(more * length)
        self.model = one_receiver.identify_radio(
            brief.array.paths,
            self._toward,
            drives,
            received,
            one_receiver.amplifier_terms(brief.terms),
            self.listener.checkpoint,
            surveyed,
            brief.network.bandwidth,
        )
        self.correct(corrections_for(self.model.faults))
        return self

    def _probed(self, length: int) -> tuple[Array, Reception, Survey | None]:
        probed = self.feedback.probe(
            length,
            lambda length, streams: probe_drives(self.feedback.rng, self.brief, length, streams),
            lambda drives: guesses(self._toward, drives),
        )
        drives, received = _received(probed)
        surveyed = self._surveyed(drives, received, probed.mend) if self._radio.calibrate else None
        return drives, received, surveyed

    def _surveyed(self, drives: Array, received: Reception, mend: bool) -> Survey:
        found = survey(drives, received)
        if (
            whole := reception.whole(found.reception, found.field, found.observed, mend)
        ).spoilt is not None:
            self.warn("the probes' capture was damaged, and only its intact parts are used")
            found = survey(drives, whole)
        audible = np.abs(self._toward) > 0.1 * np.abs(self._toward).max()
        for channel in np.flatnonzero(~found.heard & audible):
            self.warn(
                f"channel {channel} is not heard; check its cable, its amplifier's supply and "
                "radio.tx_channels"
            )
        turns = (found.gains / self._toward)[found.heard & audible]
        if np.abs(np.angle(turns / turns[0], deg=True)).max() > MOST_PHASE_DEG:
            self.warn(
                "the channels are out of phase, so the beams do not point where they should; "
                "run --check gives radio.tx_phases_deg"
            )
        return found

    def recover(self) -> None:
        """A probe is sent only once, so finding it brings the two streams into step again."""
        self.feedback.probe(
            MARKER_SAMPLES,
            lambda length, streams: probe_drives(self.feedback.rng, self.brief, length, streams),
            self.model.field,
        )

    def look(self, coefficients: CoefficientSet | None) -> AirLook:
        (capture,) = self.hear(coefficients, self.model.field)
        model, bandwidth, made_by = self.model, self.brief.network.bandwidth, capture.made_by
        drives, found = _received(capture)
        expected = model.field(drives)
        found, observed = model.compared(found, expected)
        if (whole := reception.whole(found, expected, observed, capture.mend)) is not found:
            found, observed = model.compared(whole, expected)
        reception.check_whole_and_strong(observed, expected)
        late = common_delay(made_by.channels if made_by else (), model.faults)
        streams = np.array([interpolate(reader(s), -late, 1, len(s)) for s in capture.streams])
        kept = np.arange(len(observed))[bursts.carrying(streams)]
        kept = kept[kept >= late]
        streams, observed, expected = streams[:, kept], observed[kept], expected[kept]
        miss = observed - fit(streams[:, STEADY], observed[STEADY]).astype(np.complex64) @ streams
        power = float(mean_power(observed[STEADY]))
        mismatch, by_chance = reception.model_mismatch(observed, expected, streams)
        errors, sides = [mean_power(miss[STEADY]) / power], [beside(miss, power, bandwidth)]
        aclr = aclr_db(observed[STEADY], bandwidth)
        return AirLook(
            made_by,
            streams,
            Figures(np.array(errors), np.array(sides), aclr, band_samples(miss, bandwidth)),
            (),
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
            brief.array, self.model.array, brief.terms, brief.network, before.streams
        )

    def doubts(self, after: AirLook) -> bool:
        return after.mismatch > after.tolerated

    def drifted(self, look: AirLook, reference: AirLook) -> bool:
        return (
            look.power_moved_from(reference)
            or abs(look.gain_db - reference.gain_db) > POWER_CHANGE_DB
            or look.mismatch > max(look.tolerated, 4 * reference.mismatch)
        )


def _shows_faults(found: Survey) -> bool:
    return bool(np.ptp(found.delays) > 0.1 or np.abs(found.images).max() > amplitude(-48))


def _received(capture: Capture) -> tuple[Array, Reception]:
    assert capture.drives is not None and capture.path
    return capture.drives, Reception(capture.heard[0], capture.path)
