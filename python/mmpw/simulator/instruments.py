"""Simulated couplers, probes and transmit channels, with errors that no trainer is told."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from ..model.amplifiers import AmplifierBank, CoupledArray
from ..model.channels import Channels, channels_of
from ..model.probes import Probes
from ..model.signal_path import tone
from ..model.units import Array, amplitude, complex_noise, limited, mean_power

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

    def __init__(
        self,
        array: CoupledArray,
        snr_db: float,
        switched: bool,
        seed: int,
        band: float | None = None,
    ) -> None:
        """`band` is the width that the receiver hears, as a fraction of the sample rate."""
        self._band = band
        self._array, self._noise, self._switched = array, amplitude(-snr_db), switched
        self._gains, self._delays = coupler_paths(len(array.amplifiers), seed)
        self._rng = np.random.default_rng([seed, 0xBE4])

    def __call__(self, drives: Array) -> Array:
        count, period = drives.shape
        outputs = self._array.amplify_periodic(drives, _SETTLE)
        noise = np.float32(self._noise * np.sqrt(mean_power(outputs).mean()))
        moments = self._rng.integers(period, size=count if self._switched else 1)
        heard = np.empty((count, period + _SETTLE), np.complex64)
        for row, output, gain, delay in zip(heard, outputs, self._gains, self._delays + moments):
            turns = fft.ifftshift(gain * tone(-delay / period, -(period // 2), period))
            if self._band:
                turns *= np.abs(fft.fftfreq(period)) <= self._band / 2
            late = fft.ifft(fft.fft(output) * turns.astype(np.complex64))
            row[:] = np.resize(late, len(row)) + noise * complex_noise(self._rng, len(row))
        return heard


def probe_signal(rng: np.random.Generator, length: int, bandwidth: float, peak: float) -> Array:
    """Noise in the channel that often reaches `peak`, with a little power outside the channel.

    Predistorted drives have some there too. `bandwidth` is a fraction of the sample rate.
    """
    in_channel = np.abs(fft.fftfreq(length)) <= bandwidth / 2
    noise = fft.ifft(complex_noise(rng, length) * np.where(in_channel, 1, amplitude(-30)))
    noise *= 0.45 * peak / np.sqrt(mean_power(noise))
    return limited(noise, peak).astype(np.complex64)


def simulate_probes(
    amplifiers: AmplifierBank,
    snr_db: float = 60,
    bandwidth: float = 0.2,
    seed: int = 1,
    error_db: float = -np.inf,
    length: int = 32768,
) -> Probes:
    """What a bench would measure on simulated amplifiers.

    `error_db` is an error that averaging cannot remove: each amplifier was measured with its
    gain, its nonlinearity and its reverse gain each off by a random fraction of that size.
    """
    rng = np.random.default_rng([seed, 0xBE7C])
    peak = float(amplifiers.max_input.min())
    drive = probe_signal(rng, length, bandwidth, peak)
    crosstalk = probe_signal(rng, length, bandwidth, peak / 2)
    errors = 1 + amplitude(error_db) * complex_noise(rng, len(amplifiers), 3)
    kinds = [2 if term.family else int(term.order > 1) for term in amplifiers.terms]
    measured = replace(amplifiers, coefficients=amplifiers.coefficients * errors[:, kinds])
    if amplifiers.curves and amplifiers.has_load_curves:
        output = amplifiers.curves.output * errors[:, [0, 2, 2, 2, 2, 2], None]
        measured = replace(measured, curves=replace(amplifiers.curves, output=output))
    # Probes are of the fast response. A bench waits until the slow states stand still.
    outputs = measured.without_slow_memory().respond(drive, crosstalk)
    for output in outputs:
        output += amplitude(-snr_db) * np.sqrt(mean_power(output)) * complex_noise(rng, length)
    return Probes(drive, crosstalk, outputs)


def simulated_impairments(
    count: int, skews: Sequence[float], image_db: float, leak_db: float
) -> Channels:
    """Those of the simulated radio, which gives each channel's image and leak a phase of its own."""
    n = np.arange(count)
    images = amplitude(image_db) * np.exp(1j + 2.4j * n)
    leaks = amplitude(leak_db) * np.exp(2j + 3.9j * n)
    return channels_of(zip(np.resize(skews, count), images, leaks))
