"""What Keysight's generators share: levelling, the user's limit, and run-time scaling."""

import numpy as np
import scipy.signal

from .generator import CARRIER, SILENCE, Baseband, Generator, Model, decibels
from .record import Record
from .status import ScpiError
from .syntax import FLAG, Choice, Number

RMS = Number(0, 1.414214, "V")
SCALING = Number(1, 100, "PCT")
_LEVEL = Number(-144, 30, "DBM")
_DAC_OVERSAMPLING = 4


def calculated_rms(baseband: Baseband) -> float:
    """Leaves out runs of more than two zeros, so that a burst is levelled while it is on."""
    zero = baseband.samples == 0
    middle = zero & np.roll(zero, 1) & np.roll(zero, -1)
    counted = baseband.samples[~(middle | np.roll(middle, 1) | np.roll(middle, -1))]
    return Baseband(counted).rms if len(counted) else 0.0


class KeysightGenerator(Generator):
    keysight = True
    least_samples: int
    granularity: int

    def __init__(
        self, record: Record, identity: str, model: Model, source: str, output: str
    ) -> None:
        super().__init__(record, identity, model)
        self.loaded: Baseband | None = None
        self.selected = ""
        self._converted: tuple[Baseband, float, Baseband] | None = None
        now, setting, power = self.settings, self.setting, f"{source}:POWer"

        setting("rf", f"{output}[:STATe]", FLAG, False)
        setting("modulation", f"{output}:MODulation[:STATe]", FLAG, True)
        setting("frequency", f"{source}:FREQuency[:CW|FIXed]", model.frequency, 1e9)
        setting("frequency_mode", f"{source}:FREQuency:MODE", Choice("CW|FIXed"), "CW")
        setting("reference", "[:SOURce]:ROSCillator:SOURce", Choice("INTernal|EXTernal"), "INT")
        setting("auto_reference", "[:SOURce]:ROSCillator:SOURce:AUTO", FLAG, True)
        now["level"] = self.presets["level"] = -110.0
        setting("level_offset", f"{power}[:LEVel][:IMMediate]:OFFSet", Number(-200, 200, "DB"), 0.0)
        self.bind(
            f"{power}[:LEVel][:IMMediate][:AMPLitude]",
            lambda: Number(
                _LEVEL.low + now["level_offset"], self._ceiling() + now["level_offset"], "DBM"
            ),
            self.level_setting,
            lambda level: now.update(level=level - now["level_offset"]),
        )
        setting("level_mode", f"{power}:MODE", Choice("FIXed"), "FIX")
        setting("limit", f"{power}:USER:MAX", _LEVEL, 30.0, survives_reset=True)
        setting("limited", f"{power}:USER:ENABle", FLAG, False, survives_reset=True)
        setting("alc", f"{power}:ALC[:STATe]", FLAG, True)
        setting("search", f"{power}:ALC:SEARch", Choice("ON|OFF|1|0|ONCE"), "1")
        references = Choice("RMS|FIXed|MANual|MODulated")
        setting("search_reference", f"{power}:ALC:SEARch:REFerence", references, "FIX")
        setting("search_rms", f"{power}:ALC:SEARch:REFerence:LEVel", RMS, 0.5)
        setting("iq", "[:SOURce]:DM:STATe", FLAG, False)
        setting("arb", "[:SOURce]:RADio#:ARB[:STATe]", FLAG, False, self.switch_arb)

    def reset(self) -> None:
        super().reset()
        self.loaded, self.selected = None, ""

    def switch_arb(self, on: bool) -> None:
        if on and self.loaded is None:
            raise ScpiError(-221, "no waveform is selected")
        self.settings.update(arb=on, iq=on)

    def waveform(self, content: bytes) -> Baseband:
        samples, spare_bytes = divmod(len(content), 4)
        if spare_bytes or samples < self.least_samples or samples % self.granularity:
            rule = f"{self.least_samples} samples or more, in multiples of {self.granularity}"
            raise ScpiError(-221, f"a waveform has {rule}")
        return Baseband.from_words(content, ">")

    def delete(self, path: str) -> None:
        self.file(path)
        if path == self.selected:
            if self.settings["arb"]:
                raise ScpiError(-221, "the waveform is playing")
            self.loaded, self.selected = None, ""
        del self.files[path]

    def settle(self) -> None:
        self.settings["level"] = min(self.settings["level"], self._ceiling())
        if self.loaded and self.settings["arb"]:
            self._convert(self.loaded)
        super().settle()

    def modulation(self) -> tuple[Baseband, float]:
        now = self.settings
        if not (self.loaded and now["arb"] and now["modulation"] and now["iq"]):
            return CARRIER, now["level"]
        baseband = self._convert(self.loaded)
        # The loop measures the true power. Without it the generator believes what it was told.
        if now["alc"] or now["search_reference"] == "MOD":
            rms = baseband.rms
        else:
            rms = now["search_rms"] if now["search_reference"] == "MAN" else now["rms"]
        return (baseband, now["level"] - decibels(rms**2)) if rms else (SILENCE, now["level"])

    def _ceiling(self) -> float:
        return self.settings["limit"] if self.settings["limited"] else _LEVEL.high

    def _convert(self, stored: Baseband) -> Baseband:
        """The DACs' output with the scaling undone, as the generator makes up for it in gain."""
        scaling = self.settings["scaling"]
        if self._converted is None or self._converted[:2] != (stored, scaling):
            # Interpolation overshoots between samples that are themselves in range.
            count, rail = len(stored.samples), 100 / scaling
            fine = scipy.signal.resample(stored.samples, _DAC_OVERSAMPLING * count)
            i_and_q, converted = fine.astype(np.complex64).view(np.float32), stored
            if np.abs(i_and_q).max() > rail * 1.0001:
                self.queue(ScpiError(628))
                clipped = i_and_q.clip(-rail, rail).view(np.complex64)
                converted = Baseband(scipy.signal.resample(clipped, count).astype(np.complex64))
            self._converted = stored, scaling, converted
        return self._converted[2]
