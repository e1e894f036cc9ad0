"""Rohde & Schwarz's vector generators, after the examples for RsSmw, RsSmbv and RsSgt."""

from ...errors import RunError
from ...formats.samples.rohde_schwarz import wv_opening
from ..kinds import RATE, Generator, Waveform

_FILE = "'/var/user/gr-mmpw.wv'"


class RohdeSchwarzGenerator(Generator):
    identities = r"Rohde\s*&\s*Schwarz,\s*(SMW200|SMBV100|SMM100|SMCV100|SGT100)"
    output, level, carrier = "OUTP:STAT", "SOUR:POW:LEV:IMM:AMPL", "SOUR:FREQ:CW"

    def prepare(self, highest_level_dbm: float) -> None:
        # It outlives a reset, and the level's query does not show it.
        if (limit_dbm := self.link.number("SOUR:POW:LIM:AMPL?")) < highest_level_dbm:
            raise RunError(
                f"{self.link} is limited to {limit_dbm:g} dBm, and would cut levels up to "
                f"{highest_level_dbm:.1f}; lower --max-dbm, or raise its limit"
            )

    def load(self, waveform: Waveform) -> None:
        pairs, rate_hz = waveform.pairs, waveform.rate_hz
        opening = wv_opening(rate_hz, waveform.rms, waveform.peak, len(pairs))
        self.link.write("SOUR:BB:ARB:STAT OFF")
        self.link.write_block(f"MMEM:DATA {_FILE},", opening + pairs.astype("<i2").tobytes() + b"}")
        self.link.finish(f"SOUR:BB:ARB:WAV:SEL {_FILE}")
        self.link.set("SOUR:BB:ARB:CLOC", rate_hz, 1e-7 * rate_hz, RATE)
        self.link.finish("SOUR:BB:ARB:STAT ON")
