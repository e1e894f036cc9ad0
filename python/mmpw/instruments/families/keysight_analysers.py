"""Keysight's X-Series signal analysers, in their IQ Analyzer's waveform measurement."""

import numpy as np

from ...model.units import Array
from ..kinds import CARRIER, Analyser, Tuning

#: In the integrity register: input overload, and over range.
_OVERLOADS = 0b110000


class KeysightAnalyser(Analyser):
    identities = r"(Keysight|Agilent)[^,]*,\s*N90[0-4]\d[AB]"
    step_db, most_attenuation_db = 2, 50

    def prepare(self, carrier_hz: float, rate_hz: float) -> Tuning:
        link = self.link
        link.finish("INST:SEL BASIC")
        link.finish("CONF:WAV")
        # Its filter is Gaussian unless it is told otherwise.
        for command in (
            "INIT:CONT OFF",
            "WAV:DIF:FILT:TYPE FLAT",
            "FORM REAL,32",
            "FORM:BORD SWAP",
        ):
            link.write(command)
        link.set("FREQ:CENT", carrier_hz, 1, CARRIER)
        return Tuning(link.set_at_most("WAV:SRAT", rate_hz), link.number("WAV:DIF:BAND?"))

    def set_range(self, peak_dbm: float, attenuation_db: int) -> None:
        """Its reference level only moves the display."""
        self.link.write(f"POW:ATT {attenuation_db}")

    def capture(self, length: int, rate_hz: float) -> Array:
        self.link.write(f"WAV:SWE:TIME {(length + 8) / rate_hz:.12g}")
        self.link.finish("INIT:IMM")
        # It gives peak volts.
        return np.frombuffer(self.link.read_block("FETC:WAV0?"), "<c8") / np.float32(2**0.5)

    def overloaded(self) -> bool:
        return bool(self.link.status("STAT:QUES:INT") & _OVERLOADS)
