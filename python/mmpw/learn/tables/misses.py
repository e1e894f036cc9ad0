"""A capture's errors, as the tables are fitted to them."""

from collections import Counter
from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
from scipy import fft

from ...fitting.least_squares import correlate, project
from ...model.slow import SlowState
from ...model.units import Array, mean_power
from ..target_drives import DriveUpdate
from .emphasis import Emphasis, around_peak, fade
from .following import Following
from .slow import slow_signals

#: Of all of a subarray's captures together, of each at least, and of each of many beams.
_MOST_SAMPLES, _FEWEST_SAMPLES, _OF_EACH_BEAM = 1 << 16, 1 << 13, 4800
#: With slow states, a long capture is heard in pieces of about this length.
_PIECE, _BLOCK = 3072, 512
#: The delays that make up a linear response, and the share of its gain's error that still counts.
_TAPS, _GAIN_SHARE = (0, -10, -6, -2, 2, 6, 10, 14, 18, 22, 26, 30), 0.2


class Misses:
    """One capture's errors: a row for each antenna that was heard, and one for their beam."""

    def __init__(
        self,
        update: DriveUpdate,
        kept: slice,
        emphasis: Emphasis,
        following: Following,
        slow: Array,
    ) -> None:
        assert update.capture
        own, rows = update.streams[update.subarray], len(update.sent)
        self.features, self._left_linear = (
            following.features(update.capture.shifters),
            emphasis.left_linear,
        )
        self.inputs = np.vstack(
            [own[kept], update.others[:, kept], slow[:, kept]], dtype=np.complex64
        )
        self.places, covered = update.elements[:rows], update.capture.covered[:, kept]
        gains = update.gains[:, None].astype(np.complex64)
        errors = gains * update.capture.heard[:, kept] - own[kept]
        self.window = fade(errors.shape[1])
        if not covered.all():
            self.window = self.window * np.vstack([covered, covered.all(axis=0)])
        # NumPy is slow to multiply a real array by a complex one.
        self.window = self.window.astype(np.complex64)
        self.errors = self._less_linear(np.vstack([errors, errors.mean(axis=0)]))
        self._bins = fft.next_fast_len(errors.shape[1])
        each, beam, _ = emphasis.weights(self._bins)
        self._weights = np.vstack([*[each] * rows, beam * rows])
        self._on_parts = self._weights.repeat(2, axis=1)
        #: What the weighted energy is measured against.
        self.energy = (
            rows * float(mean_power(self.inputs[0] * fade(errors.shape[1]))) * errors.shape[1]
        )

    def _less_linear(self, errors: Array) -> Array:
        if not self._left_linear:
            return errors
        inputs = self.inputs[: self._left_linear]
        taps = np.array([np.roll(row, delay) for row in inputs for delay in _TAPS])
        faded = taps * self.window.reshape(-1, taps.shape[1])[-1]
        cross, gram = correlate(errors * self.window, faded), correlate(faded)
        shares = project(cross, gram + 1e-7 * np.diag(gram.diagonal()))
        shares[:, 0] -= _GAIN_SHARE * cross[:, 0] / gram[0, 0]
        return errors - shares.astype(np.complex64) @ taps

    def changed_by(self, change: Array) -> "Misses":
        later = copy(self)
        vars(later).pop("energies", None)
        later.errors = self.errors + self._less_linear(change)
        return later

    def weighted(self, errors: Array) -> tuple[float, Array]:
        """Their weighted energy, and half of the pull on them. `errors` is overwritten."""
        errors *= self.window
        spectra = fft.fft(errors, self._bins)
        spectra.view(np.float32)[...] *= self._on_parts
        pulls = fft.ifft(spectra, overwrite_x=True)[:, : errors.shape[1]]
        energy = sum(float(np.vdot(a, b).real) for a, b in zip(errors, pulls))
        return energy, np.multiply(pulls, self.window, out=errors)

    def beside(self, rows: Array) -> Array:
        """The antennas' weighted spectra."""
        weights = np.sqrt(self._weights[0] / self._bins).astype(np.complex64)
        return fft.fft((rows * self.window)[:-1], self._bins) * weights

    @property
    def wandering(self) -> float:
        """The part of the beam's weighted energy that a gain for each block of samples would take."""
        window = self.window.reshape(-1, self.errors.shape[1])[-1]
        starts, stream = np.arange(0, len(window), _BLOCK), self.inputs[0] * window
        shared = np.add.reduceat(self.errors[-1] * window * stream.conj(), starts)
        powers = np.add.reduceat(np.abs(stream) ** 2, starts) + 1e-30
        return float(np.sum(np.abs(shared) ** 2 / powers) * self._weights[-1].max())

    @cached_property
    def energies(self) -> Array:
        """As measured: of all rows, and of what the antennas have in common."""
        powers = np.abs(fft.fft(self.errors * self.window, self._bins)) ** 2 / self._bins
        common = len(self.places) * powers[-1] @ self._weights[0]
        return np.array([np.sum(powers * self._weights, dtype=float), common])


def misses_of(
    updates: Sequence[DriveUpdate],
    emphasis: Emphasis,
    following: Following,
    states: Sequence[SlowState] = (),
) -> list[Misses]:
    """Each antenna's first capture is kept around the peak, and its further ones elsewhere."""
    again = len({update.elements[0] for update in updates}) < len(updates)
    length = _OF_EACH_BEAM if again else max(_MOST_SAMPLES // len(updates), _FEWEST_SAMPLES)
    found, turns = [], Counter[int]()
    for update in updates:
        own, turn = update.streams[update.subarray], turns[update.elements[0]]
        turns[update.elements[0]] += 1
        starts = np.linspace(0, max(len(own) - length, 0), -(-len(own) // length)).astype(int)
        start = starts[turn % len(starts)] if turn else around_peak(own, length).start
        pieces, slow = [slice(start, start + length)], slow_signals(states, update)
        if states and not again and len(own) > length:
            pieces = _spread(own, length)
        found += [Misses(update, piece, emphasis, following, slow) for piece in pieces]
    return found


def _spread(stream: Array, length: int) -> list[slice]:
    """Slow states show only over the whole of a long capture. One piece holds its peak."""
    each = length // (count := max(length // _PIECE, 8))
    starts = np.linspace(0, len(stream) - each, count).astype(int)
    peak = around_peak(stream, each).start
    starts[np.abs(starts - peak).argmin()] = peak
    return [slice(start, start + each) for start in starts.tolist()]


def measured_errors(misses: Sequence[Misses]) -> tuple[float, float]:
    """In all, and what is left of that in a mean over the antennas that were heard together."""
    total, common = sum(one.energies for one in misses) / sum(one.energy for one in misses)
    return total, max(common, total / len(misses[0].places))
