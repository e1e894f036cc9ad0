"""The beam-oriented predistorter of equation 1, by iterated post-inverse least squares."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..datapath.coefficients import CoefficientSet
from ..fitting.least_squares import STEADY, fit
from ..fitting.likeness import shared_part
from ..fitting.step_size import StepSize
from ..model.terms import term_values
from ..model.units import Array, linear_gain, mean_power

MAX_STEPS = 12
#: A step this much weaker than the observed error, in power, is not worth a capture.
_SETTLED = 1e-3
#: Two captures of noise differ in power by up to so many deviations, which is no sign of a bad step.
_DEVIATIONS = 5


class Observation(NamedTuple):
    """A row for each subarray: s_k, and the beam z_k(φ_k) that it gave."""

    streams: Array
    beams: Array

    def gains(self) -> Array:
        pairs = zip(self.beams[:, STEADY], self.streams[:, STEADY])
        return np.array([linear_gain(beam, stream) for beam, stream in pairs])

    def errors(self, gains: Array) -> Array:
        """Each beam's error from `gains` times its stream, relative to that in power."""
        wanted = gains[:, None] * self.streams[:, STEADY]
        return mean_power(self.beams[:, STEADY] - wanted) / mean_power(wanted)


#: Transmits under a set, and tells what came of it.
Observe = Callable[[CoefficientSet], Observation]


def post_inverse(
    coefficients: CoefficientSet, seen: Observation, gains: Array
) -> tuple[Array, Array]:
    """The φ that turn each beam, over its target gain, back into the signal that was sent.

    Also the power by which they would change that signal, relative to its own.
    """
    fitted, changes = [], []
    for part, stream, beam, gain in zip(coefficients.subarrays, *seen, gains):
        crosstalk = part.crosstalk @ seen.streams
        forward = term_values(coefficients.terms, stream, crosstalk)[:, STEADY]
        if len(crosstalk):
            # What the crosstalk shares with the stream would give the answer away.
            crosstalk = crosstalk + shared_part(stream, crosstalk, beam / gain - stream)
        backward = term_values(coefficients.terms, beam / gain, crosstalk)[:, STEADY]
        sent = part.dpd.astype(np.complex64) @ forward
        fitted.append(fit(backward, sent))
        change = (fitted[-1] - part.dpd).astype(np.complex64) @ forward
        changes.append(mean_power(change) / mean_power(sent))
    return np.array(fitted), np.array(changes)


def train_dpd(start: CoefficientSet, gains: Array, observe: Observe) -> CoefficientSet:
    """Iterates from `start`. A subarray's step is kept if its error falls, and else halved."""
    seen = observe(start)
    best = np.array([part.dpd for part in start.subarrays])
    best_errors = seen.errors(gains)
    aims, changes = post_inverse(start, seen, gains)
    chance = 1 + _DEVIATIONS / np.sqrt(seen.beams.shape[1])
    steps = [StepSize(chance) for _ in best]
    for _ in range(MAX_STEPS):
        sizes = np.array([step.size for step in steps])
        if np.all(sizes**2 * changes < _SETTLED * best_errors):
            break
        tried = best + sizes[:, None] * (aims - best)
        trial = _with_dpd(start, tried)
        seen = observe(trial)
        errors = seen.errors(gains)
        kept = np.array([step.accepts(*pair) for step, *pair in zip(steps, errors, best_errors)])
        next_aims, next_changes = post_inverse(trial, seen, gains)
        best[kept], aims[kept], changes[kept] = tried[kept], next_aims[kept], next_changes[kept]
        best_errors = np.minimum(errors, best_errors)
    return _with_dpd(start, best)


def _with_dpd(coefficients: CoefficientSet, rows: Array) -> CoefficientSet:
    pairs = zip(coefficients.subarrays, rows)
    return coefficients.with_subarrays(replace(part, dpd=row.copy()) for part, row in pairs)
