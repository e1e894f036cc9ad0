"""Several users on one array: their precoder, and signals that stand for any of theirs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _native
from ..errors import InputError, check_range
from .scan import Direction, Scan, pointing_of
from .units import Array, amplitude

PRECODERS = ("matched", "zero-forcing")
#: Training has this much of its power in all directions alike, for precoders that leave the range.
_ANYWHERE = 0.05


@dataclass(frozen=True, eq=False)
class Users:
    directions: tuple[Direction, ...]
    #: How many antennas a budget of hardware is for.
    per_subarray: int
    zero_forcing: bool = False
    #: Antennas by users. Where there is one, it is the precoder, wherever the users are.
    matrix: Array | None = None

    def __post_init__(self) -> None:
        for angle in self.pointing:
            check_range("a user's angle", angle, -90, 90)

    def __len__(self) -> int:
        return len(self.directions)

    def __str__(self) -> str:
        kind = "a given matrix" if self.matrix is not None else PRECODERS[self.zero_forcing]
        return f"{len(self)} user{'s' * (len(self) > 1)} ({kind})"

    @property
    def pointing(self) -> tuple[float, ...]:
        return pointing_of(self.directions)

    def at(self, directions: list[Direction]) -> "Users":
        if len(directions) != len(self):
            raise InputError(f"{len(self)} users need a direction each, not {len(directions)}")
        return replace(self, directions=tuple(directions))

    def precoder(self, places: Array) -> Array:
        """How much of each user's stream (column) each antenna (row) sends."""
        if self.matrix is not None:
            return self.matrix.astype(np.complex64)
        found = _native.precoding(places.ravel().tolist(), self.pointing, self.zero_forcing)
        return np.array(found, np.complex64).reshape(len(places), -1)


def for_any_users(streams: Array, places: Array, scan: Scan | None) -> Array:
    """From an independent stream for each antenna, what a crowd all over the range would be sent."""
    crowd = (scan or Scan(-90, 90, -90, 90)).grid(31, 11)
    beams = np.array([_native.phase_shifters(places.tolist(), *one, 0) for one in crowd])
    powers, patterns = np.linalg.eigh(beams.T @ beams.conj() / len(crowd))
    sizes = np.sqrt((1 - _ANYWHERE) * powers.clip(0) + _ANYWHERE)
    # A square root that mixes all the streams gives every antenna a crowd's peaks.
    spread = np.fft.fft(np.eye(len(places)), norm="ortho")
    return ((patterns * sizes) @ patterns.conj().T @ spread).astype(np.complex64) @ streams


def held_to(
    streams: Array, papr_db: float, bandwidth: float, carriers: Sequence[Sequence[float]] = ()
) -> Array:
    """Streams that repeat, with their peaks brought down to that ratio."""
    margin, peak = 1024, amplitude(papr_db) * float(np.sqrt(np.mean(np.abs(streams) ** 2)))
    if np.abs(streams).max() <= peak:
        return streams
    wrapped = np.pad(streams, ((0, 0), (margin, margin)), "wrap")
    rows = (_native.reduce_peaks(row, peak, bandwidth, carriers) for row in wrapped)
    return np.array([row[margin:-margin] for row in rows])
