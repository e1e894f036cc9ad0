"""One channel of feedback, laid sample for sample over the stream that it should follow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...model.signal_path import REACH, SignalPath, reader
from ...model.units import Array, mean_power
from ..least_squares import fit
from . import paths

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


def follow(
    stream: Array, raw: Array, periodic: bool, like: SignalPath | None = None
) -> Followed | None:
    """Takes out delay, gain, DC, drifting phase, and offsets of frequency and clock.

    None if `raw` does not carry the stream. `like` is the path of a channel of the same receiver.
    """
    raw = raw[: _MOST_PERIODS * len(stream)]
    path = _roughly(stream, raw, periodic, like or SignalPath())
    if path is None:
        return None
    read = reader(stream, periodic)
    used = np.arange(REACH, len(raw) - REACH)
    if not periodic:
        used = paths.shared_samples(path, len(stream), len(raw) - REACH)
        used = used[used >= REACH]
    if len(used) < paths.MIN_OVERLAP:
        return None
    middle = used[max(len(used) - _TRIAL_SAMPLES, 0) // 2 :][:_TRIAL_SAMPLES]
    path = paths.refine_path(path, read, raw, middle, ("clock", "image"))
    start = round(used[0] * (1 + path.clock) - path.delay)
    wanted = read(start, len(used))
    samples, slip = _polished(path.backward(reader(raw), start, len(used)), wanted)
    if abs(slip) > _MOST_SLIP:
        path = paths.refine_path(path, read, raw, used, ("image",))
        samples = _polished(path.backward(reader(raw), start, len(used)), wanted)[0]
    return Followed(*_folded(samples[8:-8], start + 8, stream), path)


def slope_of(samples: Array) -> Array:
    """The derivative in time, to -50 dB within a seventh of the sample rate."""
    near, far = (np.roll(samples, -n, -1) - np.roll(samples, n, -1) for n in (1, 2))
    return (8.12 * near - 1.06 * far) / np.float32(12)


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
        return replace(turned, delay=delay, gain=gain.conjugate() if like.mirrored else gain)
    match = paths.locate(np.tile(stream, 1 + periodic), piece)
    return replace(match.path, dc=turned.dc) if match.coherence > MIN_COHERENCE else None


def _polished(samples: Array, wanted: Array) -> tuple[Array, float]:
    """Less the small errors that the path has left, and by how many samples the delay moves."""
    samples = paths.without_phase_drift(samples, wanted)
    slope, time = slope_of(wanted), np.linspace(-0.5, 0.5, len(wanted), dtype=np.float32)
    errors = np.array([wanted, slope, slope * time, np.ones_like(wanted)])
    gain, delay, slip, dc = fit(errors, samples)
    # A delay's imaginary part is a tilt across the channel, which is the amplifier's own.
    shifts = np.array([(delay / gain).real, (slip / gain).real, dc / gain], np.complex64)
    return samples / np.complex64(gain) - shifts @ errors[1:], float(shifts[1].real)


def _folded(samples: Array, start: int, stream: Array) -> tuple[Array, Array]:
    """The mean over the periods."""
    period = len(stream)
    padding = (start % period, -(start + len(samples)) % period)
    counts = np.pad(np.ones(len(samples), np.float32), padding).reshape(-1, period).sum(axis=0)
    sums = np.pad(samples, padding).reshape(-1, period).sum(axis=0)
    return np.where(counts > 0, sums / np.maximum(counts, 1), stream), counts > 0
