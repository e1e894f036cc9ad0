"""A short signal that stands for a long one, its rare peaks included."""

import numpy as np
from scipy import fft, signal

from ...model.units import Array, mean_power
from .emphasis import fade

#: It has so many ordinary samples, and then so many pieces of so many, each faded into the next.
_ORDINARY, _PIECES, _PIECE, _SEAM = 6144, 16, 256, 64


def excerpt(inputs: Array, sizes: Array, bandwidth: float) -> tuple[Array, Array]:
    """Rows of it, and a window under which its energy is the long one's mean power.

    A table's end is fitted to the few largest of `sizes`, and would seem free to move if any were
    missing. So each is there, and counts just as much as it did.
    """
    length, added = inputs.shape[1], _PIECES * _PIECE
    if length <= _ORDINARY + added:
        window = fade(length)
        return inputs, window / np.linalg.norm(window)
    inner = sizes[_PIECE:-_PIECE]
    peaks = signal.find_peaks(inner, distance=_PIECE // 4)[0]
    peaks = np.resize(peaks[np.argsort(-inner[peaks])] if len(peaks) else 0, _PIECES) + _PIECE
    rising = np.sin(np.linspace(0, np.pi / 2, _SEAM))
    seams = np.concatenate([rising, np.ones(_PIECE - _SEAM), rising[::-1]])
    joined = np.zeros((len(inputs), added + _SEAM), np.complex64)
    # The largest lie in the middle, since the ends are faded out.
    for n, peak in enumerate([*peaks[::-2], *peaks[::2]]):
        piece = inputs[:, peak - len(seams) // 2 :][:, : len(seams)]
        joined[:, n * _PIECE :][:, : len(seams)] += seams * piece
    joined = fft.ifft(fft.fft(joined, added) * (np.abs(fft.fftfreq(added)) < bandwidth / 2))
    parts = inputs[:, : length // _ORDINARY * _ORDINARY].reshape(len(inputs), -1, _ORDINARY)
    ordinary = parts[:, np.abs(mean_power(parts[0]) - mean_power(inputs[0])).argmin()]
    bulk = fade(_ORDINARY) * np.sqrt(1 - added / length) / np.linalg.norm(fade(_ORDINARY))
    return np.hstack([ordinary, joined]), np.append(bulk, fade(added) / np.sqrt(length))
