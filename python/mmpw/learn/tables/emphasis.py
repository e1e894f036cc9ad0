"""Which frequencies and samples of an error count, and how much."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from ...model.ofdm import OCCUPANCY
from ...model.units import Array

_UNSETTLED, _FADE = 128, 256
import os
T = lambda k, v: float(os.environ.get(k, v))


@dataclass(frozen=True)
class Emphasis:
    """How much an error counts at each frequency, against 1 in the adjacent channels.

    Those count at every antenna, since all that they radiate is judged. In the channel only the
    beam is, so no multiplier goes to what differs between the antennas and cancels there.
    """

    #: As a fraction of the sample rate.
    bandwidth: float
    #: By how much the adjacent channels come before the beam's own.
    adjacent_db: float

    @cache  # noqa: B019
    def weights(self, bins: int) -> tuple[Array, Array]:
        """Of powers: at each antenna, and in the beam."""
        distance, rest = np.abs(fft.fftfreq(bins)) / self.bandwidth, 10 ** (-self.adjacent_db / 10)
        inside, far = distance < 1 - OCCUPANCY / 2, distance > 1 + OCCUPANCY / 2
        each = np.where(inside, rest * T("EACH", 0.002), np.where(far, T("FAR", 0.03), 1))
        return each.astype(np.float32), (rest * inside).astype(np.float32)

    def independent(self, samples: int) -> float:
        """How many independent values the adjacent channels have."""
        return samples * min(2 * self.bandwidth, 1)


def fade(length: int) -> Array:
    """Silent where a stretch has not settled, and too smooth to spread the channel's errors."""
    edge = np.clip((np.arange(length, dtype=np.float32) - _UNSETTLED) / _FADE, 0, 1)
    return np.sin(np.pi / 2 * np.minimum(edge, edge[::-1])) ** 2


def around_peak(stream: Array, length: int) -> slice:
    start = int(np.clip(np.abs(stream).argmax() - length // 2, 0, max(len(stream) - length, 0)))
    return slice(start, start + length)


