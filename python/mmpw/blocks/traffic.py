"""Captures of live traffic that hold enough signal and its peaks, however it comes in bursts."""

from collections.abc import Callable

import numpy as np

from ..capture.failures import Silence
from ..fitting.least_squares import MARGIN
from ..model import bursts
from ..model.units import Array
from .worker import Captured

#: Samples in one capture, and values in all its channels together.
_LONGEST, _MOST_VALUES = 1 << 21, 1 << 25
#: Of the sparsest traffic, so many samples will do.
_FEWEST = 8192
#: A capture should reach this share of the peak that the last one had, if it comes within some tries.
_PEAK_SHARE, _TRIES_FOR_A_PEAK = 0.7, 3


class Traffic:
    def __init__(self, length: int, streams: int, width: int) -> None:
        """The first `streams` inputs are the streams. All inputs together are `width` wide."""
        self._wanted = self._length = length
        self._streams, self.longest = streams, max(min(_LONGEST, _MOST_VALUES // width), length)
        self._levels: Array | float = 0
        self._peak = 0.0

    def gather(self, capture: Callable[[int], Captured]) -> Captured:
        """`capture` is asked for lengths until one serves. Raises Silence if the longest does not."""
        tries = 0
        while True:
            captured, length = capture(self._length), self._length
            streams = np.concatenate(captured.inputs[: self._streams])
            if not np.isfinite(streams).all():
                return captured
            on = bursts.active(streams, self._levels)
            count, wanted = int(on.sum(axis=1).min()), self._wanted
            growth = 1 if count == length else 1.1 if count else 0
            needed = round(growth * wanted * length / (count or 1))
            self._length = min(needed or 4 * length, self.longest)
            if count < 0.7 * wanted and length < self.longest:
                continue
            if count < min(_FEWEST, 0.7 * wanted):
                raise Silence(
                    f"stream {on.sum(axis=1).argmin()} is silent, or nearly always; "
                    "training goes on when it carries signal"
                )
            peak, tries = float(np.abs(streams).max()), tries + 1
            if peak >= _PEAK_SHARE * self._peak or tries == _TRIES_FOR_A_PEAK:
                self._levels, self._peak = bursts.levels(streams), peak
                return captured if length == wanted else _cropped(captured, streams, on, wanted)


def _cropped(captured: Captured, streams: Array, on: Array, wanted: int) -> Captured:
    """To about `wanted` samples of each stream's signal, around the largest peak."""
    counts = np.cumsum(on, axis=1)
    middle = counts[:, np.abs(streams).max(axis=0).argmax()]
    starts = np.clip(middle - wanted // 2, 0, np.maximum(counts[:, -1] - wanted, 0))
    first = min(np.searchsorted(own, start + 1) for own, start in zip(counts, starts))
    ends = np.minimum(starts + wanted, counts[:, -1])
    last = max(np.searchsorted(own, end) for own, end in zip(counts, ends))
    first = max(int(first) - MARGIN, 0)
    return captured.cut(first, int(last) + MARGIN)
