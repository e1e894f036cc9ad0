"""The first channel of Keysight's VXG, after pyarbtools' class of that name."""

from ..kinds import RATE, Generator, Waveform

_FOLDER = r"D:\Users\Instrument\Documents\Keysight\PathWave\SignalGenerator\Waveforms"
_FILE = f'"{_FOLDER}\\gr_mmpw.bin"'


class KeysightVxg(Generator):
    identities = r"Keysight[^,]*,\s*(M938[34]B|M9484C)"
    least_length, granularity = 512, 8
    output, level, carrier = "SOUR:RF1:OUTP:STAT", "SOUR:RF1:POW", "SOUR:RF1:FREQ"

    def prepare(self, highest_level_dbm: float) -> None:
        self.link.write("SOUR:RF1:POW:ALC OFF")

    def load(self, waveform: Waveform) -> None:
        link = self.link
        link.write("SOUR:SIGN1:STAT OFF")
        link.write_block(f"MMEM:DATA {_FILE},", waveform.pairs.astype(">i2").tobytes())
        link.finish(f"SOUR:SIGN1:WAV:SEL {_FILE}")
        link.finish("SOUR:SIGN1:STAT ON")
        # Selecting a waveform overwrites these.
        link.set("SOUR:SIGN1:WAV:SCL:RATE", waveform.rate_hz, 1e-7 * waveform.rate_hz, RATE)
        link.write("SOUR:SIGN1:WAV:SCAL 100")
        link.set("SOUR:SIGN1:WAV:RMS", waveform.rms, 2e-3 * waveform.rms, "lower radio.full_scale")
        link.write("SOUR:RF1:OUTP:MOD ON")
