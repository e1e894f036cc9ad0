"""Rohde & Schwarz's signal analysers, in their I/Q Analyzer, after the examples for RsInstrument."""

import numpy as np

from ...model.units import Array
from ..kinds import CARRIER, Analyser, Tuning

#: In the power register: the RF stage, the IF stage, and the input itself.
_OVERLOADS = 0b1101
_MOST_REFERENCE_DBM = 30


class RohdeSchwarzAnalyser(Analyser):
    identities = r"Rohde\s*&\s*Schwarz,\s*(FSW|FSV|FPS)"

    def prepare(self, carrier_hz: float, rate_hz: float) -> Tuning:
        link = self.link
        link.finish("INST:CRE IQ,'IQ Analyzer'")
        for command in ("INIT:CONT OFF", "FORM REAL,32", "TRAC:IQ:DATA:FORM IQP"):
            link.write(command)
        link.set("FREQ:CENT", carrier_hz, 1, CARRIER)
        return Tuning(link.set_at_most("TRAC:IQ:SRAT", rate_hz), link.number("TRAC:IQ:BWID?"))

    def set_range(self, peak_dbm: float, attenuation_db: int) -> None:
        # The attenuation bounds the reference level, so it comes first.
        self.link.write(f"INP:ATT {attenuation_db}")
        self.link.set_at_most("DISP:WIND:TRAC:Y:RLEV", min(peak_dbm, _MOST_REFERENCE_DBM))

    def capture(self, length: int, rate_hz: float) -> Array:
        self.link.write(f"TRAC:IQ:RLEN {length}")
        self.link.finish("INIT:IMM")
        return np.frombuffer(self.link.read_block("TRAC:IQ:DATA:MEM?"), "<c8")

    def overloaded(self) -> bool:
        return bool(self.link.status("STAT:QUES:POW") & _OVERLOADS)
