"""Keysight's VXG M9384B, with one channel."""

import ntpath

from .generator import Model
from .keysight_generator import RMS, SCALING, KeysightGenerator, calculated_rms
from .record import Record
from .status import ScpiError
from .syntax import FLAG, Argument, Choice, Number, as_block, block, text

M9384B = Model("M9384B", "001,F44,D20", Number(1e6, 44e9, "HZ"), Number(1e3, 2.56e9, "HZ"))
_SIGNAL = "[:SOURce][:GROup#]:SIGNal#"
_WAVEFORMS = r"D:\Users\Instrument\Documents\Keysight\PathWave\SignalGenerator\Waveforms"


def _path(name: Argument) -> str:
    path = ntpath.normcase(ntpath.join(_WAVEFORMS, text(name)))
    if ":" in ntpath.basename(path):
        raise ScpiError(-257, path)
    return path


class Vxg(KeysightGenerator):
    least_samples, granularity = 512, 8

    def __init__(self, record: Record, model: Model) -> None:
        identity = f"Keysight Technologies,{model.name},US00000001,A.09.00"
        super().__init__(record, identity, model, "[:SOURce][:RF#]", "[:SOURce][:RF#]:OUTPut")
        setting, on = self.setting, self.on

        setting("arb", f"{_SIGNAL}[:STATe]", FLAG, False, self.switch_arb)
        setting("mode", f"{_SIGNAL}:MODE", Choice("WAVeform"), "WAV")
        setting("clock", f"{_SIGNAL}:WAVeform:SCLock:RATE", model.clock, model.clock.high)
        setting("scaling", f"{_SIGNAL}:WAVeform:SCALe", SCALING, 70.0)
        setting("rms", f"{_SIGNAL}:WAVeform:RMS", RMS, 1.0)
        on(f"{_SIGNAL}:WAVeform[:SELect]", self._select)
        on(f"{_SIGNAL}:WAVeform[:SELect]?", lambda: f'"{self.selected}"')
        on(
            ":MMEMory:DATA",
            lambda name, wave: self.files.update({_path(name): block(wave)}),
            "upload",
        )
        on(":MMEMory:DATA?", lambda name: as_block(self.file(_path(name))))
        on(":MMEMory:DELete", lambda name: self.delete(_path(name)))

    def _select(self, name: Argument) -> None:
        content = self.file(path := _path(name))
        if not path.endswith(".bin"):
            raise ScpiError(-257, "the extension tells the format")
        self.loaded, self.selected = self.waveform(content), path
        # A rate and an RMS that were set beforehand are lost.
        self.settings.update(clock=self.presets["clock"], rms=calculated_rms(self.loaded))
