"""How the error bends along the shapes of some branches: their Gram matrices behind the amplifier."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...datapath.tables import Branch
from ...model.units import Array, mean_power
from .amplifiers import Amplifiers
from .core import COMMON, FIRST, Core
from .emphasis import Emphasis, around_peak, fade
from .stage import ROUGHNESS, Columns

#: The largest change of a signal by which a slope is taken, against its peak.
_NUDGE = 0.01
#: Past the adjacent channels, where errors count little, one bin stands for this many.
_FAR_STRIDE = 4
#: The slopes are exact, so that few samples do for the curvature. They hold the largest peak.
_SAMPLES = 1 << 13
#: The second stage can undo a change of the first only while that is small. So the first is taken
#: to bend the error this many times as much as it does.
_FIRST_STAGE_CAUTION = 1.3
#: What a table is expected to have: second differences of its values, and a mean size.
_USUAL_BEND, _USUAL_SIZE = 0.015, 0.1


class Surroundings(NamedTuple):
    inputs: Array
    amplifiers: Amplifiers
    emphasis: Emphasis
    checkpoint: Callable[[], None]


def kind_of(branch: Branch) -> Branch:
    """The second stage's branches differ between its signals only by the antennas' weights."""
    return branch._replace(sum=min(branch.sum, COMMON))


def stiffness(error: float, independent: float) -> Array:
    """For each shape, what it costs. Where samples are few, a table then runs on straight."""
    return error / independent * (ROUGHNESS / _USUAL_BEND**2 + 1 / _USUAL_SIZE**2)


@dataclass(frozen=True, eq=False)
class Curvature:
    """Of an amplifier like the subarray's mean."""

    #: The first column of each kind of branch.
    starts: dict[Branch, int]
    #: How many shapes each table has here.
    shapes: int
    #: Under the weights at each antenna, and under the beam's. An amplifier answers otherwise to a
    #: real change z than to an imaginary one, so each is a pair: the error is z* H z + Re(z S z).
    each: Array
    beam: Array

    @classmethod
    def of(
        cls,
        branches: Iterable[Branch],
        shapes: int,
        core: Core,
        around: Surroundings,
    ) -> "Curvature":
        inputs, amplifiers, emphasis, checkpoint = around
        kinds, lane = list(dict.fromkeys(map(kind_of, branches))), core.mean_lane()
        inputs = np.ascontiguousarray(inputs[:, around_peak(inputs[0], _SAMPLES)])
        responses, window = _Responses(lane, inputs, amplifiers), fade(inputs.shape[1]).astype(np.complex64)
        size = fft.next_fast_len(len(window))
        each, beam, far = emphasis.weights(size)
        beside = np.flatnonzero((beam == 0) & (~far | (np.arange(size) % _FAR_STRIDE == 0)))
        bins = np.append(np.flatnonzero(beam), beside)
        scale = np.sqrt(np.where(beam, beam, np.where(far, _FAR_STRIDE * each, each)))[bins]
        scale = (scale / np.sqrt(size * len(window) * mean_power(inputs[0] * window))).astype(np.complex64)
        widths = [shapes if kind.has_table else 1 for kind in kinds]
        starts = np.cumsum([0, *widths])
        spectra = np.empty((2, starts[-1], len(bins)), np.complex64)
        for kind, start, width in zip(kinds, starts, widths):
            checkpoint()
            found = fft.fft(responses.to(kind, width) * window, size, overwrite_x=True)
            found = found.take(bins, axis=1).reshape(2, width, -1)
            np.multiply(found, scale, out=spectra[:, start : start + width])
        inside, outside = map(_gram, np.split(spectra, [len(bins) - len(beside)], axis=2))
        first = np.repeat([kind.sum == FIRST for kind in kinds], widths)
        for gram in (inside, outside) if not first.all() else ():
            gram[:, *np.ix_(first, first)] *= _FIRST_STAGE_CAUTION
        share = each[0] / beam[0]
        return cls(dict(zip(kinds, starts.tolist())), shapes, outside + share * inside, inside)

    def has(self, branches: Iterable[Branch]) -> bool:
        return all(kind_of(branch) in self.starts for branch in branches)

    def columns(self, branches: Iterable[Branch]) -> Array:
        """Branches by shapes. A plain gain has one, and -1 for the rest."""
        each = [(self.starts[kind_of(branch)], branch.has_table) for branch in branches]
        starts, tables = np.array(each, int).reshape(-1, 2).T[:, :, None]
        return np.where(tables | (np.arange(self.shapes) == 0), starts + np.arange(self.shapes), -1)

    def between(
        self, weights: Array, first: tuple[Array, Array], second: tuple[Array, Array], half: int = 0
    ) -> Array:
        """H or S, for columns and the signals that they add to, as the antennas take those."""
        (these, own), (those, other), mean = first, second, weights.mean(axis=0)
        left, left_mean = (weights, mean) if half else (weights.conj(), mean.conj())
        overlap, on_beam = left.T @ weights / len(weights), np.outer(left_mean, mean)
        pair, places = own * len(mean) + other, these * self.each.shape[1] + those
        found = overlap.take(pair) * self.each[half].take(places)
        return found + on_beam.take(pair) * self.beam[half].take(places)


def signals_of(branches: Iterable[Branch]) -> Array:
    """The column of the weights that each reaches the antennas through."""
    return np.array([kind.sum - COMMON if kind.sum else 0 for kind in branches], int)


class _Responses:
    """Of the amplifier's output, to a real and then to an imaginary change of each shape."""

    def __init__(self, lane: Core, inputs: Array, amplifiers: Amplifiers) -> None:
        self._amplifiers, (self._signals, _) = amplifiers, lane.run(inputs)
        second = lane.stages()[1]
        common = second.rows[:, 0] == 0
        self._second = second._replace(rows=second.rows[common], values=second.values[common], sums=1)
        self._drive, self._columns = self._second.run(self._signals), Columns(self._signals, lane.spans)
        self._output = amplifiers.stage([], 1).run(self._drive)
        self._nudge = _NUDGE * float(np.abs(inputs[0]).max())

    def to(self, kind: Branch, shapes: int) -> Array:
        columns = self._columns.of(kind, shapes)
        sizes = (self._nudge / (np.abs(columns).max(axis=1, keepdims=True) + 1e-20)).astype(np.float32)
        columns *= sizes
        changes = np.vstack([columns, 1j * columns])
        if kind.sum == FIRST:
            moved = self._signals.copy()
            for change in changes:
                moved[-1] = self._signals[-1] + change
                change[:] = self._second.run(moved)[0]
        else:
            changes += self._drive
        outputs = self._amplifiers.stage([], len(changes)).run(changes)
        outputs -= self._output
        outputs *= np.tile(1 / sizes, (2, 1)).astype(np.complex64)
        return outputs


def _gram(spectra: Array) -> Array:
    count = spectra.shape[1]
    rows = spectra.reshape(2 * count, -1).view(np.float32)
    (real, across), (back, imaginary) = (rows @ rows.T).reshape(2, count, 2, count).swapaxes(1, 2)
    pair = real + imaginary + 1j * (back - across), real - imaginary - 1j * (back + across)
    return np.array(pair, complex) / 2
