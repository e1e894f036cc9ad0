"""What the outputs teach: for each element, a better drive than the one that was sent."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.antennas import AntennaArray
from ...model.coefficients import CoefficientSet
from ...model.units import Array, limited, linear_gain, mean_power
from ..aligning.paths import slope_of
from ..least_squares import STEADY
from ..modelling.curve import CurveFitter
from .band_sums import BandWeight

#: No drive is asked to pass the stream's own peak by more than this factor.
_MOST_EXPANSION = 2.0


class Lesson(NamedTuple):
    """Of some elements of one subarray, on one stretch of the streams."""

    subarray: int
    #: Their places in the subarray.
    elements: Array
    streams: Array
    #: A row for each, or one for all: its chain's signal, and the change that would make its output linear.
    sent: Array
    steps: Array
    #: For each, its distortion and noise against its power, the adjacent channels raised.
    errors: Array
    #: For each, its gain against that with no predistortion, and how early its small signals come.
    gains: Array
    delays: Array


@dataclass(frozen=True, eq=False)
class Outputs:
    """How one set did."""

    made_by: CoefficientSet
    lessons: tuple[Lesson, ...]

    def of(self, subarray: int) -> list[Lesson]:
        return [lesson for lesson in self.lessons if lesson.subarray == subarray]

    def mean(self, field: str) -> Array:
        """Over the elements of each subarray."""
        each = (self.of(k) for k in range(len(self.made_by.subarrays)))
        return np.array([np.hstack([getattr(one, field) for one in own]).mean() for own in each])

    @cached_property
    def errors(self) -> Array:
        return self.mean("errors")

    @cached_property
    def gains(self) -> Array:
        return self.mean("gains")

    def targets(
        self, lesson: Lesson, length: float, in_step: bool, full_scale: float | None
    ) -> Array:
        """Drives `length` of the way to a linear output, at the subarray's untreated gain and delay.

        No network weighs the linear term, so each element keeps its own share of that gain.
        It keeps its own delay too, unless the elements must be `in_step`.
        """
        k = lesson.subarray
        delays = lesson.delays[:, None] if in_step else self.mean("delays")[k]
        steps = lesson.steps - np.float32(delays) * slope_of(lesson.sent)
        steps += np.complex64(1 / self.gains[k] - 1) * lesson.sent
        most = _MOST_EXPANSION * float(np.abs(lesson.streams[k]).max())
        return limited(lesson.sent + np.float32(length) * steps, min(most, full_scale or most))


def lesson_of(
    array: AntennaArray,
    weight: BandWeight,
    subarray: int,
    elements: Array,
    streams: Array,
    sent: Array,
    heard: Array,
    covered: Array,
) -> Lesson:
    """`heard` is aligned to the stream, at a gain of 1. `covered` says where it was captured."""
    stream = streams[subarray]
    fitter = CurveFitter(stream, streams[array.nearest_subarrays()[subarray, :2]])
    curves = [fitter.fit(*signals) for signals in zip(sent, heard, covered)]
    gains = 1 / np.array([curve.untreated_gain for curve in curves])
    delays = np.clip([curve.delay for curve in curves], -0.5, 0.5)
    misses = stream - heard
    steps = np.array([curve.steps(*signals) for curve, *signals in zip(curves, sent, misses)])
    errors = weight.power(misses[:, STEADY]) / covered[:, STEADY].mean(axis=1)
    errors /= mean_power(stream[STEADY])
    return Lesson(subarray, elements, streams, sent, steps, errors, gains, delays)


def exact_lessons(
    array: AntennaArray, weight: BandWeight, streams: Array, sent: Array, outputs: Array
) -> tuple[Lesson, ...]:
    """Of outputs that are in the streams' time already, as a model's are."""
    lessons, places = [], np.arange(array.elements)
    for k, own in enumerate(map(array.members, range(array.subarrays))):
        gains = linear_gain(outputs[own, STEADY], streams[k, STEADY])
        heard = (outputs[own] / gains[:, None]).astype(np.complex64)
        covered = np.ones(heard.shape, bool)
        lesson = lesson_of(array, weight, k, places, streams, sent[own], heard, covered)
        # A delay that is left shows as an error here, and needs no model to be found.
        lessons.append(lesson._replace(delays=np.zeros(array.elements)))
    return tuple(lessons)
