"""From aligned captures to target drives: for each element, a better drive than was sent."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..capture.paths import slope_of
from ..datapath.coefficients import CoefficientSet
from ..fitting.band_sums import BandWeight
from ..fitting.least_squares import STEADY
from ..model.amplifiers import CoupledArray
from ..model.antennas import AntennaArray
from ..model.units import Array, limited, linear_gain, mean_power
from ..modelling.curve import CurveFitter
from ..paper.dpd import Observation

#: No drive is asked to pass the stream's own peak by more than this factor.
MOST_EXPANSION = 2.0
_NEIGHBOURING_SUBARRAYS, _NEIGHBOURING_ANTENNAS = 2, 15


class Traffic(NamedTuple):
    """The streams of a capture with their silence, in which slow states go on moving."""

    streams: Array
    #: The samples that the capture kept of them.
    kept: Array | slice
    repeats: bool


class AlignedCapture(NamedTuple):
    """The outputs of some elements of one subarray, on one stretch of the streams."""

    subarray: int
    #: Their places in the subarray.
    elements: Array
    streams: Array
    #: A row for each, or one for all: its drive before the phase shifter.
    sent: Array
    #: Its output, in its stream's time and at a gain of 1, and where that was captured.
    heard: Array
    covered: Array
    #: Those of the whole array, which tables need if their weights follow the beams.
    shifters: Array | None = None
    traffic: Traffic | None = None


class DriveUpdate(NamedTuple):
    """What an AlignedCapture asks of the drives."""

    subarray: int
    elements: Array
    streams: Array
    sent: Array
    #: The change of each drive that would make its output linear.
    steps: Array
    #: For each, its distortion and noise against its power, the adjacent channels raised.
    errors: Array
    #: For each, its gain against that with no predistortion, and how early its small signals come.
    gains: Array
    delays: Array
    #: Tables learn from the outputs themselves, so for them the capture is kept.
    capture: AlignedCapture | None = None
    #: The numbers of the streams that may leak into it.
    neighbours: tuple[int, ...] = ()

    @property
    def others(self) -> Array:
        return self.streams[list(self.neighbours)]


@dataclass(frozen=True, eq=False)
class DriveUpdates:
    """Of all the elements, under one set."""

    made_by: CoefficientSet
    each: tuple[DriveUpdate, ...]

    def of(self, subarray: int) -> list[DriveUpdate]:
        return [update for update in self.each if update.subarray == subarray]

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

    @property
    def by_noise(self) -> float:
        """The power by which the error alone, were it noise, would change the drives in a step."""
        return float(len(self.made_by.terms) / self.each[0].sent.shape[1] * self.errors.mean())

    def targets(
        self, update: DriveUpdate, length: float, in_step: bool, full_scale: float | None
    ) -> Array:
        """Drives `length` of the way to a linear output, at the subarray's untreated gain and delay.

        No network weighs the linear term, so each element keeps its own share of that gain.
        It keeps its own delay too, unless the elements must be `in_step`.
        """
        k = update.subarray
        delays = update.delays[:, None] if in_step else self.mean("delays")[k]
        steps = update.steps - np.float32(delays) * slope_of(update.sent)
        steps += np.complex64(1 / self.gains[k] - 1) * update.sent
        most = MOST_EXPANSION * float(np.abs(update.streams[k]).max())
        return limited(update.sent + np.float32(length) * steps, min(most, full_scale or most))


def crosstalk_streams(array: AntennaArray, subarray: int) -> tuple[int, ...]:
    count = _NEIGHBOURING_ANTENNAS if array.users else _NEIGHBOURING_SUBARRAYS
    return tuple(array.nearest_subarrays()[subarray, :count].tolist())


def update_of(
    array: AntennaArray, weight: BandWeight, capture: AlignedCapture, for_tables: bool = False
) -> DriveUpdate:
    subarray, elements, streams, sent, heard, covered, *_ = capture
    stream, neighbours = streams[subarray], crosstalk_streams(array, subarray)
    fitter = CurveFitter(stream, streams[list(neighbours)])
    curves = [fitter.fit(*signals) for signals in zip(sent, heard, covered)]
    gains = 1 / np.array([curve.untreated_gain for curve in curves])
    delays = np.clip([curve.delay for curve in curves], -0.5, 0.5)
    misses = stream - heard
    each = zip(() if for_tables else curves, sent, misses)
    steps = np.array([curve.steps(*signals) for curve, *signals in each])
    errors = weight.power(misses[:, STEADY]) / covered[:, STEADY].mean(axis=1)
    errors /= mean_power(stream[STEADY])
    found = steps, errors, gains, delays, capture if for_tables else None, neighbours
    return DriveUpdate(subarray, elements, streams, sent, *found)


def modelled_updates(
    array: AntennaArray,
    weight: BandWeight,
    model: CoupledArray,
    drives: Array,
    seen: Observation,
    for_tables: bool = False,
) -> tuple[DriveUpdate, ...]:
    """Where only the beams are heard, the model's outputs stand in, corrected by those."""
    back, outputs = array.phase_shifters.conj()[:, None].astype(np.complex64), model.amplify(drives)
    shares = array.beam_shares.sum(axis=1, keepdims=True).astype(np.complex64)
    updates = []
    places = np.arange(array.elements)
    missed = (seen.beams - array.beams(outputs)) / shares
    for k, own in enumerate(map(array.members, range(array.subarrays))):
        heard = back[own] * outputs[own] + missed[k]
        heard = heard / linear_gain(heard[:, STEADY], seen.streams[k, STEADY])[:, None]
        signals = back[own] * drives[own], heard.astype(np.complex64), np.ones(heard.shape, bool)
        capture = AlignedCapture(k, places, seen.streams, *signals, array.phase_shifters)
        update = update_of(array, weight, capture, for_tables)
        # A delay that is left shows as an error here, and needs no model to be found.
        updates.append(update._replace(delays=np.zeros(array.elements)))
    return tuple(updates)
