"""Feedback from one receiver in the air: identify the array from probes, and train on that model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..capture import reception
from ..capture.aligner import Aligner
from ..capture.damage import looks_whole
from ..capture.failures import BadCapture, lost_samples
from ..capture.joined import Joined
from ..capture.skews import check_correctable
from ..capture.survey import Survey, survey
from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, listed
from ..fitting.least_squares import MARGIN, STEADY, fit
from ..learn.brief import Brief
from ..learn.measurement import Measurement
from ..learn.status import Heard, Listener
from ..learn.verdict import Figures, band_samples, beside
from ..measure.spectra import aclr_db, acpr_db
from ..model import bursts
from ..model.channels import changed, common_delay, corrections_for
from ..model.signal_path import interpolate, reader
from ..model.units import Array, amplitude, decibels, mean_power
from ..modelling import one_receiver
from .bench import BenchFeedback
from .feedback import Capture, Feedback, FeedbackPlant
from .model import ModelPlant
from .probing import MARKER_SAMPLES, guesses, probe_drives

#: The array has drifted when the model misses it by more than this, beyond noise.
DRIFT_DB = -58.0
#: Noise within the channel may be all of it, and varies, so a miss must be this many times chance.
#: It must also have risen by the second factor since training.
_BEYOND_CHANCE, _MISMATCH_RISE = 5, 4
#: A channel is too faint to judge below this share of the strongest.
_AUDIBLE = 0.1
#: An amplifier has failed below the first share of its amplitude, and is linear at the second.
_ALIVE, _FAINT = 0.5, 0.03
#: A model that misses this share of the power is of amplifiers that may no longer all be there.
_FAR_OFF = 0.01
#: Impairments bring more unknowns. From this skew or image on, probes are up to so much longer.
_PLAIN_SKEW, _PLAIN_IMAGE_DB, _LONGER = 0.1, -48, 4
#: Channels that are further apart in phase than this do not form their beams.
MOST_PHASE_DEG = 45.0
_MOST_PROBE_VALUES = 1 << 20
#: With few converters, so many captures of probes for each antenna that shares one, and at most.
_TURNS_A_GROUP, _MOST_TURNS = 2, 16


@dataclass(frozen=True, eq=False, kw_only=True)
class AirMeasurement(Measurement):
    heard: Heard
    gain_db: float
    #: How far the model is off, and the most that is no sign of drift.
    mismatch: float
    tolerated: float

    def status(self, scheme: str) -> Heard:
        return self.heard


class Air(FeedbackPlant):
    guards = True

    def __init__(self, brief: Brief, feedback: Feedback, listener: Listener | None = None) -> None:
        super().__init__(brief, feedback, listener)
        if brief.radio is None:
            raise InputError("training on the air needs the radio's settings")
        self._radio, self._probes = brief.radio, partial(probe_drives, feedback.rng, brief)
        place = [brief.radio.angle_deg], brief.radio.elevation_deg
        brief.array.check_reach("the receiver", *place)
        self._toward = brief.array.steering(*place)[0].astype(np.complex64)
        #: The share of its power that the faintest antenna brings to the receiver.
        self.faintest_share = max(float(np.abs(self._toward).min()) ** 2, 1e-9)
        #: The channels that the probes did not find.
        self.unheard: list[int] = []

    def identified(self) -> "Air":
        brief = self.brief
        length = one_receiver.probe_length(brief.array.size)
        probe = self._probed_in_turns if brief.has_few_converters else self._probed
        drives, received, surveyed = probe(length)
        more = min(_MOST_PROBE_VALUES // drives.size, _LONGER)
        if surveyed and _is_impaired(surveyed) and self.feedback.own_receivers and more > 1:
            drives, received, surveyed = self._probed(more * length)
        terms, bandwidth = one_receiver.amplifier_terms(brief.terms), brief.network.bandwidth
        known = brief.array.paths, self._toward, drives, received, terms, self.listener.checkpoint
        try:
            self.radio_model = one_receiver.identify_radio(*known, surveyed, bandwidth)
        except BadCapture:
            if not surveyed and isinstance(received, Aligner) and not brief.has_few_converters:
                found = survey(drives, received)
                check_correctable(found.heard, found.delays, corrects=False)
            raise
        self.correct(corrections_for(self.radio_model.impairments))
        # The probes may have been found by a channel that lies far from the earliest.
        self.recover(self.feedback.own_receivers and self.radio_model.span > reception.SLACK // 2)
        return self

    def _probed(self, length: int) -> tuple[Array, Aligner, Survey | None]:
        probed = self.feedback.probe(length, self._probes, partial(guesses, self._toward))
        drives, received = _received(probed)
        surveyed = self._surveyed(drives, received, probed.mend) if self._radio.calibrate else None
        return drives, received, surveyed

    def _probed_in_turns(self, length: int) -> tuple[Array, Aligner, Survey | None]:
        """Few converters cannot give each antenna a probe of its own, so several captures must."""
        groups = -(-self.brief.array.elements // (self.brief.network.hardware.converters or 1))
        turns = min(_TURNS_A_GROUP * groups, _MOST_TURNS)
        known = (
            max(length // turns, 2 * MARKER_SAMPLES),
            self._probes,
            partial(guesses, self._toward),
        )
        drives, received = zip(*(_received(self.feedback.probe(*known)) for _ in range(turns)))
        return np.hstack(drives), Joined.of(received, [rows.shape[1] for rows in drives]), None

    def _surveyed(self, drives: Array, received: Aligner, mend: bool) -> Survey:
        found = survey(drives, received)
        check_correctable(found.heard, found.delays)
        if whole := _mended(found.aligner, found.field, found.observed, mend):
            self.warn("the probes' capture was damaged, and only its intact parts are used")
            found = survey(drives, whole)
        audible = np.abs(self._toward) > _AUDIBLE * np.abs(self._toward).max()
        self.unheard = np.flatnonzero(~found.heard & audible).tolist()
        for channel in self.unheard:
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

    def recover(self, for_another_try: bool) -> None:
        """A probe is sent only once, so finding it brings the two streams into step again."""
        if for_another_try:
            self.feedback.probe(MARKER_SAMPLES, self._probes, self.radio_model.field)

    def play(self, coefficients: CoefficientSet | None) -> AirMeasurement:
        model, bandwidth = self.radio_model, self.brief.network.bandwidth
        (capture,) = self.hear(coefficients, model.field)
        (drives, found), made_by = _received(capture), capture.made_by
        expected = model.field(drives)
        found, observed = model.compared(found, expected)
        if whole := _mended(found, expected, observed, capture.mend):
            found, observed = model.compared(whole, expected)
        reception.check_whole_and_strong(observed, expected)
        if made_by and made_by.is_untrained and not self.hearing.looked:
            self._look_for_the_band(drives, found)
        late = common_delay(made_by.channels if made_by else (), model.impairments)
        streams = np.array([interpolate(reader(s), -late, 1, len(s)) for s in capture.streams])
        kept = np.arange(len(observed))[bursts.carrying(streams)]
        kept = kept[kept >= late]
        streams, observed, expected = streams[:, kept], observed[kept], expected[kept]
        left = observed - fit(streams[:, STEADY], observed[STEADY]).astype(np.complex64) @ streams
        power, aclr = float(mean_power(observed[STEADY])), aclr_db(observed[STEADY], bandwidth)
        errors, sides = [mean_power(left[STEADY]) / power], [beside(left, power, bandwidth)]
        figures = Figures(np.array(errors), np.array(sides), aclr, band_samples(left, bandwidth))
        levels = figures.error_db, acpr_db(observed[STEADY], bandwidth), found.level_dbfs
        mismatch, by_chance = reception.model_mismatch(observed, expected, streams)
        return AirMeasurement(
            made_by,
            streams,
            figures,
            heard=Heard(made_by.scheme if made_by else "", *levels),
            gain_db=float(decibels(abs(found.path.gain) ** 2)),
            mismatch=mismatch,
            tolerated=max(amplitude(DRIFT_DB) ** 2, _BEYOND_CHANCE * by_chance / bandwidth),
        )

    def _look_for_the_band(self, drives: Array, found: Aligner) -> None:
        field = self.radio_model.field
        linear = (field(np.float32(_FAINT) * drives) - field(0 * drives)) / np.float32(_FAINT)
        self.hearing.look(linear[STEADY], found.observed(linear)[STEADY], self.warn)

    def missed(self, feedback: BenchFeedback, drives: Array) -> tuple[Array, Array]:
        """Over one period of any drives: what was heard besides the model's field, and where."""
        model, period = self.radio_model, drives.shape[1]
        capture = feedback.probe(period, lambda *_: drives, model.field)
        sent, found = _received(capture)
        observed = model.compared(found, expected := model.field(sent)).observed
        kept = np.arange(MARGIN + model.span, min(len(observed) - MARGIN, MARGIN + period))
        miss, covered = np.zeros(period, np.complex64), np.zeros(period, bool)
        places = (capture.start + kept) % period
        miss[places], covered[places] = (observed - expected)[kept], True
        if mean_power(miss) > _FAR_OFF * mean_power(expected) and not self.brief.has_few_converters:
            self._check_alive()
        return miss, covered

    def _check_alive(self) -> None:
        model = self.radio_model
        sent, found = _received(self.feedback.probe(2 * MARKER_SAMPLES, self._probes, model.field))
        fields = self._toward[:, None] * model.array.amplify(changed(model.impairments, sent))
        observed = model.compared(found, fields.sum(axis=0)).observed
        gains, powers = np.abs(fit(fields[:, STEADY], observed[STEADY])), mean_power(fields)
        audible = powers > _AUDIBLE**2 * powers.max()
        usual = np.quantile(gains[audible], 0.75)
        if len(dead := np.flatnonzero(audible & (gains < _ALIVE * usual))):
            cause = f"the receiver no longer hears {listed('amplifier', dead)}"
            raise BadCapture(cause, "check its supply and its cables")

    def stand_in(self, before: Measurement) -> ModelPlant:
        return ModelPlant(self.brief, self.radio_model.array, before.streams)

    def doubts(self, after: Measurement) -> bool:
        return isinstance(after, AirMeasurement) and after.mismatch > after.tolerated

    def drifted(self, now: Measurement, reference: Measurement) -> bool:
        assert isinstance(now, AirMeasurement) and isinstance(reference, AirMeasurement)
        moved_db = max(now.power_change_db(reference), abs(now.gain_db - reference.gain_db))
        most = max(now.tolerated, _MISMATCH_RISE * reference.mismatch)
        return moved_db > self.brief.network.tuning.drift_power_db or now.mismatch > most


def _mended(found: Aligner, expected: Array, observed: Array, mend: bool) -> Aligner | None:
    """If it needs that. A stream that has slipped must be found anew, unless it may `mend` that."""
    whole = None if looks_whole(observed[STEADY], expected[STEADY]) else found.mended(expected)
    if whole and whole.damage and not mend and whole.damage.shift:
        raise lost_samples(whole.damage.shift)
    return whole


def _is_impaired(found: Survey) -> bool:
    skewed = np.ptp(found.delays) > _PLAIN_SKEW
    return bool(skewed or np.abs(found.images).max() > amplitude(_PLAIN_IMAGE_DB))


def _received(capture: Capture) -> tuple[Array, Aligner]:
    assert capture.drives is not None and capture.path
    return capture.drives, Aligner(capture.heard[0], capture.path)
