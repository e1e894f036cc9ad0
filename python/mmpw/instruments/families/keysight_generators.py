"""Keysight's EXG, MXG and PSG vector generators, after pyarbtools' class VSG."""

from ..kinds import RATE, Generator, Waveform

_FILE = '"WFM1:gr_mmpw"'


class KeysightGenerator(Generator):
    identities = r"(Keysight|Agilent)[^,]*,\s*(N5172B|N5182[AB]|N5166B|E8267D)"
    least_length, granularity = 60, 2

    def prepare(self, highest_level_dbm: float) -> None:
        # The levelling loop would follow a slow envelope. Without it, the level goes by the
        # header's RMS. The samples leave the interpolator its headroom themselves.
        for command in ("POW:ALC OFF", "POW:ALC:SEAR:REF RMS", "POW:ALC:SEAR ON"):
            self.link.write(command)

    def load(self, waveform: Waveform) -> None:
        link = self.link
        link.write("RAD:ARB:STAT OFF")
        link.write_block(f"MMEM:DATA {_FILE},", waveform.pairs.astype(">i2").tobytes())
        link.write(f"RAD:ARB:HEAD:RMS {_FILE},{waveform.rms:.9f}")
        link.finish(f"RAD:ARB:WAV {_FILE}")
        link.set("RAD:ARB:SCL:RATE", waveform.rate_hz, 1e-7 * waveform.rate_hz, RATE)
        link.write("RAD:ARB:RSC 100")
        link.finish("RAD:ARB:STAT ON")
        link.write("OUTP:MOD ON")
