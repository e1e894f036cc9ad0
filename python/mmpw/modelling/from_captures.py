"""From an amplifier's raw captures to its model, tested on samples that the fit never saw."""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..capture.band import Band, find_band
from ..capture.paths import MIN_OVERLAP, rail_samples
from ..capture.recordings import AlignedCaptures, active_samples
from ..errors import InputError, about, caution
from ..measure.spectra import POINTS, occupied_band, occupied_bandwidth
from ..model.amplifiers import AmplifierBank
from ..model.ofdm import MIN_BANDWIDTH
from ..model.terms import Terms, in_order
from ..model.units import Array, decibels, distortion, mean_power
from .doubts import doubts
from .model_choice import ModelShape, choose_model
from .slow_fit import SlowFit, fit_slow, suspected_states

HELD_OUT = 0.2
#: Peaks as high as the fit's, with so many samples around them, are fitted while they are this few.
_HIGH, _AROUND_A_PEAK, _FEW = 0.999, 17, 0.1
#: Of so many blocks, every fourth chooses the model's size. An envelope this steady is constant.
_BLOCKS, _CONSTANT = 40, 0.02
#: A model that tests worse than the first is doubted, and one worse than the second refused.
POOR_NMSE_DB, USELESS_NMSE_DB = -15, -3
#: A later capture is of something else if the model leaves this share of its distortion, and so
#: much more than of the first.
_UNLIKE, _UNLIKE_DB = 0.7, 6


class Captures(NamedTuple):
    input: Array
    output: Array
    #: The wave that enters the output, in the output's units.
    incident: Array | None = None


@dataclass(frozen=True, eq=False)
class Identified:
    model: AmplifierBank
    fitted_on: AlignedCaptures
    tested_on: AlignedCaptures
    #: Which samples of `tested_on` the fit never saw, and the model's response on all of them.
    unseen: Array
    response: Array
    #: What the receiver heard, if that ends inside the adjacent channels.
    band: Band | None = None
    #: Whether the gain follows slow states, be they in the model or not.
    seems_slow: bool = False

    @property
    def test_nmse_db(self) -> float:
        chosen = self.unseen & self.tested_on.usable
        measured = self.tested_on.output[chosen]
        return float(decibels(mean_power(self.response[chosen] - measured) / mean_power(measured)))

    def test_signals(self) -> Array:
        """The drive, the measured output and the modelled one, on the longest unbroken stretch."""
        tested = self.tested_on
        unseen = ndimage.binary_closing(self.unseen, np.ones(128)) | self.unseen
        stretch = _longest_run(unseen & tested.covered)
        return np.array([tested.drive[stretch], tested.output[stretch], self.response[stretch]])


def identify_captures(
    captures: Captures,
    test: Captures | None = None,
    shape: ModelShape | None = None,
    sample_rate_hz: float | None = None,
) -> Identified:
    """In the model, a drive of power 1 is the input's mean power, and the mean gain there is 1."""
    _check(captures)
    scale = float(mean_power(captures.input[active_samples(captures.input)].astype(complex))) ** 0.5
    aligned = _align(captures, scale)
    if aligned.tonal:
        caution(
            "the input is a few tones or a short loop, so the model holds only for such a signal, "
            "and spurs are not looked for; a modulated one tells more"
        )
    # By place in the input's file, so that no other period of a held-out sample is fitted.
    phases = aligned.phases
    cut = np.quantile(phases[aligned.usable], 1 - HELD_OUT) if test is None else np.inf
    # A model holds only up to the peak that it saw, so any higher ones are not held out.
    sizes = np.abs(aligned.drive) * aligned.usable
    peaks = ndimage.maximum_filter1d(sizes > _HIGH * sizes[phases < cut].max(), _AROUND_A_PEAK)
    held_out = phases >= cut
    if test is None and peaks[held_out].mean() < _FEW:
        held_out &= ~peaks
    used = aligned.usable & ~held_out
    shape = shape or ModelShape()
    model = AmplifierBank(
        *_fitted(shape, aligned, used),
        np.array([float(np.abs(aligned.drive[used]).max())]),
        "identified from captures",
        sample_rate_hz,
        scale,
        band=occupied_band(aligned.drive[used][: 1 << 20]),
    )
    slow, states = None, suspected_states(aligned, used, float(model.max_input[0]))
    if states and shape.may_be_slow and (slow := fit_slow(model, aligned, used, states)):
        model = _beside(slow, model, shape, aligned, used)
        # With the slow phase known, the receiver's own offset can be told from it.
        with warnings.catch_warnings(action="ignore"):
            again = _align(captures, scale, model, slow)
        if len(again.drive) == len(used):
            aligned, used = again, again.usable & ~held_out
            slow = fit_slow(model, aligned, used, list(slow.curves.states[0])) or slow
            model = _beside(slow, model, shape, aligned, used)
    tested = aligned
    if test is not None:
        with about("the test captures"):
            _check(test)
            tested = _align(test, scale, model, slow)
    unseen = held_out if test is None else np.ones(len(tested.drive), bool)
    started = slow.started(model, tested.period) if slow else model
    response = started.respond(tested.drive, tested.incident)[0]
    found = Identified(model, aligned, tested, unseen, response, _band_of(aligned), bool(states))
    verdict = f"the model misses unseen samples by {found.test_nmse_db:.1f} dB"
    if not found.test_nmse_db < USELESS_NMSE_DB:
        raise InputError(f"{verdict}, so the output is mostly noise or some other signal")
    if found.test_nmse_db > POOR_NMSE_DB:
        caution(f"{verdict}; look for noise or lost samples in the output")
    if found.band:
        caution(
            f"the output's band, {found.band.text(sample_rate_hz)}, ends inside the adjacent channels, "
            "so the model lacks what the amplifier leaks beyond it; capture three channels' width"
        )
    drive, measured, modelled = found.test_signals()
    for doubt in doubts(drive, measured, modelled, found.test_nmse_db):
        caution(doubt)
    return found


