"""What a change of a subarray's tables would leave of the error that was measured."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...model.units import Array, mean_power
from ..target_drives import DriveUpdate
from .amplifiers import Amplifiers
from .core import Core
from .emphasis import Emphasis, around_peak, fade
from .mixing import Mixing

#: Of all of a subarray's captures together, and of each at least.
_MOST_SAMPLES, _FEWEST_SAMPLES = 1 << 16, 1 << 13
#: A change must stand so many times above what chance explains of an error.
_BY_CHANCE = 10


class Limiter(NamedTuple):
    amplitude: float
    #: Whether a subarray's drives are turned down by one factor.
    together: bool

    def apply(self, drives: Array) -> tuple[Array, Array]:
        """In place. Gives the samples that it cut, and their factors."""
        sizes = np.abs(drives)
        cut = np.flatnonzero(sizes.max(axis=0) > self.amplitude)
        sizes = sizes[:, cut].max(axis=0, keepdims=True) if self.together else sizes[:, cut]
        factors = self.amplitude / np.maximum(sizes, self.amplitude)
        drives[:, cut] *= factors
        return cut, factors

    def pull_back(self, drives: Array, pulls: Array, cut: Array, factors: Array) -> None:
        """In place. A drive that is held can still turn, but not grow."""
        held, own = drives[:, cut], pulls[:, cut]
        outward = (own.conj() * held).real / self.amplitude**2
        if self.together:
            largest = np.arange(len(held))[:, None] == np.abs(held).argmax(axis=0)
            outward = largest * outward.sum(axis=0)
        pulls[:, cut] = factors * (own - (factors < 1) * outward * held)


class Misses:
    """One capture's errors: a row for each antenna that was heard, and one for their beam."""

    def __init__(self, update: DriveUpdate, length: int, emphasis: Emphasis) -> None:
        assert update.capture
        own = update.streams[update.subarray]
        kept, rows = around_peak(own, length), len(update.sent)
        self.inputs = np.vstack([own[kept], update.others[:, kept]]).astype(np.complex64)
        self.places, covered = update.elements[:rows], update.capture.covered[:, kept]
        gains = update.gains[:, None].astype(np.complex64)
        errors = gains * update.capture.heard[:, kept] - own[kept]
        self.errors = np.vstack([errors, errors.mean(axis=0)])
        self.window = fade(errors.shape[1])
        if not covered.all():
            self.window = self.window * np.vstack([covered, covered.all(axis=0)])
        # NumPy is slow to multiply a real array by a complex one.
        self.window = self.window.astype(np.complex64)
        self._bins = fft.next_fast_len(errors.shape[1])
        each, beam, _ = emphasis.weights(self._bins)
        self._weights = np.vstack([*[each] * rows, beam * rows])
        self._on_parts = self._weights.repeat(2, axis=1)
        #: What the weighted energy is measured against.
        self.energy = (
            rows * float(mean_power(self.inputs[0] * fade(errors.shape[1]))) * errors.shape[1]
        )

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

    @cached_property
    def energies(self) -> Array:
        """As measured: of all rows, and of what the antennas have in common."""
        powers = np.abs(fft.fft(self.errors * self.window, self._bins)) ** 2 / self._bins
        common = len(self.places) * powers[-1] @ self._weights[0]
        return np.array([np.sum(powers * self._weights, dtype=float), common])


def misses_of(updates: Sequence[DriveUpdate], emphasis: Emphasis) -> list[Misses]:
    length = max(_MOST_SAMPLES // len(updates), _FEWEST_SAMPLES)
    return [Misses(update, length, emphasis) for update in updates]


def measured_errors(misses: Sequence[Misses]) -> tuple[float, float]:
    """In all, and what is left of that in a mean over the antennas that were heard together."""
    total, common = sum(one.energies for one in misses) / sum(one.energy for one in misses)
    return total, max(common, total / len(misses[0].places))


class Slopes(NamedTuple):
    """The error, and half of the pulls on what makes it."""

    error: float
    shapes: Array
    weights: Array
    #: For each capture: what the second stage reads, and the pulls on the drives and on each x.
    signals: list[tuple[Array, Array, Array]]


class Objective:
    """It aims to take `share` of the error away. `sent` is the core that was measured."""

    def __init__(
        self,
        misses: Sequence[Misses],
        sent: Core,
        amplifiers: Amplifiers,
        limiter: Limiter,
        share: float,
        mixing: Mixing,
    ) -> None:
        self.misses, self._limiter, self._mixing = misses, limiter, mixing
        self._stages = [amplifiers.stage(one.places, means=1) for one in misses]
        self.energy = sum(one.energy for one in misses)
        self._sent = [self._outputs(sent, n) for n in range(len(misses))]
        self._aims = [np.float32(share) * one.errors for one in misses]

    def _outputs(self, core: Core, capture: int) -> Array:
        misses = self.misses[capture]
        drives = self.mix(core, misses) @ core.run(misses.inputs)[1]
        self._limiter.apply(drives)
        return self._stages[capture].run(drives)

    def mixing_after(self, core: Core, later: Sequence[Misses]) -> Mixing:
        """Once `core` has been measured. That tells only if all were heard on the same samples again."""
        before, after = self.misses[0], later[0]
        if len(later) > 1 or not np.array_equal(before.inputs, after.inputs):
            return self._mixing
        changes = self._outputs(core, 0) - self._sent[0], after.errors - before.errors
        foretold, measured = (before.beside(change * after.window) for change in changes)
        noise = _BY_CHANCE * after.energies[0] / foretold.shape[1]
        return self._mixing.after(foretold, measured, noise)

    @staticmethod
    def mix(core: Core, misses: Misses) -> Array:
        rows = np.vstack([core.weights[misses.places], core.weights.mean(axis=0)])
        return rows.astype(np.complex64)

    def slopes(self, core: Core) -> Slopes:
        error, on_shapes, on_weights = 0.0, np.zeros_like(core.shapes), np.zeros_like(core.weights)
        each = []
        for misses, stage, sent, aim in zip(self.misses, self._stages, self._sent, self._aims):
            (signals, converters), mix = core.run(misses.inputs), self.mix(core, misses)
            drives = mix @ converters
            held = self._limiter.apply(drives)
            errors = stage.run(drives)
            errors -= sent
            errors[:-1] = self._mixing.of(errors[:-1])
            errors += aim
            energy, pulls = misses.weighted(errors)
            pulls[:-1] = self._mixing.back(pulls[:-1])
            pulls = stage.pull_back(drives, pulls, values=False)[1]
            self._limiter.pull_back(drives, pulls, *held)
            shapes, on_x = core.pull_back(signals, mix.conj().T @ pulls)
            if core.shared:
                on_mix = pulls @ converters.conj().T
                on_weights[misses.places] += on_mix[:-1]
                on_weights += on_mix[-1] / len(on_weights)
            error, on_shapes = error + energy, on_shapes + shapes
            each.append((signals, pulls, on_x))
        return Slopes(error / self.energy, on_shapes / self.energy, on_weights / self.energy, each)
