"""One amplifier as all its captures show it, and what that model misses of samples that it never saw."""

from collections.abc import Sequence

import numpy as np

from ..capture.recordings import AlignedCaptures
from ..measure.spectra import FREQUENCIES, POINTS, faded, power_spectrum, segment_spectra
from ..model import bursts
from ..model.amplifiers import CoupledArray
from ..model.units import Array, limited, mean_power
from .from_captures import HELD_OUT, Identified, on_all_samples
from .smooth_model import SmoothModel

#: The smooth model needs the first of so many samples, and takes no more than the second.
_FEWEST_SAMPLES, _MOST_SAMPLES = 1 << 13, 1 << 17
#: One capture cannot say which model is right under predistortion, so the first keeps this share.
_LEAST_SHARE = 0.4
#: Predistortion changes a waveform by less than this share of its power.
_SAME_WAVEFORM = 0.05


class Blend(CoupledArray):
    """The mean of two unlike models errs less than either: the identified one, and a smooth one.

    Only the second learns from `later` captures, and through a receiver's band.
    """

    def __init__(
        self, found: Identified, later: Sequence[AlignedCaptures], bandwidth: float
    ) -> None:
        super().__init__(on_all_samples(found.model, found.fitted_on), np.zeros((1, 1)))
        first, self._found, self._bandwidth = found.fitted_on, found, bandwidth
        self._smooth, self._share = SmoothModel(bandwidth, found.band), 1.0
        #: Added to what `amplify` gives, for the one stream that a predistorter is trained on.
        self.known_miss: Array | float = 0
        miss = found.response - first.output
        #: The spectrum of what it misses of the last capture, noise included, against that one's power.
        self.error = _spectrum(miss, found.unseen & first.usable) / mean_power(
            first.output[first.usable]
        )
        if later or found.band or (first.usable.sum() >= _FEWEST_SAMPLES and not first.tonal):
            for capture in (first, *later):
                self._learn(capture, 0 if later else _LEAST_SHARE)

    def respond(self, drive: Array) -> Array:
        drive = limited(drive, float(self.amplifiers.max_input[0]))
        output = np.zeros(len(drive), np.complex64)
        if self._share > 0:
            output += np.float32(self._share) * self.amplifiers.respond(drive)[0]
        if self._share < 1:
            output += np.float32(1 - self._share) * self._smooth.respond(drive)
        return output

    def amplify(self, drives: Array) -> Array:
        return (self.respond(drives[0]) + self.known_miss)[None]

    def miss_on(self, waveform: Array, capture: AlignedCaptures) -> Array | None:
        """Sample for sample, if that capture was of this waveform, predistorted. The model misses
        much the same under any drive so near, so a predistorter can be trained on the truth.
        """
        phases, used = capture.phases, capture.usable
        if phases.max() >= len(waveform):
            return None
        drive, sent = capture.drive[used], waveform[phases[used]]
        if mean_power(drive - sent) > _SAME_WAVEFORM * mean_power(sent):
            return None
        miss = self._smooth.missed(capture.drive, capture.output, used)
        miss += self._smooth.respond(capture.drive) - self.respond(capture.drive)
        window, sums, counts = (
            faded(used),
            np.zeros(len(waveform), np.complex64),
            np.zeros(len(waveform)),
        )
        np.add.at(sums, phases, miss * window)
        np.add.at(counts, phases, window)
        return sums / np.maximum(counts, 1).astype(np.float32)

    def _learn(self, capture: AlignedCaptures, least_share: float) -> None:
        """A part of it first sets the shares and shows the error, and then joins the rest."""
        own = bursts.strongest(capture.drive * capture.usable, _MOST_SAMPLES)
        drive, heard, usable = capture.drive[own], capture.output[own], capture.usable[own]
        phases = capture.phases[own]
        held = usable & (phases >= np.quantile(phases[usable], 1 - HELD_OUT))
        self._smooth.learn(drive, heard, usable & ~held)
        miss = self._smooth.missed(drive, heard, usable)
        other = self._found.model.respond(drive)[0] - self._smooth.respond(drive)
        beside = (np.abs(FREQUENCIES) > self._bandwidth / 2) | (self._bandwidth > 0.7)
        along, left = (segment_spectra(_windowed(row, held))[:, beside] for row in (other, miss))
        share = np.vdot(along, left).real / max(np.vdot(along, along).real, 1e-300)
        self._share = 0 if self._found.band else float(np.clip(share, least_share, 1))
        self.error = _spectrum(miss - np.float32(self._share) * other, held) / mean_power(
            heard[usable]
        )
        self._smooth.learn(drive, heard, held)


def _windowed(signal: Array, used: Array) -> Array:
    """At the mean power of the samples that are used. The fewest are taken as they are."""
    window = faded(used) if faded(used).any() else used.astype(np.float32)
    signal, window = (np.pad(row, POINTS) for row in (signal, window))
    return (signal * window / np.sqrt(np.mean(window**2))).astype(np.complex64)


def _spectrum(signal: Array, used: Array) -> Array:
    return power_spectrum(_windowed(signal, used))
