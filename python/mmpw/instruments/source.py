"""A generator that plays drives at their true power, and whose RF is on only while it is needed."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..errors import InputError, RunError
from ..model.units import Array, amplitude, decibels, mean_power
from .kinds import CARRIER, FULL_SCALE, LEVEL, Generator, Waveform

#: The interpolator overshoots the samples' peaks, so they stay so far below full scale.
_HEADROOM = amplitude(-2)
#: A VXG takes no lower RMS.
_LEAST_RMS = 0.101
_SETTLE_SECONDS = 0.05
_TRIES_TO_SWITCH_OFF, _SECONDS_TO_SWITCH_OFF = 3, 3
#: Drives that differ by no more than this, and by a phase, are one waveform.
_SAME = 1e-5


class Source:
    """Full scale is 1 in the drives, and `full_scale_dbm` at the generator's output."""

    def __init__(self, generator: Generator) -> None:
        self.generator, self._link = generator, generator.link
        #: Until the generator has said that it is off.
        self._may_be_on = True
        self._loaded: Array | None = None

    def prepare(self, carrier_hz: float, rate_hz: float, full_scale_dbm: float, rms: float) -> None:
        """`rms` is the drives' usual one."""
        self._rate_hz, self._full_scale_dbm, self._usual_rms = rate_hz, full_scale_dbm, rms
        self._link.finish("*RST")
        self._link.set(self.generator.carrier, carrier_hz, 1, CARRIER)
        self.generator.prepare(full_scale_dbm + float(decibels(rms**2)))

    def present_carrier_hz(self) -> float:
        return self._link.number(f"{self.generator.carrier}?")

    def load(self, drive: Array) -> None:
        if self._holds(drive):
            return
        self.switch_off()
        self._loaded = None
        waveform, level_dbm = self._waveform(drive)
        self.generator.load(waveform)
        self._link.set(self.generator.level, level_dbm, 0.011, LEVEL)
        self._loaded, self._level_dbm = drive, level_dbm

    @contextmanager
    def on(self) -> Iterator[None]:
        """Whatever happens within, RF is off afterwards, or the error says that it may not be."""
        link, generator = self._link, self.generator
        # Somebody may have turned a knob while the last capture was learnt from.
        if abs((level_dbm := link.number(f"{generator.level}?")) - self._level_dbm) > 0.011:
            raise RunError(
                f"{link} is at {level_dbm:g} dBm, and was set to {self._level_dbm:g}; "
                "see that nothing else controls it"
            )
        try:
            self._may_be_on = True
            link.finish(f"{generator.output} ON")
            time.sleep(_SETTLE_SECONDS)
            yield
            if not link.number(f"{generator.output}?"):
                raise RunError(f"{link} switched its RF off by itself; look at its screen")
        except BaseException as failure:
            self.switch_off(str(failure) or "interrupted")
            raise
        self.switch_off()

    def switch_off(self, after: str = "") -> None:
        """On a new connection if the old one is broken. A second Ctrl-C does not stop it."""
        link, output, cause, interrupted = self._link, self.generator.output, "", False
        for _ in range(_TRIES_TO_SWITCH_OFF if self._may_be_on else 0):
            try:
                with link.waiting(_SECONDS_TO_SWITCH_OFF):
                    if not link.in_step:
                        link.open()
                    link.send(f"{output} OFF")
                    self._may_be_on = link.answer(f"{output}?").lstrip("+") not in ("0", "OFF")
            except RunError as error:
                cause = cause or str(error)
            except KeyboardInterrupt:
                interrupted = True
            if not self._may_be_on:
                break
            link.in_step = False
        if self._may_be_on:
            why = after or cause or f"{link} does not switch its RF off"
            raise RunError(f"{why}. RF MAY STILL BE ON: switch it off at the generator")
        if interrupted:
            raise KeyboardInterrupt

    def _holds(self, drive: Array) -> bool:
        if self._loaded is None or self._loaded.shape != drive.shape:
            return False
        turn = np.exp(1j * np.angle(np.vdot(self._loaded, drive)))
        return bool(np.abs(self._loaded * turn - drive).max() < _SAME)

    def _waveform(self, drive: Array) -> tuple[Waveform, float]:
        """And the level at which it has the drive's power.

        Every waveform gets the same RMS if its peaks allow. Then the power follows the level
        alone, even on a generator that measures the RMS itself, or goes by full scale.
        """
        generator, drive = self.generator, drive.astype(complex)
        rms, peak = math.sqrt(mean_power(drive)), float(np.abs(drive).max())
        if not 0 < peak <= 1 + 1e-6:
            raise InputError(f"the drives peak at {peak:.3g}, and must lie within full scale")
        repeats = generator.granularity // math.gcd(generator.granularity, len(drive))
        repeats *= -(-generator.least_length // (repeats * len(drive)))
        mean_dbm = self._full_scale_dbm + float(decibels(rms**2))
        reference = min(max(_HEADROOM * self._usual_rms, _LEAST_RMS), 0.95 * rms / peak)
        if not generator.levels_by_rms:
            mean_dbm, reference = self._full_scale_dbm, 1
        # A level has two decimals, and the samples make up the rest.
        level_dbm = math.floor(100 * mean_dbm + 1e-6) / 100
        scale = reference * amplitude(self._full_scale_dbm - level_dbm)
        pairs = np.round(FULL_SCALE * scale * drive).view(float).reshape(-1, 2)
        pairs = np.tile(pairs.clip(-FULL_SCALE, FULL_SCALE), (repeats, 1))
        told = reference if generator.levels_by_rms else rms * scale
        return Waveform(pairs, self._rate_hz, told, min(peak * scale, 1)), level_dbm
