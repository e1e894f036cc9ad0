"""The one aligner: a raw capture, laid sample for sample over the signal that it should follow."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..fitting.least_squares import MARGIN, fit
from ..model import bursts
from ..model.signal_path import REACH, SignalPath, reader
from ..model.units import Array, decibels, mean_power
from . import paths
from .damage import SPREAD, Mended, looks_whole, mended
from .failures import lost_samples

#: Below this share of a channel's power, its stream is not what it carries.
MIN_COHERENCE = 0.3
#: With this share, one correlation has found it, and no search is needed.
_PLAINLY_FOUND = 0.8
#: More periods than this lower the noise too little to be worth their time.
_MOST_PERIODS = 4
#: So many samples find a path well enough, unless the delay moves by more than this over all.
_TRIAL_SAMPLES, _MOST_SLIP = 8192, 0.01
#: At each end, the slope that polishing takes is wrong for so many samples.
_EDGE = 8


class Aligned(NamedTuple):
    #: In the expected signal's time and at its gain. Where the capture has nothing, that signal.
    samples: Array
    covered: Array
    path: SignalPath
    #: What was wrong with the capture, if it had to be mended.
    damage: Mended | None
    #: By how many samples the delay moved over the capture, beyond what the path knew.
    slip: float


@dataclass(frozen=True, eq=False)
class Aligner:
    """`raw` holds some signal that is expected, which `path` leads to."""

    raw: Array
    path: SignalPath
    #: What was wrong with the capture. `raw` is then the mended one.
    damage: Mended | None = None
    #: Whether the expected signal repeats, so that the capture may start anywhere in it.
    periodic: bool = False
    #: Samples at each of its ends that have not settled.
    margin: int = MARGIN
    #: Rows of slow states along the expected signal. A phase that follows them is no drift.
    levels: Array | None = None

    @property
    def level_dbfs(self) -> float:
        return level_dbfs(self.raw)

    def found(self, expected: Array) -> "Aligner | None":
        """To a sample: by one correlation if the frequency is still the path's, and else by a search."""
        piece, like, length = self.raw[: len(expected)], self.path, len(expected)
        dc = complex(piece.mean())
        path = SignalPath(frequency=like.frequency, mirrored=like.mirrored, dc=dc)
        size = length if self.periodic else fft.next_fast_len(2 * length)
        spectrum = fft.fft(path.backward(reader(piece), 0, len(piece)), size)
        scores = fft.ifft(spectrum * fft.fft(expected, size).conj())
        delay = (int(np.abs(scores).argmax()) + size // 2) % size - size // 2
        shared = len(piece) if self.periodic else min(len(piece), length + delay) - max(delay, 0)
        gain = complex(scores[delay] / max(shared * mean_power(expected), 1e-300))
        if shared > 0 and abs(gain) ** 2 * mean_power(expected) > _PLAINLY_FOUND * np.var(piece):
            before, peak, after = np.abs(scores.take([delay - 1, delay, delay + 1], mode="wrap"))
            part = float((after - before) / max(4 * peak - 2 * (before + after), 1e-30))
            gain = gain.conjugate() if like.mirrored else gain
            return replace(self, path=replace(path, delay=delay + part, gain=gain))
        match = paths.locate(np.tile(expected, 1 + self.periodic), piece)
        located = replace(self, path=replace(match.path, dc=path.dc))
        return located if match.coherence > MIN_COHERENCE else None

    def mended(self, expected: Array) -> "Aligner | None":
        """With the capture's intact stretches put back in their places. None if all is well."""
        damage = mended(expected, self.raw)
        return damage and replace(self, raw=damage.samples, damage=damage).found(expected)

    def shared(self, expected: Array, unsettled: int = 0) -> Array:
        """The capture's samples that hold the expected signal, but for its first `unsettled`."""
        used, end = np.arange(REACH, len(self.raw) - REACH), len(self.raw) - REACH
        if not self.periodic:
            used = paths.shared_samples(self.path, len(expected) - self.margin, end)
        return used[used >= REACH][self.margin + unsettled :]

    def refined(
        self,
        expected: Array,
        unsettled: int = 0,
        without: Collection[str] = (),
        used: Array | None = None,
    ) -> "Aligner":
        """To a fraction of a sample, with the receiver's impairments but those in `without`."""
        used = self.shared(expected, unsettled) if used is None else used
        if len(used) < paths.MIN_OVERLAP // 2:
            raise lost_samples()
        read = reader(expected, self.periodic)
        return replace(self, path=paths.refine_path(self.path, read, self.raw, used, without))

    def read(self, start: int, count: int) -> Array:
        """In the expected signal's time, with just the path undone."""
        return self.path.backward(reader(self.raw), start, count)

    def laid_over(self, expected: Array, unsettled: int = 0, polish: bool = False) -> Aligned:
        """Also without drifting phase, and as the mean over the periods.

        `polish` is for a path that only a stretch gave. It would mislead an equaliser's fit.
        """
        used, path = self.shared(expected, unsettled), self.path
        start = round(used[0] * (1 + path.clock) - path.delay)
        wanted = reader(expected, self.periodic)(start, len(used))
        levels = self.levels
        if levels is not None:
            levels = levels.take(start + np.arange(len(used)), axis=1, mode="wrap")
        samples = paths.without_phase_drift(self.read(start, len(used)), wanted, levels=levels)
        samples, slip = _polished(samples, wanted) if polish else (samples, 0.0)
        weights, inner = np.ones(len(used), np.float32), slice(_EDGE, -_EDGE)
        if self.damage:
            weights[ndimage.maximum_filter1d(self.damage.spoilt, SPREAD)[used]] = 0
        folded = _folded(samples[inner], weights[inner], start + _EDGE, expected)
        return Aligned(*folded, path, self.damage, slip)

    def observed(self, expected: Array, unsettled: int = 0) -> Array:
        return self.laid_over(expected, unsettled).samples


def align(
    expected: Array,
    raw: Array,
    periodic: bool,
    like: SignalPath | None = None,
    levels: Array | None = None,
) -> Aligned | None:
    """All the steps, for one channel. None if `raw` does not carry the expected signal.

    `like` is the path of a channel of the same receiver.
    """

    def finished(rough: Aligner | None) -> Aligned | None:
        if rough is None or len(used := rough.shared(expected)) < paths.MIN_OVERLAP:
            return None
        trial = used[bursts.strongest(rough.raw[used[0] : used[-1] + 1], _TRIAL_SAMPLES)]
        near = rough.refined(expected, without=("clock", "image"), used=trial)
        if abs((aligned := near.laid_over(expected, polish=True)).slip) <= _MOST_SLIP:
            return aligned
        return near.refined(expected, without=("image",)).laid_over(expected, polish=True)

    raw = raw[: _MOST_PERIODS * len(expected)]
    start = Aligner(raw, like or SignalPath(), None, periodic, 0, levels)
    aligned = finished(start.found(expected))
    if aligned and looks_whole(aligned.samples, expected):
        return aligned
    return finished(start.mended(expected)) or aligned


def level_dbfs(raw: Array) -> float:
    return float(decibels(mean_power(raw - raw.mean())))


def _polished(samples: Array, wanted: Array) -> tuple[Array, float]:
    """Less the small errors that the path has left, and by how many samples the delay moves."""
    slope, time = paths.slope_of(wanted), np.linspace(-0.5, 0.5, len(wanted), dtype=np.float32)
    moving = slope * time
    ones = np.broadcast_to(np.complex64(1), len(wanted))
    gain, delay, slip, dc = fit([wanted, slope, moving, ones], samples)
    # A delay's imaginary part is a tilt across the channel, which is the amplifier's own.
    delay, slip = (delay / gain).real, (slip / gain).real
    samples = (samples - np.complex64(dc)) * np.complex64(1 / gain)
    samples -= np.complex64(delay) * slope + np.complex64(slip) * moving
    return samples, float(slip)


def _folded(samples: Array, weights: Array, start: int, stream: Array) -> tuple[Array, Array]:
    """The mean over the periods."""
    period = len(stream)
    sums, counts = np.zeros(period, np.complex64), np.zeros(period, np.float32)
    samples = samples if weights.all() else samples * weights
    for first in range(-(start % period), len(samples), period):
        own, place = slice(max(first, 0), first + period), max(-first, 0)
        for total, values in ((sums, samples[own]), (counts, weights[own])):
            total[place : place + len(values)] += values
    sums *= 1 / np.maximum(counts, 1)
    np.copyto(sums, stream, where=counts == 0)
    return sums, counts > 0
