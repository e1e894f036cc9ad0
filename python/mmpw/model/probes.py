"""Bench measurements of each amplifier: all that the trainer is told about them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..errors import InputError
from .amplifiers import AmplifierBank
from .units import Array, amplitude, complex_noise, limited, mean_power


@dataclass(frozen=True, eq=False)
class Probes:
    """One drive and one test crosstalk signal, put through each amplifier in turn."""

    drive: Array
    crosstalk: Array
    #: A row for each amplifier.
    outputs: Array

    def __post_init__(self) -> None:
        signals = (self.drive, self.crosstalk, self.outputs)
        if np.ndim(self.outputs) != 2 or len({np.shape(s)[-1] for s in signals}) != 1:
            raise InputError("probes need a drive, a crosstalk signal and rows of outputs as long")
        if not all(np.isfinite(signal).all() for signal in signals):
            raise InputError("the probes hold samples that are not finite")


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
    outputs = measured.respond(drive, crosstalk)
    for output in outputs:
        output += amplitude(-snr_db) * np.sqrt(mean_power(output)) * complex_noise(rng, length)
    return Probes(drive, crosstalk, outputs)
