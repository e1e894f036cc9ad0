"""What all vector signal generators share, and the signal that leaves them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .instrument import Instrument
from .record import Output, Record
from .status import ScpiError
from .syntax import Choice, Number

FULL_SCALE = 32767
SATURATION_DBM = 30.0
SHORTEST_PERIOD = 512


def decibels(power: float) -> float:
    return 10 * float(np.log10(power)) if power > 0 else -np.inf


def limited(wave: np.ndarray, amplitude: float) -> np.ndarray:
    return wave * (amplitude / np.maximum(np.abs(wave), np.float32(amplitude)))


@dataclass(frozen=True, eq=False)
class Baseband:
    """One period of I and Q, with full scale at 1."""

    samples: np.ndarray

    @classmethod
    def from_words(cls, payload: bytes, byte_order: str) -> "Baseband":
        words = np.frombuffer(payload, f"{byte_order}i2").astype(np.float32)
        return cls((words / FULL_SCALE).view(np.complex64))

    @cached_property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(np.abs(self.samples) ** 2, dtype=np.float64)))

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self.samples).max())


CARRIER = Baseband(np.ones(SHORTEST_PERIOD, np.complex64))
SILENCE = Baseband(np.zeros(SHORTEST_PERIOD, np.complex64))


@dataclass(frozen=True)
class Emission:
    baseband: Baseband
    full_scale_dbm: float
    rate_hz: float
    frequency_hz: float

    def wave(self) -> np.ndarray:
        """One period in square-root milliwatts."""
        wave = self.baseband.samples * 10 ** (self.full_scale_dbm / 20)
        return limited(wave, 10 ** (SATURATION_DBM / 20))

    def mean_and_peak_dbm(self) -> tuple[float, float]:
        baseband, gain_db = self.baseband, self.full_scale_dbm
        if gain_db + decibels(baseband.peak**2) > SATURATION_DBM:
            baseband, gain_db = Baseband(self.wave()), 0
        return gain_db + decibels(baseband.rms**2), gain_db + decibels(baseband.peak**2)


@dataclass(frozen=True)
class Model:
    name: str
    options: str
    frequency: Number
    clock: Number


class Generator(Instrument, ABC):
    role = "generator"

    def __init__(self, record: Record, identity: str, model: Model) -> None:
        super().__init__(record, identity, model.options)
        self.model = model
        self.files: dict[str, bytes] = {}
        self.emission: Emission | None = None
        self._recorded_level = 0.0
        self.setting("power_unit", ":UNIT:POWer", Choice("DBM"), "DBM")

    @abstractmethod
    def modulation(self) -> tuple[Baseband, float]:
        """What drives the modulator, and the power in dBm that full scale gives."""

    def file(self, path: str) -> bytes:
        if path not in self.files:
            raise ScpiError(-256, path)
        return self.files[path]

    def level_setting(self) -> float:
        """`settings["level"]` is at the connector. The offset moves only the figure."""
        return self.settings["level"] + self.settings["level_offset"]

    def settle(self) -> None:
        before, self.emission = (self.emission, self._recorded_level), None
        self.record.rf_on = self.settings["rf"]
        if not self.record.rf_on:
            return
        baseband, full_scale_dbm = self.modulation()
        frequency = self.settings["frequency"]
        self.emission = Emission(baseband, full_scale_dbm, self.settings["clock"], frequency)
        self._recorded_level = self.level_setting()
        if (self.emission, self._recorded_level) != before:
            mean, peak = self.emission.mean_and_peak_dbm()
            modulated, command = baseband is not CARRIER, len(self.record.commands) - 1
            output = Output(self._recorded_level, mean, peak, frequency, modulated, command)
            self.record.outputs.append(output)
