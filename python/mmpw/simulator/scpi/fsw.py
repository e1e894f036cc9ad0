"""Rohde & Schwarz's FSW, of which only the I/Q Analyzer measures."""

from math import ceil
from typing import Any

import numpy as np

from .analyser import PRESELECTOR_BANDWIDTH_HZ, Analyser
from .instrument import Handler
from .receiver import Capture, Receiver, Tuning
from .record import Record
from .status import ScpiError
from .syntax import FLAG, Argument, Choice, Number, text

RF_OVERLOAD, IF_OVERLOAD, INPUT_OVERLOAD = 1, 4, 8
_RATE = Number(100, 1.2e9, "HZ")
_RECORD_LENGTH = Number(1, 2**25, step=1)
_USABLE_BAND = 0.8
_WIDEST_BAND_HZ, _NARROW_PATH_HZ = 512e6, 80e6
_COMPATIBLE_BLOCK = 512 * 1024
_DAMAGE_DBM = 30.0
_ADC_HEADROOM_DB = 3.0  # Above the reference level.
_RMS_VOLTS = (50 / 1000) ** 0.5  # For a square-root milliwatt.
_TRIGGERS = Choice("IMMediate|EXTernal|IFPower|RFPower")
_TYPES = Choice("IQ|SANalyzer")
_DEFAULT_NAMES = {"IQ": "IQ Analyzer", "SAN": "Spectrum"}
_GLOBAL = ("bits", "display", "reference", "service_mask")
_INHERITED = (*_GLOBAL, "centre", "level", "level_offset", "attenuation", "auto_attenuation")
_IQ, _SCALE = ":TRACe#:IQ", ":DISPlay[:WINDow#][:SUBWindow#]:TRACe#:Y[:SCALe]"
_POWER_STATUS = ":STATus:QUEStionable:POWer"


