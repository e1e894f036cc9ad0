"""Welch spectra and the power in a channel and its neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage
from scipy.signal import windows

from ..model.ofdm import OCCUPANCY
from ..model.units import Array, decibels

POINTS = 2048
#: Samples over which `faded` rises.
FADE = 256
#: As fractions of the sample rate, in the order of the FFT.
FREQUENCIES = fft.fftfreq(POINTS)
#: A band whose middle lies further from zero than this share of its width is off centre.
_OFF_CENTRE = 0.05
#: Between two carriers the density falls below this share of theirs. Each needs so many bins.
_GAP, _FEWEST_BINS, _MOST_CARRIERS = 0.1, 32, 16
_WINDOW = windows.blackmanharris(POINTS, sym=False)
_WINDOW /= np.sqrt(POINTS * np.sum(_WINDOW**2))


def segment_spectra(signals: Array) -> Array:
    """Half-overlapping Blackman-Harris segments, scaled so that a segment sums to its power."""
    window = _WINDOW.astype(signals.dtype)  # NumPy's mixed products go through a slow cast
    segments = sliding_window_view(signals, POINTS, axis=-1)[..., :: POINTS // 2, :]
    return fft.fft(segments * window, overwrite_x=True)


def power_spectrum(signals: Array) -> Array:
    return np.mean(np.abs(segment_spectra(signals)) ** 2, axis=-2, dtype=float)


def channel_bins(bandwidth: float) -> tuple[Array, Array]:
    """Which frequencies lie in the channel, and which in either adjacent one."""
    distance = np.abs(FREQUENCIES) / bandwidth
    return distance <= OCCUPANCY / 2, np.abs(distance - 1) <= OCCUPANCY / 2


def band_bins(bandwidth: float) -> Array:
    """A row for the lower adjacent channel, the channel and the upper one."""
    channel, adjacent = channel_bins(bandwidth)
    return np.array([adjacent & (FREQUENCIES < 0), channel, adjacent & (FREQUENCIES > 0)])


def band_powers(signals: Array, bandwidth: float) -> Array:
    """In each of `band_bins`, summed over the rows."""
    rows = np.atleast_2d(signals)
    return band_bins(bandwidth) @ sum(power_spectrum(row) for row in rows)


def worse_side_db(bands: Array) -> float:
    return float(decibels(bands[1]) - decibels(max(bands[0], bands[2])))


def aclr_db(signals: Array, bandwidth: float) -> float:
    """Power in the channel over that in the worse adjacent one, each summed over the rows."""
    return worse_side_db(band_powers(signals, bandwidth))


def occupied_bandwidth(signal: Array) -> float:
    """The channel, as a fraction of the sample rate, that a signal around zero would fill."""
    outward = np.argsort(np.abs(FREQUENCIES), kind="stable")
    power = np.cumsum(power_spectrum(signal)[outward])
    edge = abs(FREQUENCIES[outward[np.searchsorted(power, 0.99 * power[-1])]])
    return float(2 * edge / 0.99 / OCCUPANCY)


def occupied_band(signal: Array) -> tuple[float, float]:
    """The frequencies that hold 99 % of the power, as fractions of the sample rate."""
    padded = np.pad(signal, (0, max(POINTS - len(signal), 0)))
    power = np.cumsum(fft.fftshift(power_spectrum(padded)))
    edges = np.searchsorted(power, np.array([0.005, 0.995]) * power[-1])
    low, high = fft.fftshift(FREQUENCIES)[edges]
    return float(low), float(high)


def carrier_width(signal: Array, bandwidth: float) -> float:
    """Of carriers that share the channel evenly, with a gap between each two. Else `bandwidth`."""
    spectrum = power_spectrum(np.resize(signal, max(len(signal), POINTS)))
    for count in range(min(_MOST_CARRIERS, int(bandwidth * POINTS / _FEWEST_BINS)), 1, -1):
        width = bandwidth / count
        places = (np.arange(1, 2 * count) - count) * width / 2
        levels = spectrum[np.round(places * POINTS).astype(int)]
        apart = np.abs((FREQUENCIES[:, None] - places[::2]) / width) < 0.4
        if levels[1::2].max() < _GAP * np.min(spectrum @ apart / apart.sum(axis=0)):
            return width
    return bandwidth


def centred(signals: Array) -> tuple[Array, float]:
    """The rows moved so that the first one's band lies around zero, and where that lay."""
    low, high = occupied_band(signals[0])
    if abs(centre := (low + high) / 2) < _OFF_CENTRE * (high - low):
        return signals, 0.0
    turns = np.exp(-2j * np.pi * centre * np.arange(signals.shape[1]))
    return (signals * turns).astype(signals.dtype), centre


def acpr_db(signal: Array, bandwidth: float) -> float:
    """Power in the channel over the mean of the adjacent two. `bandwidth` is of the sample rate."""
    spectrum = power_spectrum(signal)
    channel, adjacent = channel_bins(bandwidth)
    return float(decibels(spectrum[channel].sum()) - decibels(spectrum[adjacent].sum() / 2))


def band_covariances(signals: Array, bandwidth: float) -> Array:
    """The covariance of the rows within each of `band_bins`."""
    bands, totals = band_bins(bandwidth), np.zeros((3, len(signals), len(signals)), complex)
    hop, batch, count = POINTS // 2, 8, 0
    for start in range(0, signals.shape[1] - POINTS + 1, batch * hop):
        piece = signals[:, start : start + (batch + 1) * hop]
        spectra = segment_spectra(np.ascontiguousarray(piece))
        count += spectra.shape[1]
        for total, bins in zip(totals, bands):
            # In single precision the channel's covariance would drown the pattern's nulls.
            rows = spectra[..., bins].reshape(len(signals), -1).astype(complex)
            total += rows @ rows.conj().T
    return totals / count


def faded(used: Array) -> Array:
    """A window for the marked samples. A sudden cut would spread a channel over its neighbours."""
    window = ndimage.minimum_filter1d(used.astype(np.float32), FADE, mode="constant")
    for _ in range(2):
        window = ndimage.uniform_filter1d(window, FADE // 2, mode="constant")
    return window
