"""A receiver's own frequency response and its notch at DC, taken out of what it heard."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg, signal

from ..fitting.least_squares import MARGIN, fit
from ..model import bursts
from ..model.terms import polynomial_terms, term_values
from ..model.units import Array, mean_power

#: A filter must explain this share of the error, or the response counts as flat.
_WORTH = 0.02
#: On each side of a notch, so much of the channel's width is not listened to.
_NOTCH = 0.02
#: So many samples are enough to show that a response is flat.
_GLANCE = 8192
#: The taps reach over so many of the channel's own samples to each side, and at most so many.
_CHANNEL_SAMPLES, _MOST_REACH = 8, 128
#: They are damped by these shares of the signal and of the error, and their inverse by the third.
_RIDGE, _BY_ERROR, _DEAF = 1e-7, 100, 0.02
_RAMP = np.sin(np.linspace(0, np.pi / 2, MARGIN, dtype=np.float32)) ** 2


class Equaliser:
    """It keeps what it has learnt, since a linear output shows nothing outside the channel."""

    def __init__(self, bandwidth: float) -> None:
        self.bandwidth = bandwidth
        self._reach = round(min(_CHANNEL_SAMPLES / bandwidth, _MOST_REACH))
        #: From `_reach` samples early to as many late. None is a flat response.
        self.taps: Array | None = None

    def filtered(self, samples: Array) -> Array:
        if self.taps is None:
            return samples
        return signal.oaconvolve(samples, self.taps.astype(np.complex64), "same")

    def learn(self, expected: Array, observed: Array, worth: float = _WORTH) -> bool:
        """One step toward the filter between the two. False if the response stays flat."""
        if self.taps is None and len(expected) > 3 * _GLANCE:
            own = bursts.strongest(expected, _GLANCE)
            if not self._step(expected[own], observed[own])[1] > 0.75 * worth:
                return False
        change, explained = self._step(expected, observed)
        if self.taps is None:
            # Each tap explains a few samples by chance.
            if not explained > worth + 8 * self._reach / len(expected):
                return False
            self.taps = np.eye(len(change), dtype=complex)[self._reach]
        self.taps = self.taps + change
        return True

    def _step(self, expected: Array, observed: Array) -> tuple[Array, float]:
        """The change of the taps, and the share of the error that it explains."""
        reach, size = self._reach, fft.next_fast_len(len(expected) + 2 * self._reach)
        signals = expected, observed - self.filtered(expected)
        sent, miss = (fft.fft(_tapered(rows), size).astype(complex) for rows in signals)
        own = fft.ifft(np.abs(sent) ** 2)[: 2 * reach + 1]
        cross = fft.ifft(miss * sent.conj())[np.arange(-reach, reach + 1)]
        error = float(mean_power(miss))
        own[0] += _RIDGE * own[0] + _BY_ERROR * error / len(expected)
        # Not by the Hermitian solver, in which Debian 12's OpenBLAS crashes now and then.
        change = np.linalg.solve(linalg.toeplitz(own), cross)
        return change, np.vdot(change, cross).real / max(error, 1e-300)

    def undone(self, observed: Array, expected: Array) -> Array:
        """Where the receiver is deaf, what was expected stands in."""
        if self.taps is None:
            return observed
        size = fft.next_fast_len(len(expected) + 8 * self._reach)
        response = fft.fft(np.roll(np.pad(self.taps, (0, size - len(self.taps))), -self._reach))
        inverse = np.complex64((1 + _DEAF) * response.conj() / (np.abs(response) ** 2 + _DEAF))
        miss = fft.fft(_tapered(observed - self.filtered(expected), self._reach), size)
        return expected + fft.ifft(miss * inverse)[: len(expected)]

    def toward_stream(self, stream: Array, observed: Array) -> Array:
        """With no model at hand. The amplifier's own distortion shows the response beside the channel."""
        first = self.taps is None
        if not self.learn(stream, observed):
            return observed
        expected, basis = stream, term_values(polynomial_terms(7, 0), stream)
        for _ in range(4 if first else 1):
            curve = fit(basis, self.undone(observed, expected))
            expected = curve.astype(np.complex64) @ basis
            expected *= np.complex64(np.vdot(stream, stream) / np.vdot(stream, expected))
            self.learn(expected, observed)
        return self.undone(observed, expected)


def without_notches(
    observed: Array, expected: Array, bandwidth: float, centres: Sequence[float] = (0,)
) -> Array:
    """Near each frequency where the error stands out, what was expected takes its place."""
    size = fft.next_fast_len(len(expected))
    miss, width = fft.fft(observed - expected, size), max(_NOTCH * bandwidth * size, 4)
    offsets, spoilt = np.arange(-round(3 * width), round(3 * width) + 1), False
    for centre in centres:
        bins = (round(centre * size) + offsets) % size
        powers, inner = np.abs(miss[bins]) ** 2, np.abs(offsets) <= width / 4
        # Twice the rest, and more where few bins leave it to chance.
        if powers[inner].mean() > (2 + 16 / width) * powers[np.abs(offsets) > width].mean():
            miss[bins] *= np.clip(2 * np.abs(offsets) / width - 1, 0, 1)
            spoilt = True
    return expected + fft.ifft(miss)[: len(expected)] if spoilt else observed


def _tapered(samples: Array, silent: int = 0) -> Array:
    """Or with `silent`, only without its ends, where a filter has not settled."""
    tapered = samples.astype(np.complex64)
    if silent:
        tapered[:silent] = tapered[-silent:] = 0
    else:
        tapered[:MARGIN] *= _RAMP
        tapered[-MARGIN:] *= _RAMP[::-1]
    return tapered
