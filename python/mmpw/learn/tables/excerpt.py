"""A short signal that stands for a long one, its rare peaks included."""

import numpy as np
from scipy import fft, signal

from ...model.units import Array, mean_power
from .emphasis import fade

#: It has so many ordinary samples, and then so many pieces of so many, each faded into the next.
_ORDINARY, _PIECES, _PIECE, _SEAM = 6144, 16, 256, 64
#: Or in place of the ordinary samples, so many more pieces.
_SPREAD = 64


def excerpt(inputs: Array, sizes: Array, bandwidth: float) -> tuple[Array, Array]:
    """Rows of it, and a window under which its energy is the long one's mean power.

    A table's end is fitted to the few largest of `sizes`, and would seem free to move if any were
    missing. So each is there, and counts just as much as it did.
    """
    length, added = inputs.shape[1], _PIECES * _PIECE
    if length <= _ORDINARY + added:
        window = fade(length)
        return inputs, window / np.linalg.norm(window)
    joined = _joined(inputs, _peaks(sizes), bandwidth)
    parts = inputs[:, : length // _ORDINARY * _ORDINARY].reshape(len(inputs), -1, _ORDINARY)
    ordinary = parts[:, np.abs(mean_power(parts[0]) - mean_power(inputs[0])).argmin()]
    bulk = fade(_ORDINARY) * np.sqrt(1 - added / length) / np.linalg.norm(fade(_ORDINARY))
    return np.hstack([ordinary, joined]), np.append(bulk, fade(added) / np.sqrt(length))


def spread_excerpt(inputs: Array, sizes: Array, bandwidth: float) -> tuple[Array, Array]:
    """The same for slow signals, which no one stretch can stand for: pieces from all over."""
    length, added = inputs.shape[1], _PIECES * _PIECE
    if length <= _SPREAD * _PIECE + added:
        window = fade(length)
        return inputs, window / np.linalg.norm(window)
    middles = np.linspace(_PIECE, length - _PIECE, _SPREAD).astype(int)
    rows = [_joined(inputs, places, bandwidth) for places in (middles, _peaks(sizes))]
    bulk = fade(_SPREAD * _PIECE)
    bulk *= np.sqrt(1 - added / length) / np.linalg.norm(bulk)
    return np.hstack(rows), np.append(bulk, fade(added) / np.sqrt(length))


def _peaks(sizes: Array) -> Array:
    """The largest lie in the middle, since the ends are faded out."""
    inner = sizes[_PIECE:-_PIECE]
    peaks = signal.find_peaks(inner, distance=_PIECE // 4)[0]
    peaks = np.resize(peaks[np.argsort(-inner[peaks])] if len(peaks) else 0, _PIECES) + _PIECE
    return np.append(peaks[::-2], peaks[::2])


def _joined(inputs: Array, middles: Array, bandwidth: float) -> Array:
    rising, length = np.sin(np.linspace(0, np.pi / 2, _SEAM)), len(middles) * _PIECE
    seams = np.concatenate([rising, np.ones(_PIECE - _SEAM), rising[::-1]])
    joined = np.zeros((len(inputs), length + _SEAM), np.complex64)
    for n, middle in enumerate(middles):
        piece = inputs[:, middle - len(seams) // 2 :][:, : len(seams)]
        joined[:, n * _PIECE :][:, : len(seams)] += seams * piece
    return fft.ifft(fft.fft(joined, length) * (np.abs(fft.fftfreq(length)) < bandwidth / 2))
