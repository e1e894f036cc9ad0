"""A rough model of each amplifier, which says what a change of its drive would change.

The error itself is always measured, so the model's own error only slows the learning.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...capture.paths import slope_of
from ...datapath import splines
from ...datapath.tables import Branch, rows_of
from ...fitting.least_squares import project
from ...fitting.likeness import unlike
from ...model.units import Array
from ..target_drives import DriveUpdate
from .emphasis import Emphasis, around_peak, fade
from .stage import SHAPES, Columns, Stage, copies_of

_MEMORY = ((1, 1), (-1, -1), (2, 2), (0, 1), (0, -1), (0, 3), (1, 0), (-1, 0))
#: Each branch, and how many of the shapes it has.
_BRANCHES = {
    Branch(0, 0, 0, 0, 0): 7,
    **{Branch(0, 0, delay): 1 for delay in (-4, -2, -1, 1, 2, 4, 8)},
    **{Branch(0, 0, delay, 0, lag): 3 for delay, lag in _MEMORY},
}
#: Of each branch, which shapes are fitted. A linear tap stands for a table's constant.
_FITTED = np.array(
    [
        [n < count and (n > 0 or not b.has_table or count > 3) for n in range(splines.VALUES)]
        for b, count in _BRANCHES.items()
    ]
)
#: Against a unit diagonal. Where the drives have no power, it leaves the response flat.
_RIDGES = np.where(np.nonzero(_FITTED)[0] > 0, 3e-3, 1e-6)
_SAMPLES = 1 << 13
#: In amplitude, how much the channel counts against the adjacent ones.
_IN_CHANNEL = 0.2


class Amplifiers(NamedTuple):
    #: Amplifiers by branches by a table's values.
    values: Array
    #: The largest drive that was seen.
    span: float

    @classmethod
    def fitted(
        cls, seen: Sequence[DriveUpdate], untreated: Sequence[DriveUpdate], emphasis: Emphasis
    ) -> "Amplifiers":
        """Of one subarray. A predistorted capture alone cannot tell the response beside the channel
        from the distortion there, and the untreated one can.
        """
        span = max(float(np.abs(update.sent).max()) for update in (*seen, *untreated))
        seen, untreated = _once_each(seen), _once_each(untreated)
        size, count = int(_FITTED.sum()), sum(len(update.sent) for update in seen)
        sums = np.zeros((count, size + 1, size + 1), complex)
        again = seen if seen[0] is not untreated[0] else ()
        for realigned, updates in ((False, untreated), (True, again)):
            for update in updates:
                for row, place in enumerate(update.elements[: len(update.sent)]):
                    sums[place] += _sums(update, row, span, emphasis, realigned)
        shapes = np.zeros((count, *_FITTED.shape), complex)
        for own, gram in zip(shapes, sums):
            damped = gram[:size, :size] + np.diag(_RIDGES * gram.diagonal()[:size])
            own[_FITTED] = project(gram[size:, :size], damped)[0]
        shapes[:, 0, 0] += 1
        return cls(shapes @ SHAPES, span)

    def stage(self, places: Array | Sequence[int], means: int = 0) -> Stage:
        """Of the amplifiers in those places, and then of so many like their mean."""
        mean = np.repeat(self.values.mean(axis=0, keepdims=True), means, axis=0)
        values = np.vstack([self.values[np.array(places, int)], mean])
        rows, count = copies_of(rows_of(_BRANCHES), len(values), 0), len(values)
        return Stage(rows, values.reshape(len(rows), -1), np.full(count, self.span), count)


def _once_each(updates: Sequence[DriveUpdate]) -> list[DriveUpdate]:
    """An amplifier is much the same under any beams, so its first capture will do."""
    return list({update.elements[0]: update for update in reversed(updates)}.values())[::-1]


def _sums(update: DriveUpdate, row: int, span: float, emphasis: Emphasis, realigned: bool) -> Array:
    """The Gram matrix of the model's columns and the distortion, less what is no part of the model.

    That is the other streams' leak, and the gain and delay that aligning took out anew.
    """
    assert update.capture
    capture, own = update.capture, update.streams[update.subarray]
    kept = around_peak(own * capture.covered[row], _SAMPLES)
    drive, own = update.sent[row, kept], own[kept]
    made = Columns(drive[None], np.array([span]))
    columns = [
        made.of(b, count)[fitted[:count]] for (b, count), fitted in zip(_BRANCHES.items(), _FITTED)
    ]
    apart = [*unlike(own, update.others[:, kept]), *([own, slope_of(own)] if realigned else [])]
    rows = np.vstack([*columns, capture.heard[row, kept] - drive, *apart]).astype(np.complex64)
    rows *= fade(len(own)) * capture.covered[row, kept]
    weights = emphasis.weights(bins := fft.next_fast_len(len(own)))
    heard = np.flatnonzero(~weights.far)
    rows = fft.fft(rows, bins, overwrite_x=True).take(heard, axis=1)
    rows *= (np.where(weights.beam[heard], _IN_CHANNEL, 1) / bins).astype(np.complex64)
    sums, size = (rows @ rows.conj().T).astype(complex), len(rows) - len(apart)
    if not apart:
        return sums
    return sums[:size, :size] - project(sums[:size, size:], sums[size:, size:]) @ sums[size:, :size]