def on_all_samples(model: AmplifierBank, aligned: AlignedCaptures) -> AmplifierBank:
    """Fitted again with the samples that tested it. A predistorter gains from each further peak."""
    terms, coefficients = _fitted(ModelShape(), aligned, aligned.usable)
    return replace(model, terms=terms, coefficients=coefficients)


def later_capture(captures: Captures, first: Identified) -> AlignedCaptures:
    """Of the same amplifier under other drives, at the model's scale."""
    _check(captures)
    aligned = _align(captures, first.model.input_scale, first.model)
    drive, used = aligned.drive, aligned.usable
    missed, plain = (
        mean_power(distortion(aligned.output[used], row[used])) / mean_power(aligned.output[used])
        for row in (first.model.respond(drive)[0], drive)
    )
    if missed > _UNLIKE * plain and decibels(missed) > first.test_nmse_db + _UNLIKE_DB:
        raise InputError(
            "the amplifier is not as in the first capture; give the played waveform first, in the "
            "input's units, and play it at the same generator settings"
        )
    return aligned


def _band_of(aligned: AlignedCaptures) -> Band | None:
    own = _longest_run(aligned.covered)
    drive, output = (row[own][: 1 << 16] for row in (aligned.drive, aligned.output))
    if aligned.tonal or len(drive) < POINTS:
        return None
    return find_band(drive, output, max(occupied_bandwidth(drive), MIN_BANDWIDTH))


def _longest_run(marked: Array) -> slice:
    edges = np.flatnonzero(np.diff(np.pad(marked, 1))).reshape(-1, 2)
    return slice(*edges[np.diff(edges).argmax()])


def _beside(
    slow: SlowFit, model: AmplifierBank, shape: ModelShape, aligned: AlignedCaptures, used: Array
) -> AmplifierBank:
    """With those states, and with terms for what they leave."""
    alone = slow.started(replace(model, coefficients=0 * model.coefficients), aligned.period)
    terms, coefficients = _fitted(shape, aligned, used, alone.respond(aligned.drive)[0])
    return replace(model, terms=terms, coefficients=coefficients, curves=slow.curves)


def _fitted(
    shape: ModelShape, aligned: AlignedCaptures, used: Array, known: Array | float = 0
) -> tuple[Terms, Array]:
    block = max(np.ptp(aligned.phases[used]) // _BLOCKS, 1)
    check = aligned.phases // block % 4 == 3
    fitted = choose_model(
        shape, aligned.drive, aligned.incident, aligned.output - known, used, check
    )
    terms = in_order(fitted)
    return terms, np.array([[fitted[term] for term in terms]])


def _align(
    captures: Captures,
    scale: float,
    model: AmplifierBank | None = None,
    slow: SlowFit | None = None,
) -> AlignedCaptures:
    drive = (captures.input / scale).astype(np.complex64)
    output = captures.output.astype(np.complex64)
    return AlignedCaptures(
        drive, output, captures.incident, slow.started(model, drive) if slow and model else model
    )


def _check(captures: Captures) -> None:
    for name, samples in captures._asdict().items():
        if samples is None:
            continue
        if len(samples) < MIN_OVERLAP:
            raise InputError(
                f"the {name} has {len(samples)} samples, and needs {MIN_OVERLAP} or more"
            )
        if not np.isfinite(samples).all():
            raise InputError(f"the {name} holds samples that are not finite")
        if np.all(samples == samples[0]):
            raise InputError(f"the {name} is silent or constant")
    envelope = np.abs(captures.input[active_samples(captures.input)])
    if envelope.std() < _CONSTANT * envelope.mean():
        raise InputError(
            "the input's envelope is constant, so it shows one point of the amplifier's curve"
        )
    # A waveform may well be limited in magnitude on purpose, but not in I or Q.
    if rail_samples(captures.input, magnitude=False).any():
        caution("the input is clipped; unless it was sent so, capture it again")
