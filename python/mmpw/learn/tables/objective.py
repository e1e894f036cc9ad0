"""What a change of a subarray's tables would leave of the error that was measured."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.units import Array
from .amplifiers import Amplifiers
from .core import Core
from .misses import Misses
from .mixing import Mixing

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


class Slopes(NamedTuple):
    """The error, and half of the pulls on what makes it."""

    error: float
    shapes: Array
    weights: Array
    following: Array
    #: For each capture: what the second stage reads, and the pulls on the drives and on each x.
    signals: list[tuple[Array, Array, Array]]


class Objective:
    """It aims to take `share` of the error away. `sent` is the core that was measured.

    `earlier` captures were of other cores, and the amplifiers' model brings them up to date.
    """

    def __init__(
        self,
        fresh: Sequence[Misses],
        sent: Core,
        amplifiers: Amplifiers,
        limiter: Limiter,
        share: float,
        mixing: Mixing,
        earlier: Sequence[tuple[Misses, Core]] = (),
    ) -> None:
        misses = [*fresh, *(one for one, _ in earlier)]
        self.misses, self._limiter, self._mixing = misses, limiter, mixing
        self._stages = [amplifiers.stage(one.places, means=1) for one in misses]
        self.energy = sum(one.energy for one in misses)
        self._sent = [self._outputs(sent, n) for n in range(len(misses))]
        for n, (one, core) in enumerate(earlier, len(fresh)):
            misses[n] = one.changed_by(self._sent[n] - self._outputs(core, n))
        self._aims = [np.float32(share) * one.errors for one in misses]
        # Where each antenna has a lane, no weights follow the beams.
        each = [(one if sent.lanes == 1 else misses[0]).features for one in misses]
        distinct = {features.tobytes(): features for features in each}
        #: Of each choice of beams that the weights tell apart, and which of those each capture had.
        self.features = np.array(list(distinct.values()))
        self.beams = [list(distinct).index(features.tobytes()) for features in each]

    def _outputs(self, core: Core, capture: int) -> Array:
        misses = self.misses[capture]
        drives = self.mix(core, misses) @ core.run(misses.inputs)[1]
        self._limiter.apply(drives)
        return self._stages[capture].run(drives)

    def mixing_after(self, core: Core, later: Sequence[Misses]) -> Mixing:
        """Once `core` has been measured. That tells only if all were heard on the same samples again."""
        before, after = self.misses[0], later[0]
        if max(len(self.misses), len(later)) > 1 or not np.array_equal(before.inputs, after.inputs):
            return self._mixing
        changes = self._outputs(core, 0) - self._sent[0], after.errors - before.errors
        foretold, measured = (before.beside(change * after.window) for change in changes)
        noise = _BY_CHANCE * after.energies[0] / foretold.shape[1]
        return self._mixing.after(foretold, measured, noise)

    @staticmethod
    def mix(core: Core, misses: Misses) -> Array:
        weights = core.weights_at(misses.features)
        return np.vstack([weights[misses.places], weights.mean(axis=0)]).astype(np.complex64)

    def slopes(self, core: Core) -> Slopes:
        error, on_shapes, on_weights = 0.0, np.zeros_like(core.shapes), np.zeros_like(core.weights)
        on_following, each = np.zeros_like(core.following), []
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
                own = np.tile(on_mix[-1] / len(on_weights), (len(on_weights), 1))
                own[misses.places] += on_mix[:-1]
                on_weights += own
                on_following += misses.features[..., None] * own[:, None, 1:]
            error, on_shapes = error + energy, on_shapes + shapes
            each.append((signals, pulls, on_x))
        for pull in (on_shapes, on_weights, on_following):
            pull /= self.energy
        return Slopes(error / self.energy, on_shapes, on_weights, on_following, each)
