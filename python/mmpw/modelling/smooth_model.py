"""An amplifier's model that stays tame where its captures say nothing.

It has hundreds of terms, and chooses none. Instead each is held down, the more the further back or
ahead it reaches, as an amplifier's memory fades. Through a receiver's band it is fitted only on
what that hears, and then stands in for the rest.
"""

from itertools import product

import numpy as np
from scipy import fft

from ..capture.band import Band
from ..fitting.band_sums import Sums
from ..fitting.least_squares import correlate, project
from ..measure.spectra import FADE, faded
from ..model.terms import LAGGED_OWN, OWN, Term, Terms, in_order, term_values
from ..model.units import Array

#: The delays suit a channel of this share of the sample rate, and are stretched for a narrower one.
_USUAL_WIDTH, _MOST_STRETCH = 0.2, 4
#: Against a unit diagonal: of the static curve, of a linear tap, and of a term that reaches one sample.
_STATIC_RIDGE, _TAP_RIDGE, _MEMORY_RIDGE = 1e-8, 3e-3, 2e-4
#: The last grows with this power of the reach.
_FADING = 3
#: The ridges are eased where the model misses by less than this, since it then has the right form.
_USUAL_MISFIT = 1e-4
#: In amplitude, how much the channel counts against what lies beside it.
_IN_CHANNEL = 0.25
_BLOCK, _REACH = 1 << 13, 128


def _terms(stretch: int) -> Terms:
    terms = [
        *(Term(OWN, order) for order in (2, 3, 4, 5, 6, 7, 9)),
        *(Term(delay=delay) for delay in range(-12, 32)),
        *(Term(OWN, *each) for each in product((2, 3, 5), range(-3, 6), range(-3, 4))),
        *(Term(OWN, *each) for each in product((4, 7), range(-1, 2), range(-2, 3))),
        *(Term(OWN, 3, 0, lag) for lag in range(-6, 16)),
        *(Term(LAGGED_OWN, *each) for each in product((3, 5), range(-2, 3), (-3, -2, -1, 1, 2, 3))),
    ]
    return in_order(t._replace(delay=stretch * t.delay, lag=stretch * t.lag) for t in terms)


class SmoothModel:
    """It keeps the sums of all its captures, since each has other drives."""

    def __init__(self, bandwidth: float, band: Band | None = None) -> None:
        self._bandwidth, self._band = bandwidth, band
        stretch = int(np.clip(round(_USUAL_WIDTH / bandwidth), 1, _MOST_STRETCH))
        self._terms = terms = _terms(stretch)
        reach = np.array([max(abs(t.delay), abs(t.delay + t.lag), abs(t.lag) / 2) for t in terms])
        kinds = [reach == 0, [term.order == 1 for term in terms]]
        fading = _MEMORY_RIDGE * np.maximum(reach / stretch, 1) ** _FADING
        self._ridges = np.select(kinds, [_STATIC_RIDGE, _TAP_RIDGE], fading)
        self._sums = np.zeros((len(terms) + 1,) * 2, complex)
        self._coefficients = np.zeros(len(terms), np.complex64)

    def learn(self, drive: Array, heard: Array, used: Array, others: Array | None = None) -> None:
        """`heard` has a gain near 1, and may hold a linear leak of the `others`."""
        strays = [] if others is None else list(others)
        # Each capture was aligned by itself, so only the first one says what gain and delay are.
        realigned, size = bool(self._sums.any()), len(self._sums)
        frequencies = fft.fftfreq(_BLOCK).astype(np.float32)
        weights = np.where(np.abs(frequencies) < self._bandwidth / 2, _IN_CHANNEL, 1)
        weights = (weights * np.sqrt(self._trust(frequencies))).astype(np.complex64)
        bins = np.flatnonzero(weights)
        sums = np.zeros((size + len(strays) + 2 * realigned,) * 2, complex)
        for start in range(0, max(len(drive) - 2 * FADE, 1), _BLOCK - FADE):
            own = slice(start, start + _BLOCK)
            signals = [heard[own] - drive[own], *(row[own] for row in strays)]
            rows = np.vstack([self._values(drive, own), *signals, *[heard[own]] * 2 * realigned])
            rows *= faded(used[own]).astype(np.complex64)
            rows = fft.fft(rows, _BLOCK, overwrite_x=True).take(bins, axis=1) * weights[bins]
            rows[-1] *= frequencies[bins] if realigned else 1
            sums += correlate(rows)
        if len(sums) > size:
            sums[:size, :size] -= (
                project(sums[:size, size:], sums[size:, size:]) @ sums[size:, :size]
            )
        self._sums += sums[:size, :size]
        found = self._solved(1)
        # Beyond a band, the ridges are all that there is to go by.
        for _ in range(0 if self._band else 2):
            misfit = Sums(
                self._sums[:-1, :-1], self._sums[-1:, :-1], self._sums[-1, -1].real, 1
            ).error(found)
            found = self._solved(np.clip(misfit / self._sums[0, 0].real / _USUAL_MISFIT, 1e-3, 1))
        self._coefficients = found[0].astype(np.complex64)

    def _solved(self, strength: float) -> Array:
        ridges = np.diag(strength * self._ridges * self._sums.diagonal()[:-1])
        return project(self._sums[-1:, :-1], self._sums[:-1, :-1] + ridges)

    def respond(self, drive: Array) -> Array:
        """As if the drive repeated."""
        pieces = (slice(start, start + _BLOCK) for start in range(0, len(drive), _BLOCK))
        return drive + np.hstack([self._coefficients @ self._values(drive, own) for own in pieces])

    def missed(self, drive: Array, heard: Array, used: Array) -> Array:
        """Within the band: what was heard besides the response."""
        miss = np.where(used, heard - self._like(drive, heard, used), 0)
        return (
            fft.ifft(fft.fft(miss) * self._trust(fft.fftfreq(len(drive)))) if self._band else miss
        )

    def _like(self, drive: Array, heard: Array, used: Array) -> Array:
        """The response, at that capture's gain and delay."""
        frequencies = fft.fftfreq(len(drive)).astype(np.float32)
        modelled, trust = fft.fft(self.respond(drive)), self._trust(frequencies)
        pair = fft.ifft(np.array([modelled, modelled * frequencies]) * trust)[:, used]
        gain, tilt = project(correlate(heard[None, used], pair), correlate(pair))[0]
        turns = gain * np.exp(1j * (tilt / gain).imag * frequencies)
        return fft.ifft(modelled * turns.astype(np.complex64))

    def completed(self, drive: Array, heard: Array, used: Array) -> Array:
        """With the model's response in place of what lies beyond the band."""
        beyond = 1 - self._trust(fft.fftfreq(len(drive)))
        miss = np.where(used, self._like(drive, heard, used) - heard, 0)
        return heard + fft.ifft(fft.fft(miss) * beyond)

    def _trust(self, frequencies: Array) -> Array:
        trust = self._band.trust(frequencies, self._bandwidth) if self._band else 1
        return np.ones(len(frequencies), np.float32) * np.float32(trust)

    def _values(self, drive: Array, own: slice) -> Array:
        places = np.arange(own.start - _REACH, min(own.stop, len(drive)) + _REACH)
        return term_values(self._terms, drive.take(places, mode="wrap"))[:, _REACH:-_REACH]
