"""The test signal: filtered CP-OFDM, shaped like 5G NR, with its crest factor reduced."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..errors import check_range, check_whole
from .units import Array, amplitude, mean_power

#: The share of a channel that 5G NR fills: 190.08 of 200 MHz.
OCCUPANCY = 0.9504
#: 200 MHz at 983.04 MS/s is then NR's own 1584 subcarriers of 120 kHz, with the normal prefix.
FFT_SIZE = 8192
PREFIX = 576
SYMBOL = FFT_SIZE + PREFIX
#: The widest channel, as a fraction of the sample rate, whose neighbours still fit in the band.
MAX_BANDWIDTH = 1 / (2 + OCCUPANCY)
MIN_BANDWIDTH = 0.002


@dataclass(frozen=True)
class Ofdm:
    #: As a fraction of the sample rate.
    bandwidth: float = 200 / 983.04
    backoff_db: float = 3
    papr_db: float = 8

    def __post_init__(self) -> None:
        check_range("bandwidth over sample rate", self.bandwidth, MIN_BANDWIDTH, MAX_BANDWIDTH)
        check_range("backoff_db", self.backoff_db, -20, 100)
        check_range("papr_db", self.papr_db, 3, 100)

    def streams(self, count: int, symbols: int, seed: int, purpose: int = 0) -> Array:
        """Independent 64-QAM streams that repeat without a seam. Each `purpose` has its own."""
        grids = (self.constellation(k, symbols, seed, purpose) for k in range(count))
        rows = [self._limit_crests(self._modulate(points)) for points in grids]
        return (np.array(rows) * amplitude(-self.backoff_db)).astype(np.complex64)

    def frames(self, count: int, loads: Sequence[float], seed: int, purpose: int = 0) -> Array:
        """The same with a symbol for each load, which is its share of the full power."""
        levels = np.sqrt(loads).repeat(SYMBOL)
        for _ in range(2):
            levels = ndimage.uniform_filter1d(levels, PREFIX // 4, mode="wrap")
        spectra = fft.fft(self.streams(count, len(loads), seed, purpose) * levels)
        return fft.ifft(spectra * self._passband(len(levels))).astype(np.complex64)

    def constellation(self, stream: int, symbols: int, seed: int, purpose: int = 0) -> Array:
        """A row of subcarriers for each symbol of a stream, before its peaks are reduced."""
        check_whole("seed", seed, 0)
        rng = np.random.default_rng([seed, purpose, stream])
        levels = 2 * rng.integers(8, size=(2, symbols, len(self._subcarriers()))) - 7
        return levels[0] + 1j * levels[1]

    def demodulate(self, signal: Array) -> Array:
        """A row of subcarriers for each symbol, of a signal that starts with a symbol."""
        symbols = signal[: len(signal) // SYMBOL * SYMBOL].reshape(-1, SYMBOL)
        # From the middle of the prefix, clear of the filter's ringing at both ends.
        start = PREFIX // 2
        bodies = np.roll(symbols[:, start : start + FFT_SIZE], start - PREFIX, axis=1)
        return fft.fft(bodies)[:, self._subcarriers()]

    def _subcarriers(self) -> Array:
        half = int(OCCUPANCY * self.bandwidth * FFT_SIZE / 2 + 1e-6)
        return np.arange(-half, half)

    def _modulate(self, points: Array) -> Array:
        grid = np.zeros((len(points), FFT_SIZE), complex)
        grid[:, self._subcarriers()] = points
        bodies = fft.ifft(grid)
        return np.hstack([bodies[:, -PREFIX:], bodies]).ravel()

    def _passband(self, length: int) -> Array:
        offset = np.abs(fft.fftfreq(length)) / self.bandwidth
        return np.sin(np.pi / 2 * np.interp(offset, [OCCUPANCY / 2, 0.49], [1, 0])) ** 2

    def _limit_crests(self, signal: Array) -> Array:
        passband = self._passband(len(signal))

        def filtered(samples: Array) -> Array:
            return fft.ifft(fft.fft(samples) * passband)

        signal = filtered(signal)
        ceiling = amplitude(self.papr_db)
        for _ in range(200):
            signal /= np.sqrt(mean_power(signal))
            envelope = np.abs(signal)
            if envelope.max() <= ceiling:
                return signal
            # Filtering grows the peaks back, so more than their excess is taken off.
            excess = signal * np.maximum(1 - 0.99 * ceiling / np.maximum(envelope, 1e-12), 0)
            signal -= 1.8 * filtered(excess)
        return signal / np.sqrt(mean_power(signal))
