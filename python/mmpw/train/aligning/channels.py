"""One channel of feedback, laid sample for sample over the stream that it should follow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...model import bursts
from ...model.signal_path import REACH, SignalPath, reader
from ...model.units import Array, mean_power
from ..least_squares import fit
from . import paths
from .damage import Mended, looks_whole, mended
from .paths import slope_of

#: Below this share of a channel's power, its stream is not what it carries.
MIN_COHERENCE = 0.3
#: More periods than this lower the noise too little to be worth their time.
_MOST_PERIODS = 4
_TRIAL_SAMPLES = 8192
#: Samples by which the delay may move over a capture before the clocks are taken to differ.
_MOST_SLIP = 0.01


class Followed(NamedTuple):
    #: In the stream's time and at its gain. Where the capture has nothing, the stream itself.
    samples: Array
    covered: Array
    path: SignalPath
    #: What was wrong with the capture, if it had to be mended.
    damage: Mended | None = None


def follow(
    stream: Array, raw: Array, periodic: bool, like: SignalPath | None = None
) -> Followed | None:
    """Takes out delay, gain, DC, drifting phase, and offsets of frequency and clock.

    None if `raw` does not carry the stream. `like` is the path of a channel of the same receiver.
    """
    raw, like = raw[: _MOST_PERIODS * len(stream)], like or SignalPath()
    followed = _follow(stream, raw, periodic, like)
    if followed and looks_whole(followed.samples, stream):
        return followed
    damage = mended(stream, raw)
    again = damage and _follow(stream, damage.samples, periodic, like, damage.spoilt)
    return again._replace(damage=damage) if again else followed


def _follow(
    stream: Array, raw: Array, periodic: bool, like: SignalPath, spoilt: Array | None = None
) -> Followed | None:
    path = _roughly(stream, raw, periodic, like)
    if path is None:
        return None
    read = reader(stream, periodic)
    used = np.arange(REACH, len(raw) - REACH)
    if not periodic:
        used = paths.shared_samples(path, len(stream), len(raw) - REACH)
        used = used[used >= REACH]
    if len(used) < paths.MIN_OVERLAP:
        return None
    middle = used[bursts.strongest(raw[used[0] : used[-1] + 1], _TRIAL_SAMPLES)]
    path = paths.refine_path(path, read, raw, middle, ("clock", "image"))
    start = round(used[0] * (1 + path.clock) - path.delay)
    wanted = read(start, len(used))
    samples, slip = _polished(path.backward(reader(raw), start, len(used)), wanted)
    if abs(slip) > _MOST_SLIP:
        path = paths.refine_path(path, read, raw, used, ("image",))
        samples = _polished(path.backward(reader(raw), start, len(used)), wanted)[0]
    weights = np.ones(len(used), np.float32)
    if spoilt is not None:
        weights[ndimage.maximum_filter1d(spoilt, 9)[used]] = 0
    return Followed(*_folded(samples[8:-8], weights[8:-8], start + 8, stream), path)


def _roughly(stream: Array, raw: Array, periodic: bool, like: SignalPath) -> SignalPath | None:
    """By one correlation if the frequency is as in `like`, and else by a search."""
    piece = raw[: len(stream)]
    turned = SignalPath(frequency=like.frequency, mirrored=like.mirrored, dc=complex(piece.mean()))
    size = len(stream) if periodic else fft.next_fast_len(2 * len(stream))
    spectrum = fft.fft(turned.backward(reader(piece), 0, len(piece)), size)
    scores = fft.ifft(spectrum * fft.fft(stream, size).conj())
    delay = (int(np.abs(scores).argmax()) + size // 2) % size - size // 2
    shared = len(piece) if periodic else min(len(piece), len(stream) + delay) - max(delay, 0)
    gain = complex(scores[delay] / max(shared * mean_power(stream), 1e-300))
    if shared > 0 and abs(gain) ** 2 * mean_power(stream) > 0.8 * np.var(piece):
        before, peak, after = np.abs(scores.take([delay - 1, delay, delay + 1], mode="wrap"))
        part = float((after - before) / max(4 * peak - 2 * (before + after), 1e-30))
        return replace(turned, delay=delay + part, gain=gain.conjugate() if like.mirrored else gain)
    match = paths.locate(np.tile(stream, 1 + periodic), piece)
    return replace(match.path, dc=turned.dc) if match.coherence > MIN_COHERENCE else None


def _polished(samples: Array, wanted: Array) -> tuple[Array, float]:
    """Less the small errors that the path has left, and by how many samples the delay moves."""
    samples = paths.without_phase_drift(samples, wanted)
    slope, time = slope_of(wanted), np.linspace(-0.5, 0.5, len(wanted), dtype=np.float32)
    moving = slope * time
    gain, delay, slip, dc = fit(
        [wanted, slope, moving, np.broadcast_to(np.complex64(1), len(wanted))], samples
    )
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
