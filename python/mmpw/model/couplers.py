"""Simulated couplers: each amplifier's output at a gain, phase and delay that no trainer is told."""

import numpy as np
from scipy import fft

from .amplifiers import CoupledArray
from .signal_path import tone
from .units import Array, amplitude, complex_noise, mean_power

#: The deviation of the couplers' gains, and the spread of their delays in samples.
GAIN_SPREAD_DB, DELAY_SPREAD = 1.5, 8.0
_SETTLE = 256


def coupler_paths(count: int, seed: int) -> tuple[Array, Array]:
    """Each coupler's complex gain, and its delay."""
    rng = np.random.default_rng([seed, 0xC0B])
    sizes = 10 ** (GAIN_SPREAD_DB * rng.standard_normal(count) / 20)
    return sizes * np.exp(2j * np.pi * rng.random(count)), DELAY_SPREAD * rng.random(count)


class SimulatedBench:
    """A bench for drives that repeat. Through a switch, each coupler is caught at its own moment."""

    def __init__(self, array: CoupledArray, snr_db: float, switched: bool, seed: int) -> None:
        self._array, self._noise, self._switched = array, amplitude(-snr_db), switched
        self._gains, self._delays = coupler_paths(len(array.amplifiers), seed)
        self._rng = np.random.default_rng([seed, 0xBE4])

    def __call__(self, drives: Array) -> Array:
        count, period = drives.shape
        wrapped = np.pad(drives, ((0, 0), (_SETTLE, _SETTLE)), "wrap")
        outputs = self._array.amplify(wrapped)[:, _SETTLE:-_SETTLE]
        noise = np.float32(self._noise * np.sqrt(mean_power(outputs).mean()))
        moments = self._rng.integers(period, size=count if self._switched else 1)
        heard = np.empty((count, period + _SETTLE), np.complex64)
        for row, output, gain, delay in zip(heard, outputs, self._gains, self._delays + moments):
            turns = fft.ifftshift(gain * tone(-delay / period, -(period // 2), period))
            late = fft.ifft(fft.fft(output) * turns.astype(np.complex64))
            row[:] = np.resize(late, len(row)) + noise * complex_noise(self._rng, len(row))
        return heard
