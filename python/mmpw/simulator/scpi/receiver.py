"""The path from the generator's connector, through the amplifier, to the analyser's samples."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.signal

from .generator import Emission, Generator, decibels, limited

Amplifier = Callable[[np.ndarray, float], np.ndarray]

NOISE_DBM_PER_HZ = -150.0  # Without attenuation.
PREAMPLIFIER_NOISE_DB = -12.0
ADC_NOISE_DBFS_PER_HZ = -155.0
MIXER_TOI_DBM = 20.0
MIXER_OVERLOAD_DBM = 5.0
FILTER_SKIRT = 1.25  # Where the filter has closed, as a multiple of the usable band.


@dataclass(frozen=True)
class Tuning:
    centre_hz: float
    rate_hz: float
    bandwidth_hz: float
    samples: int
    attenuation_db: float
    preamplifier_db: float
    full_scale_dbm: float  # The ADC's, referred to the input.
    gaussian: bool = False

    def response(self, offset_hz: np.ndarray) -> np.ndarray:
        edge = np.abs(offset_hz / (self.bandwidth_hz / 2)).astype(np.float32)
        flat = np.cos(np.pi / 2 * np.clip((edge - 1) / (FILTER_SKIRT - 1), 0, 1)) ** 2
        return flat * np.exp2(-(edge**2) / 2) if self.gaussian else flat


@dataclass(frozen=True)
class Capture:
    samples: np.ndarray  # In square-root milliwatts.
    rate_hz: float
    input_dbm: float
    mixer_overload: bool
    adc_overload: bool


def _phasors(turns: np.ndarray) -> np.ndarray:
    # Whole turns go in double precision, so that single precision is enough for the rest.
    radians = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    phasors = np.empty(len(turns), np.complex64)
    phasors.real, phasors.imag = np.cos(radians), np.sin(radians)
    return phasors


def _synthesise(lines: np.ndarray, period: float, count: int) -> np.ndarray:
    """`count` samples of the Fourier series `lines`, whose period is `period` samples."""
    whole = round(period)
    if abs(period - whole) < 1e-6 and len(lines) <= whole <= 4 * max(count, len(lines)):
        return np.resize(scipy.fft.ifft(lines, whole, norm="forward"), count)
    # Bluestein's transform is exact at any ratio of rates.
    zero = len(lines) - 1
    chirp = _phasors(np.arange(-zero, count, dtype=float) ** 2 / (2 * period))
    return chirp[zero:] * scipy.signal.fftconvolve(chirp.conj(), lines * chirp[zero::-1], "valid")


class Receiver:
    def __init__(self, generator: Generator, amplifier: Amplifier, seed: int) -> None:
        self.generator, self.amplifier = generator, amplifier
        self.coupler = 0
        self.random = np.random.default_rng(seed)
        self.amplified: tuple[Emission, np.ndarray] | None = None

    def capture(self, tuning: Tuning, connected: bool, force_overload: bool) -> Capture:
        samples = self._noise(tuning)
        input_dbm = mixer_peak_dbm = -np.inf
        emission = self.generator.emission
        if emission and connected and self.coupler < len(couplers := self._couplers(emission)):
            wave = couplers[self.coupler]
            power, loss_db = np.abs(wave) ** 2, tuning.attenuation_db - tuning.preamplifier_db
            input_dbm = decibels(float(power.mean()))
            mixer_peak_dbm = decibels(float(power.max())) - loss_db
            # A third-order intercept that saturates where a cubic would turn back.
            mixed = wave / np.sqrt(1 + power * (2 / 10 ** ((MIXER_TOI_DBM + loss_db) / 10)))
            samples += self._sample(mixed, emission, tuning)
        peak, full_scale = float(np.abs(samples).max()), 10 ** (tuning.full_scale_dbm / 20)
        if force_overload:
            full_scale = min(full_scale, peak / 2)
        if peak > full_scale:
            samples = limited(samples, full_scale)
        mixer_overload = mixer_peak_dbm > MIXER_OVERLOAD_DBM
        return Capture(samples, tuning.rate_hz, input_dbm, mixer_overload, peak > full_scale)

    def _couplers(self, emission: Emission) -> np.ndarray:
        if self.amplified is None or self.amplified[0] != emission:
            output = self.amplifier(emission.wave(), emission.rate_hz)
            self.amplified = emission, np.atleast_2d(np.asarray(output, np.complex64))
        return self.amplified[1]

    def _sample(self, wave: np.ndarray, emission: Emission, tuning: Tuning) -> np.ndarray:
        spacing_hz = emission.rate_hz / len(emission.baseband.samples)
        harmonics = np.arange(len(wave)) - len(wave) // 2
        offsets_hz = harmonics * spacing_hz + (emission.frequency_hz - tuning.centre_hz)
        heard = np.abs(offsets_hz) < FILTER_SKIRT * tuning.bandwidth_hz / 2
        if not heard.any():
            return np.zeros(tuning.samples, np.complex64)
        start, phase = self.random.random(2)
        lines = scipy.fft.fftshift(scipy.fft.fft(wave, norm="forward"))[heard]
        lines *= tuning.response(offsets_hz[heard]) * _phasors(harmonics[heard] * start + phase)
        shift = _phasors(np.arange(tuning.samples) * (offsets_hz[heard][0] / tuning.rate_hz))
        return _synthesise(lines, tuning.rate_hz / spacing_hz, tuning.samples) * shift

    def _noise(self, tuning: Tuning) -> np.ndarray:
        front_end_dbm = NOISE_DBM_PER_HZ + tuning.attenuation_db
        front_end_dbm += PREAMPLIFIER_NOISE_DB if tuning.preamplifier_db else 0
        adc_dbm = tuning.full_scale_dbm + ADC_NOISE_DBFS_PER_HZ
        power = (10 ** (front_end_dbm / 10) + 10 ** (adc_dbm / 10)) * tuning.rate_hz
        count = scipy.fft.next_fast_len(tuning.samples)
        lines = self.random.standard_normal(2 * count, np.float32).view(np.complex64)
        lines *= tuning.response(scipy.fft.fftfreq(count, 1 / tuning.rate_hz))
        return scipy.fft.ifft(lines, norm="ortho")[: tuning.samples] * (power / 2) ** 0.5
