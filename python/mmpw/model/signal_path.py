"""What a measuring receiver does to a signal, and how that is undone."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from .. import _native
from ..errors import InputError
from .units import Array

#: Gives `count` samples of a signal from `start`, which may lie outside it.
Read = Callable[[int, int], Array]
#: Samples on each side that an interpolated one depends on.
REACH = 32


def reader(samples: Array, periodic: bool = False) -> Read:
    def read(start: int, count: int) -> Array:
        if 0 <= start <= len(samples) - count:
            return samples[start : start + count].copy()
        if periodic:
            first = start % len(samples)
            whole, rest = divmod(max(count - len(samples) + first, 0), len(samples))
            return np.concatenate([samples[first:][:count], *[samples] * whole, samples[:rest]])
        values = np.zeros(count, samples.dtype)
        inside = samples[max(start, 0) : max(start + count, 0)]
        values[max(-start, 0) :][: len(inside)] = inside
        return values

    return read


def tone(
    frequency: float, start: int, count: int, gain: complex = 1, kind: type = complex
) -> Array:
    """gain exp(j 2π frequency n) from n = `start`. As an outer product, it takes few exponentials."""
    coarse, fine = np.arange(start, start + count, 256), np.arange(256)
    coarse, fine = (np.exp(2j * np.pi * frequency * n) for n in (coarse, fine))
    return np.outer((gain * coarse).astype(kind), fine.astype(kind)).ravel()[:count]


@cache
def _farrow_filters() -> Array:
    """A Kaiser-windowed sinc as a polynomial in the fraction: a row of taps for each power."""
    fractions = np.linspace(-0.5, 0.5, 41)
    apart = np.arange(-REACH, REACH + 1) - fractions[:, None]
    window = special.i0(10 * np.sqrt(1 - (apart / (REACH + 1)) ** 2)) / special.i0(10)
    return polynomial.polyfit(fractions, np.sinc(apart) * window, 7).astype(np.float32)


def interpolate(read: Read, first: float, step: float, count: int) -> Array:
    """The signal at `first`, `first + step` and so on, to -90 dB within 0.45 of the sample rate."""
    if step == 1 and first == round(first):
        return read(round(first), count)
    start, taps = math.floor(first + 0.5), _farrow_filters()
    if step == 1:
        around = read(start - REACH, count + 2 * REACH)
        return _native.filter(around, (first - start) ** np.arange(len(taps)) @ taps)
    around = read(start - REACH, math.ceil(step * count) + 2 * REACH + 2)
    return _native.resample(around, taps, first - start, step, count)


@dataclass(frozen=True)
class SignalPath:
    """Sample n of a capture is z + image z* + dc, where z = gain exp(j 2π frequency n) x(t).

    Here t = n (1 + clock) - delay, and x is conjugated if the spectrum is mirrored.
    """

    delay: float = 0
    gain: complex = 1
    #: In cycles a sample.
    frequency: float = 0
    clock: float = 0
    mirrored: bool = False
    image: complex = 0
    dc: complex = 0

    def __post_init__(self) -> None:
        if self.gain == 0 or not abs(self.image) < 1:
            raise InputError("a path needs a gain that is not zero, and an image weaker than 1")

    def position(self, sample: float) -> float:
        """Where in the capture a sample of the clean signal lies."""
        return (sample + self.delay) / (1 + self.clock)

    def forward(self, clean: Read, start: int, count: int) -> Array:
        """Samples of the capture."""
        x = interpolate(clean, start * (1 + self.clock) - self.delay, 1 + self.clock, count)
        z = tone(self.frequency, start, count, self.gain, np.complex64)
        z *= x.conj() if self.mirrored else x
        if self.image:
            z += np.complex64(self.image) * z.conj()
        return z + np.complex64(self.dc) if self.dc else z

    def backward(self, capture: Read, start: int, count: int) -> Array:
        """Samples of the clean signal."""

        def at_baseband(first: int, length: int) -> Array:
            z = capture(first, length) - np.complex64(self.dc)
            if self.image:
                z = z - np.complex64(self.image) * z.conj()
            gain = 1 / (self.gain * (1 - abs(self.image) ** 2))
            x = tone(-self.frequency, first, length, gain, np.complex64)
            x *= z
            return x.conj() if self.mirrored else x

        return interpolate(at_baseband, self.position(start), 1 / (1 + self.clock), count)


@dataclass(frozen=True)
class Bench:
    """How an amplifier's signals, at the model's scale, appeared in its captures."""

    output: SignalPath = field(default_factory=SignalPath)
    incident: SignalPath | None = None
    #: The input was one period of a repeating waveform.
    periodic: bool = False
    #: Samples by which the output's capture outlasted the input's, and still held its signal.
    tail: int = 0

    def stretched(self, factor: float) -> "Bench":
        """At so many times the sample rate."""

        def path(own: SignalPath) -> SignalPath:
            return replace(own, delay=own.delay * factor, frequency=own.frequency / factor)

        incident = self.incident and path(self.incident)
        return Bench(path(self.output), incident, self.periodic, math.ceil(self.tail * factor))
