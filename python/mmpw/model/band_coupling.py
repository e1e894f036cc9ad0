"""The coupling across the band: causal filters, fitted to S(f) where the signal is."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate

from ..errors import caution
from .units import Array, amplitude, decibels

MAX_AMPLIFIERS = 256
#: What the fit may miss of the returning wave, against the wave that leaves: in the channel, and beside it.
GOAL_DB = (-60.0, -35.0)
#: An error in the channel of more than this changes a trained array's figures.
MATTERS_DB = -48.0
_TAPS = (*range(2, 17), 18, 20, 24, 28, 32, 40, 48)
#: Beyond the adjacent channels little is sent, but the filters must stay tame for the loop's sake.
_BESIDE_DB, _BEYOND_DB = -25.0, (-52.0, -46.0, -40.0, -34.0, -26.0, -18.0, -10.0)
_MOST_OVERSHOOT = 1.3


@dataclass(frozen=True, eq=False)
class BandCoupling:
    #: A matrix for each delay, from 0.
    taps: Array
    #: As GOAL_DB.
    channel_error_db: float
    adjacent_error_db: float

    def __str__(self) -> str:
        return (
            f"The coupling is a filter of {len(self.taps)} taps, which misses the returning wave by "
            f"{self.channel_error_db:.0f} dB of the outgoing one in the channel, and by "
            f"{self.adjacent_error_db:.0f} dB beside it."
        )


class CouplingCurve:
    """S through its samples at rising offsets from the carrier, as fractions of the sample rate."""

    def __init__(self, offsets: Array, matrices: Array) -> None:
        self.size, self.span = matrices.shape[1], offsets[[0, -1]]
        near = slice(max(np.searchsorted(offsets, -0.5) - 4, 0), np.searchsorted(offsets, 0.5) + 4)
        self._offsets, flat = offsets[near], matrices[near].reshape(len(offsets[near]), -1)
        # All work is on the few matrices that the samples span, scaled to one element's power.
        self._basis, shares = np.linalg.qr(flat.T)
        self._shares = shares.T / np.sqrt(self.size)

    def _at(self, offsets: Array, degree: int = 3) -> Array:
        degree = min(degree, len(self._offsets) - 1)
        spline = interpolate.make_interp_spline(self._offsets, self._shares, degree)
        return spline(offsets.clip(*self._offsets[[0, -1]]))

    def _matrices(self, shares: Array) -> Array:
        return (np.sqrt(self.size) * shares @ self._basis.T).reshape(-1, self.size, self.size)

    def at_carrier(self) -> Array:
        return self._matrices(self._at(np.zeros(1)))[0]

    def change_db(self, bandwidth: float) -> float:
        """What a flat coupling misses in the channel, as GOAL_DB counts."""
        return _mean_db(self._at(_band(0, bandwidth)) - self._at(np.zeros(1)))

    def doubt_db(self, bandwidth: float) -> float:
        """Likewise, what the samples leave open: by how much two smooth curves through them differ."""
        channel, count = _band(0, bandwidth), len(self._offsets)
        other = 5 if count > 5 else min(count - 2, 2)
        rival = self._at(channel, other) if other > 0 else self._at(np.zeros(1))
        return _mean_db(self._at(channel) - rival)

    def filters(self, bandwidth: float) -> BandCoupling:
        """With as few taps as reach the goal, and those as mixes of as few matrices."""
        channel, beyond = _band(0, bandwidth), np.arange(-0.5, 0.5, 1 / 192)
        beside = np.hstack([_band(-1, bandwidth), _band(1, bandwidth)])
        offsets = np.hstack([channel, beside, beyond])
        wanted = self._at(offsets)
        delays = np.exp(-2j * np.pi * np.outer(offsets, range(_TAPS[-1])))
        part = np.repeat([0, 1, 2], [len(channel), len(beside), len(beyond)])
        # Where the file ends before the adjacent channels do, there is nothing to miss.
        known = (part == 1) & (offsets >= self.span[0]) & (offsets <= self.span[1])
        most = _MOST_OVERSHOOT * np.linalg.norm(wanted, axis=1).max()

        def weighted(beyond_db: float) -> Array:
            levels = np.choose(part, [1, amplitude(_BESIDE_DB) * known, amplitude(beyond_db)])
            return (levels / np.sqrt(np.bincount(part)[part]))[:, None]

        def tame_fit(count: int) -> Array:
            for weights in map(weighted, _BEYOND_DB):
                taps = np.linalg.lstsq(weights * delays[:, :count], weights * wanted, None)[0]
                if np.linalg.norm(delays[:, :count] @ taps, axis=1).max() <= most:
                    break
            return taps

        def errors_db(taps: Array) -> Array:
            miss = delays[:, : len(taps)] @ taps - wanted
            return np.array([_mean_db(miss[: len(channel)]), _mean_db(miss[known])])

        def shortfall(taps: Array) -> float:
            return max(*(errors_db(taps) - GOAL_DB), 0)

        def of_rank(taps: Array, rank: int) -> Array:
            weights, late = weighted(_BEYOND_DB[0]), delays[:, 1 : len(taps)]
            centred = late - (weights**2).T @ late / np.sum(weights**2)
            kept = np.linalg.svd(weights * centred @ taps[1:], full_matrices=False)[2][:rank]
            fewer = taps[1:] @ kept.conj().T @ kept
            first = (weights**2).T @ (wanted - late @ fewer) / np.sum(weights**2)
            return np.vstack([first, fewer])

        fits = [tame_fit(count) for count in _TAPS]
        enough = min(map(shortfall, fits)) * 1.05 + 0.5
        taps = next(fit for fit in fits if shortfall(fit) <= enough)
        ranks = (of_rank(taps, rank) for rank in range(1, len(taps)))
        taps = next((fewer for fewer in ranks if shortfall(fewer) <= enough + 0.5), taps)
        found = BandCoupling(self._matrices(taps), *map(float, errors_db(taps)))
        if found.channel_error_db > MATTERS_DB:
            caution(
                f"causal filters fit the coupling only to {found.channel_error_db:.0f} dB; the data "
                "are noisy, or their reference planes lie beyond the amplifiers or far before them"
            )
        return found


def _band(channels_off: int, bandwidth: float) -> Array:
    return ((channels_off + np.linspace(-0.5, 0.5, 49)) * bandwidth).clip(-0.5, 0.5)


def _mean_db(shares: Array) -> float:
    return float(decibels(np.sum(np.abs(shares) ** 2) / max(len(shares), 1)))


def filtered(paths: Array, outputs: Array) -> Array:
    """c, from rest, through one matrix or the taps of a filter."""
    first, *later = paths.reshape(-1, *paths.shape[-2:]).astype(outputs.dtype)
    incident = first @ outputs
    for delay, tap in enumerate(later, 1):
        incident[:, delay:] += tap @ outputs[:, :-delay]
    return incident