class Fsw(Analyser):
    summary_bit = 8

    def __init__(self, record: Record, receiver: Receiver) -> None:
        identity = "Rohde&Schwarz,FSW-43,1331.5003K43/100001,5.30"
        super().__init__(record, identity, "B24,B25,B512", receiver, _POWER_STATUS)
        now, setting, on = self.settings, self.setting, self.on

        shared_handlers = len(self.handlers)
        setting("rate", f"{_IQ}:SRATe", _RATE, 32e6)
        setting("length", f"{_IQ}:RLENgth", _RECORD_LENGTH, 1001)
        self.bind(
            f"{_IQ}:BWIDth",
            Number(_USABLE_BAND * _RATE.low, _WIDEST_BAND_HZ, "HZ"),
            self._bandwidth,
            lambda bandwidth: now.update(rate=bandwidth / _USABLE_BAND),
        )
        setting("wideband", f"{_IQ}:WBANd[:STATe]", FLAG, True)
        widest = Number(0, _WIDEST_BAND_HZ, "HZ")
        setting("widest", f"{_IQ}:WBANd:MBWidth", widest, _WIDEST_BAND_HZ, self._limit_band)
        setting("evaluation", f"{_IQ}:EVAL", FLAG, False)
        setting("averaging", f"{_IQ}:AVERage[:STATe]", Choice("OFF|0"), "0")
        on(f"{_IQ}:SET", self._set_acquisition)
        on(f"{_IQ}:DATA?", self._capture_and_read, "capture")
        on(f"{_IQ}:DATA:MEMory?", self._read)
        self._iq_handlers = self.handlers[:-shared_handlers]

        setting("iq", f"{_IQ}[:STATe]", FLAG, False)
        setting("order", f"{_IQ}:DATA:FORMat", Choice("COMPatible|IQBLock|IQPair"), "IQBL")
        on(":FORMat[:DATA]", self._set_format)
        on(":FORMat[:DATA]?", lambda: f"REAL,{now['bits']}" if now["bits"] else "ASC,0")
        on(":INITiate#[:IMMediate]", lambda: self.start() if now["iq"] else None, "capture")
        setting("trigger", ":TRIGger#[:SEQuence]:SOURce", _TRIGGERS, "IMM")
        setting("sweeps", "[:SENSe#]:SWEep:COUNt", Number(0, 200000, step=1), 0)
        self.bind(
            "[:SENSe#]:SWEep:TIME",
            lambda: Number(1 / now["rate"], _RECORD_LENGTH.high / now["rate"], "S"),
            lambda: now["length"] / now["rate"],
            lambda seconds: now.update(length=round(seconds * now["rate"])),
        )
        setting("centre", "[:SENSe#]:FREQuency:CENTer", Number(0, 43.5e9, "HZ"), 21.75e9)
        setting("swap", "[:SENSe#]:SWAPiq", FLAG, False)
        references = Choice("INTernal|EXTernal|E10|E100|E1000|EAUTo")
        setting("reference", "[:SENSe#]:ROSCillator:SOURce", references, "INT")

        self.settings["level"] = self.presets["level"] = 0.0
        setting("level_offset", f"{_SCALE}:RLEVel:OFFSet", Number(-200, 200, "DB"), 0.0)
        self.bind(
            f"{_SCALE}:RLEVel",
            lambda: Number(now["level_offset"] - 130, now["level_offset"] + 30, "DBM"),
            lambda: now["level"] + now["level_offset"],
            lambda level: now.update(level=level - now["level_offset"]),
        )
        setting("attenuation", ":INPut#:ATTenuation", Number(0, 79, "DB", 1), 10, self._attenuate)
        setting("auto_attenuation", ":INPut#:ATTenuation:AUTO", FLAG, True)
        setting("electronic", ":INPut#:EATT:STATe", FLAG, False)
        setting("auto_electronic", ":INPut#:EATT:AUTO", FLAG, True)
        setting("electronic_db", ":INPut#:EATT", Number(0, 30, "DB", 1), 0)
        setting("preamplifier", ":INPut#:GAIN:STATe", FLAG, False)
        setting("preamplifier_db", ":INPut#:GAIN[:VALue]", Number(15, 30, "DB", 15), 30)
        setting("preselector", ":INPut#:FILTer:YIG[:STATe]", FLAG, False)
        setting("coupling", ":INPut#:COUPling", Choice("AC|DC"), "AC")
        setting("input", ":INPut#:SELect", Choice("RF"), "RF")
        on(":INPut#:ATTenuation:PROTection:RESet", self._reconnect_input)
        on(f"{_POWER_STATUS}:CONDition?", lambda channel="": self.overload.condition)
        on(f"{_POWER_STATUS}[:EVENt]?", lambda channel="": self.overload.read_event())

        self.settings["windows"] = self.presets["windows"] = 1
        on(":LAYout:ADD[:WINDow]?", self._add_window)
        on(
            ":INSTrument:CREate[:NEW]",
            lambda kind, name: self._create(_TYPES.parse(kind), text(name)),
        )
        on(":INSTrument:CREate:REPLace", self._replace)
        on(":INSTrument:DELete", self._delete)
        on(":INSTrument[:SELect]", self._select)
        on(":INSTrument[:SELect]?", lambda: self.channels[self.channel]["type"])
        on(":INSTrument:LIST?", self._list_channels)
        self.reset()

    def reset(self) -> None:
        super().reset()
        self.settings["type"], self.channel = "SAN", "Spectrum"
        self.channels: dict[str, dict[str, Any]] = {self.channel: dict(self.settings)}

    def admit(self, handler: Handler) -> None:
        if not self.settings["iq"] and handler in self._iq_handlers:
            raise ScpiError(-221, "I/Q acquisition is off in this channel")

    def settle(self) -> None:
        now = self.settings
        if now["auto_attenuation"]:
            now["attenuation"] = max(10, ceil(now["level"] + self._gain_db() + 10))
        else:
            # The reference level gives way, silently, to keep the mixer at 0 dBm or less.
            now["level"] = min(now["level"], float(self._attenuation_db() - self._gain_db()))
        super().settle()

    def tuning(self) -> Tuning:
        now, bandwidth = self.settings, self._bandwidth()
        if now["preselector"] and now["centre"] > 8e9:
            bandwidth = min(bandwidth, PRESELECTOR_BANDWIDTH_HZ)
        front_end = self._attenuation_db(), self._gain_db(), now["level"] + _ADC_HEADROOM_DB
        return Tuning(now["centre"], now["rate"], bandwidth, now["length"], *front_end)

    def overload_bits(self, capture: Capture) -> int:
        self.input_connected &= capture.input_dbm <= _DAMAGE_DBM
        bits = RF_OVERLOAD * capture.mixer_overload + IF_OVERLOAD * capture.adc_overload
        return bits + INPUT_OVERLOAD * (not self.input_connected)

    def _reconnect_input(self) -> None:
        self.input_connected = True
        self.overload.update(self.overload.condition & ~INPUT_OVERLOAD)

    def _attenuate(self, attenuation: int) -> None:
        self.settings.update(attenuation=attenuation, auto_attenuation=False)

    def _attenuation_db(self) -> int:
        now = self.settings
        return now["attenuation"] + now["electronic"] * now["electronic_db"]

    def _gain_db(self) -> int:
        return self.settings["preamplifier"] * self.settings["preamplifier_db"]

    def _bandwidth(self) -> float:
        now = self.settings
        return min(
            _USABLE_BAND * now["rate"], now["widest"] if now["wideband"] else _NARROW_PATH_HZ
        )

    def _limit_band(self, asked: float) -> None:
        widest = next(band for band in (_NARROW_PATH_HZ, 160e6, _WIDEST_BAND_HZ) if band >= asked)
        self.settings.update(widest=widest, wideband=widest > _NARROW_PATH_HZ)

    def _set_acquisition(
        self,
        filter_type: Argument,
        unused_bandwidth: Argument,
        rate: Argument,
        trigger: Argument,
        slope: Argument,
        pretrigger: Argument,
        length: Argument,
    ) -> None:
        Choice("NORMal").parse(filter_type)
        Choice("POSitive|NEGative").parse(slope)
        Number().parse(pretrigger)
        self.settings.update(
            rate=self.value(rate, _RATE),
            trigger=_TRIGGERS.parse(trigger),
            length=self.value(length, _RECORD_LENGTH),
        )

    def _set_format(self, kind: Argument, bits: Argument = "32") -> None:
        is_real = Choice("ASCii|REAL").parse(kind) == "REAL"
        self.settings["bits"] = int(Choice("16|32|64").parse(bits)) if is_real else 0

    def _capture_and_read(self) -> bytes | None:
        self.start()
        return self._read() if self.complete() else None

    def _read(self, offset: Argument = "0", count: Argument = "MAX") -> bytes:
        samples = self.result().samples
        first = self.value(offset, Number(0, len(samples) - 1, step=1))
        samples = samples[first:][: self.value(count, Number(1, len(samples) - first, step=1))]
        volts = samples * (_RMS_VOLTS * 10 ** (self.settings["level_offset"] / 20))
        pairs = volts.view(np.float32).reshape(-1, 2)[:, :: -1 if self.settings["swap"] else 1]
        if self.settings["order"] == "IQP":
            return self.encode(pairs.ravel(), "<")
        run = _COMPATIBLE_BLOCK if self.settings["order"] == "COMP" else len(pairs)
        runs = [pairs[start : start + run].T.ravel() for start in range(0, len(pairs), run)]
        return self.encode(np.concatenate(runs), "<")

    def _add_window(self, beside: Argument, direction: Argument, display: Argument) -> str:
        Choice("LEFT|RIGHt|ABOVe|BELow").parse(direction)
        self.settings["windows"] += 1
        return f"'{self.settings['windows']}'"

    def _create(self, kind: str, name: str) -> None:
        if name in self.channels or len(self.channels) == 10:
            raise ScpiError(-221, "the name is taken, or there are ten channels")
        inherited = {key: self.settings[key] for key in _INHERITED}
        self.channels[name] = {**self.presets, **inherited, "type": kind, "iq": kind == "IQ"}
        self._activate(name)

    def _activate(self, name: str) -> None:
        if name != self.channel:
            if self.channel in self.channels:
                self.channels[self.channel] = dict(self.settings)
            self.settings.update(self.channels[name] | {key: self.settings[key] for key in _GLOBAL})
            self.channel = name
            self.discard()

    def _existing(self, name: Argument) -> str:
        if text(name) not in self.channels:
            raise ScpiError(-224, "no such channel")
        return text(name)

    def _select(self, channel: Argument) -> None:
        if channel[:1] in ("'", '"'):
            self._activate(self._existing(channel))
            return
        kind = _TYPES.parse(channel)
        if names := [name for name, kept in self.channels.items() if kept["type"] == kind]:
            self._activate(names[0])
        else:
            self._create(kind, _DEFAULT_NAMES[kind])

    def _remove(self, name: Argument) -> None:
        del self.channels[self._existing(name)]
        self.channel = self.channel if self.channel in self.channels else ""

    def _replace(self, old: Argument, kind: Argument, new: Argument) -> None:
        new_kind, name = _TYPES.parse(kind), text(new)
        self._remove(old)
        while name in self.channels:
            name += " 2"
        self._create(new_kind, name)

    def _delete(self, name: Argument) -> None:
        self._remove(name)
        if not self.channels:
            self._create("SAN", _DEFAULT_NAMES["SAN"])
        elif not self.channel:
            self._activate(next(iter(self.channels)))

    def _list_channels(self) -> str:
        types = {"IQ": "IQ", "SAN": "SANALYZER"}
        return ",".join(f"'{types[kept['type']]}','{name}'" for name, kept in self.channels.items())
