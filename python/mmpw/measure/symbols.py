"""The error of each symbol of a signal whose load varies."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from ..model import bursts
from ..model.units import Array
from .linear_response import equalised

#: A symbol with less than this share of the strongest one's power is a gap.
_LEAST_LOAD = 0.003
#: A symbol occupies the frequencies at which it has this share of its strongest density.
_OCCUPIED, _SMOOTHED_BINS = 0.1, 25
#: So many places are tried for a burst's first boundary. One must be this much better than its start.
_OFFSETS, _WORTH_AN_OFFSET = 64, 1.01
#: Of a symbol. Less than this at a burst's end counts to its neighbour, and less is no gap.
_SHORTEST = 0.4


class Symbol(NamedTuple):
    #: In samples. It may start before 0, as the signal repeats.
    start: int
    length: int
    after_gap: bool
    #: Its power against the signal's mean.
    load: float


def find_symbols(stream: Array, length: float) -> list[Symbol]:
    """Of a stream that repeats, whose symbols have about that many samples.

    Each burst is cut where its power changes most, or else from its start on.
    """
    powers, found = np.abs(stream).astype(float) ** 2, []
    on = ndimage.minimum_filter1d(bursts.active(stream[None])[0], 193, mode="wrap")
    on = ndimage.grey_closing(on, max(round(_SHORTEST * length), 1), mode="wrap")
    turn = int(np.argmax(~on[::-1]))
    edges = np.flatnonzero(np.diff(np.pad(np.roll(on, turn), 1))).reshape(-1, 2) - turn
    for first, last in edges.tolist():
        own = powers.take(range(first, last), mode="wrap")
        for start, stop in pairwise(_boundaries(own, length)):
            load = float(own[start:stop].mean() / powers.mean())
            found.append(Symbol(first + start, stop - start, start == 0 and not on.all(), load))
    least = _LEAST_LOAD * max((symbol.load for symbol in found), default=0)
    return [
        symbol._replace(after_gap=symbol.after_gap or found[n - 1].load < least)
        for n, symbol in enumerate(found)
        if symbol.load >= least
    ]


def _boundaries(powers: Array, length: float) -> list[int]:
    energy, end = np.append(0, np.cumsum(powers)), len(powers)

    def cuts(offset: float) -> Array:
        inner = np.arange(offset, end - _SHORTEST * length, length)
        return np.hstack([0, inner[inner > _SHORTEST * length], end]).round().astype(int)

    def explained(places: Array) -> float:
        return float(np.sum(np.diff(energy[places]) ** 2 / np.diff(places)))

    best = max(map(cuts, np.arange(_OFFSETS) * length / _OFFSETS), key=explained)
    return list(
        (best if explained(best) > _WORTH_AN_OFFSET * explained(cuts(0)) else cuts(0)).tolist()
    )


def symbol_evms_percent(received: Array, sent: Array, symbols: list[Symbol]) -> Array:
    """Each against its own power, on the frequencies that it occupies, after one equaliser for all."""
    levelled = equalised(received, sent)
    ideal = sent * (np.vdot(sent, levelled) / np.vdot(sent, sent))
    both, found = np.array([ideal, levelled - ideal]), []
    for start, length, _, _ in symbols:
        own = both.take(range(start, start + length), axis=1, mode="wrap")
        wanted, error = np.abs(fft.fft(own * signal.windows.tukey(length, 0.05))).astype(float) ** 2
        density = ndimage.uniform_filter1d(wanted, _SMOOTHED_BINS, mode="wrap")
        used = density >= _OCCUPIED * density.max()
        found.append(100 * np.sqrt(error[used].sum() / max(wanted[used].sum(), 1e-300)))
    return np.array(found)
