"""Keysight's PXA N9030B, of which only the IQ Analyzer mode's Waveform measurement measures."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .analyser import PRESELECTOR_BANDWIDTH_HZ, Analyser
from .generator import decibels
from .instrument import Handler
from .receiver import Capture, Receiver, Tuning
from .record import Record
from .status import ScpiError
from .syntax import FLAG, Argument, Choice, Number

INPUT_OVERLOAD = 16
_IF_PATHS_HZ = {f"B{mhz}M": mhz * 1e6 for mhz in (10, 25, 40, 255, 510)}
_RATE_PER_BANDWIDTH = 1.25
_MOST_SAMPLES = 4_000_000
_ADC_FULL_SCALE_DBM = -8.0  # At the mixer. The reference level moves only the display.
_PREAMPLIFIER_DB = 20
_PEAK_VOLTS = (2 * 50 / 1000) ** 0.5  # For a square-root milliwatt.
_WAVEFORM, _RF = "[:SENSe]:WAVeform", "[:SENSe]:POWer[:RF]"
_MODES = {"SA": 1, "BASIC": 8}

Result = Callable[[Capture], np.ndarray]


class Pxa(Analyser):
    keysight = True
    summary_bit = 512

    def __init__(self, record: Record, receiver: Receiver) -> None:
        identity = "Keysight Technologies,N9030B,MY57140001,A.33.03"
        options = '"550,B25,B40,B2X,B5X,EA3,MPB,P50"'
        super().__init__(record, identity, options, receiver, ":STATus:QUEStionable:INTegrity")
        now, setting, on = self.settings, self.setting, self.on

        setting(
            "mode",
            ":INSTrument[:SELect]",
            Choice("SA|BASIC"),
            "SA",
            self._enter,
            survives_reset=True,
        )
        self.bind(
            ":INSTrument:NSELect",
            Number(step=1),
            lambda: _MODES[now["mode"]],
            self._enter_by_number,
        )
        on(":INSTrument:CATalog?", lambda: '"SA 1,BASIC 8"')
        now["measurement"] = self.presets["measurement"] = "SPEC"
        on(":CONFigure?", lambda: now["measurement"] if now["mode"] == "BASIC" else "SAN")
        self.presets["continuous"] = False
        on(":INITiate[:IMMediate]", self._restart, "capture")
        on(":INITiate:RESTart", self._restart, "capture")
        on(":FORMat[:TRACe][:DATA]", self._set_format)
        on(":FORMat[:TRACe][:DATA]?", lambda: f"REAL,{now['bits']}" if now["bits"] else "ASC,8")
        setting("byte_order", ":FORMat:BORDer", Choice("NORMal|SWAPped"), "NORM")
        setting("centre", "[:SENSe]:FREQuency[:RF]:CENTer", Number(0, 50e9, "HZ"), 1e9)
        setting("attenuation", f"{_RF}:ATTenuation", Number(0, 70, "DB", 2), 10)
        setting("electronic", f"{_RF}:EATTenuation:STATe", FLAG, False)
        setting("electronic_db", f"{_RF}:EATTenuation", Number(0, 24, "DB", 1), 0)
        setting("preamplifier", f"{_RF}:GAIN[:STATe]", FLAG, False)
        setting("preamplifier_band", f"{_RF}:GAIN:BAND", Choice("LOW|FULL"), "LOW")
        setting("path", f"{_RF}:MW:PATH", Choice("STD|LNPath|MPBypass|FULL"), "MPB")
        setting("input", "[:SENSe]:FEED", Choice("RF"), "RF")
        references = Choice("INTernal|EXTernal|SENSe")
        setting("reference", "[:SENSe]:ROSCillator:SOURce:TYPE", references, "SENS")
        setting("alignment", ":CALibration:AUTO", Choice("ON|LIGHt|PARTial|OFF"), "ON")
        setting("display", ":DISPlay:ENABle", FLAG, True)

        shared_handlers, shared_presets = len(self.handlers), set(self.presets)
        setting(
            "if_path", "[:SENSe]:IFPath", Choice("|".join(_IF_PATHS_HZ)), "B10M", self._fix_path
        )
        setting("auto_if_path", "[:SENSe]:IFPath:AUTO", FLAG, True)
        shared_presets |= {"if_path", "auto_if_path"}
        setting("bandwidth", f"{_WAVEFORM}:DIF:BANDwidth|BWIDth", self._bands, 100e3)
        setting("bandwidth", f"{_WAVEFORM}:BANDwidth|BWIDth[:RESolution]", self._bands, 100e3)
        self.bind(
            f"{_WAVEFORM}:SRATe",
            lambda: Number(12.5, _RATE_PER_BANDWIDTH * self._widest_hz(), "HZ"),
            self._rate_hz,
            lambda rate: now.update(bandwidth=rate / _RATE_PER_BANDWIDTH),
        )
        on(f"{_WAVEFORM}:APERture?", lambda: 1 / self._rate_hz())
        setting("time", f"{_WAVEFORM}:SWEep:TIME", self._times, 2e-3)
        setting("filter", f"{_WAVEFORM}:DIF:FILTer:TYPE", Choice("GAUSsian|FLATtop"), "FLAT")
        setting("averaging", f"{_WAVEFORM}:AVERage[:STATe]", FLAG, False)
        triggers = Choice("IMMediate|EXTernal1|EXTernal2|VIDeo|RFBurst")
        setting("trigger", ":TRIGger:WAVeform[:SEQuence]:SOURce", triggers, "IMM")
        setting("view", ":DISPlay:WAVeform:VIEW:NSELect", Number(1, 2, step=1), 1)
        for view, unit, level in ("#", "DBM", 10.0), ("2", "V", 0.0):
            scale = f":DISPlay:WAVeform:VIEW{view}:WINDow#:TRACe:Y[:SCALe]"
            setting(f"level{view}", f"{scale}:RLEVel", Number(-250, 250, unit), level)
            setting(f"position{view}", f"{scale}:RPOSition", Choice("TOP|CENTer|BOTTom"), "TOP")
            setting(f"division{view}", f"{scale}:PDIVision", Number(0, 20, unit[:2]), 10.0)
        on(":CONFigure:WAVeform", self._configure)
        on(":CONFigure:WAVeform:NDEFault", lambda: now.update(measurement="WAV"))
        on(":INITiate:WAVeform", self._initiate, "capture")
        for suffix, result in ("0", _trace), ("#", _scalars), ("2", _envelope):
            on(f":FETCh:WAVeform{suffix}?", partial(self._fetch, result))
            on(f":READ:WAVeform{suffix}?", partial(self._read, result), "capture")
            on(f":MEASure:WAVeform{suffix}?", partial(self._measure, result), "capture")
        self._basic_handlers = self.handlers[:-shared_handlers]
        self._waveform_presets = {k: v for k, v in self.presets.items() if k not in shared_presets}

    def admit(self, handler: Handler) -> None:
        if self.settings["mode"] != "BASIC" and handler in self._basic_handlers:
            raise ScpiError(-113, "not in this mode")

    def settle(self) -> None:
        now = self.settings
        now["bandwidth"] = min(now["bandwidth"], self._widest_hz())
        now["time"] = min(now["time"], self._times().high)
        if now["auto_if_path"]:
            now["if_path"] = next(
                path for path, hz in _IF_PATHS_HZ.items() if hz >= now["bandwidth"]
            )
        super().settle()

    def tuning(self) -> Tuning:
        now = self.settings
        bandwidth, high_band = now["bandwidth"], now["centre"] > 3.6e9
        if high_band and now["path"] in ("STD", "LNP"):
            bandwidth = min(bandwidth, PRESELECTOR_BANDWIDTH_HZ)
        attenuation = (
            now["attenuation"] + (now["electronic"] and not high_band) * now["electronic_db"]
        )
        amplifies = now["preamplifier"] and (now["preamplifier_band"] == "FULL" or not high_band)
        gain = _PREAMPLIFIER_DB * amplifies
        # The trace has a point at both ends of the measurement time.
        samples = int(now["time"] * self._rate_hz() + 1e-6) + 1
        front_end = attenuation, gain, _ADC_FULL_SCALE_DBM + attenuation - gain
        return Tuning(
            now["centre"], self._rate_hz(), bandwidth, samples, *front_end, now["filter"] == "GAUS"
        )

    def overload_bits(self, capture: Capture) -> int:
        return INPUT_OVERLOAD * (capture.mixer_overload or capture.adc_overload)

    def _enter(self, mode: str) -> None:
        if mode != self.settings["mode"]:
            # Each mode has its own settings, so those made in the other do not carry over.
            self.reset()
            self.settings.update(mode=mode, continuous=True)

    def _enter_by_number(self, number: int) -> None:
        if number not in _MODES.values():
            raise ScpiError(-224)
        self._enter(next(mode for mode in _MODES if _MODES[mode] == number))

    def _fix_path(self, path: str) -> None:
        self.settings.update(if_path=path, auto_if_path=False)

    def _widest_hz(self) -> float:
        now = self.settings
        return max(_IF_PATHS_HZ.values()) if now["auto_if_path"] else _IF_PATHS_HZ[now["if_path"]]

    def _rate_hz(self) -> float:
        return _RATE_PER_BANDWIDTH * self.settings["bandwidth"]

    def _bands(self) -> Number:
        return Number(10, self._widest_hz(), "HZ")

    def _times(self) -> Number:
        return Number(1e-6, (_MOST_SAMPLES - 1) / self._rate_hz(), "S")

    def _set_format(self, kind: Argument, bits: Argument = "32") -> None:
        is_real = Choice("ASCii|REAL").parse(kind) == "REAL"
        # A length that does not exist is no error: it means the default.
        self.settings["bits"] = is_real * (64 if Number().parse(bits) == 64 else 32)

    def _configure(self) -> None:
        self.settings.update(self._waveform_presets, measurement="WAV")
        self.discard()

    def _restart(self) -> None:
        if self.settings["measurement"] == "WAV":
            self.start()

    def _initiate(self) -> None:
        self.settings["measurement"] = "WAV"
        self.start()

    def _fetch(self, result: Result) -> bytes | None:
        if self.settings["continuous"] and not self.running:
            self._restart()
        if not self.complete():
            return None
        byte_order = ">" if self.settings["byte_order"] == "NORM" else "<"
        return self.encode(result(self.result()), byte_order)

    def _read(self, result: Result) -> bytes | None:
        self._initiate()
        return self._fetch(result)

    def _measure(self, result: Result) -> bytes | None:
        self._configure()
        return self._read(result)


def _trace(capture: Capture) -> np.ndarray:
    return (capture.samples * _PEAK_VOLTS).view(np.float32)


def _envelope(capture: Capture) -> np.ndarray:
    return 20 * np.log10(np.abs(capture.samples))


def _scalars(capture: Capture) -> np.ndarray:
    power = np.abs(capture.samples) ** 2
    mean, peak, least = (decibels(float(p)) for p in (power.mean(), power.max(), power.min()))
    return np.array([1 / capture.rate_hz, mean, mean, len(power), peak - mean, peak, least])
