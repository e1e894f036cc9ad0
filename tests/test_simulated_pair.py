"""The simulated instruments, driven through PyVISA as their makers' examples drive real ones."""

import socket
from contextlib import ExitStack

import numpy as np
import pytest
import pyvisa
from gnuradio.mmpw.simulator.scpi import MAKERS, Fault, SimulatedPair

RATE = 100e6
TIME = np.arange(1000) / RATE
# A mean 9.03 dB and a peak 6.02 dB below full scale.
TWO_TONES = 0.25 * (np.exp(2j * np.pi * 5e6 * TIME) + np.exp(2j * np.pi * 7e6 * TIME))


def near(value, tolerance=0.05):
    return pytest.approx(value, abs=tolerance)


def words(wave, byte_order):
    return np.round(wave.view(float) * 32767).astype(f"{byte_order}i2").tobytes()


def wv(wave, offsets="9.03,6.02", clock=RATE):
    tags = f"{{TYPE: SMU-WV,0}}{{CLOCK: {clock}}}{{LEVEL OFFS: {offsets}}}"
    return f"{tags}{{WAVEFORM-{4 * len(wave) + 1}: #".encode() + words(wave, "<") + b"}"


def errors(instrument):
    return list(iter(lambda: int(instrument.query("SYST:ERR?").split(",")[0]), 0))


def send(instrument, command, payload):
    instrument.write_binary_values(command, payload, datatype="B")


def line_dbm(samples, frequency, rate=RATE):
    window = np.blackman(len(samples)) ** 2
    probe = window * np.exp(-2j * np.pi * frequency / rate * np.arange(len(samples)))
    return 20 * np.log10(abs(samples @ probe) / window.sum())


def unanswered(instrument, query):
    """Whether a query is passed over, told without waiting for a timeout."""
    instrument.write(query)
    return instrument.query("SYST:VERS?") == "1999.0"


class Bench:
    def __init__(self, stack, maker, amplifier=lambda wave, rate: wave, **options):
        self.stack, self.keysight = stack, maker == "keysight"
        self.pair = stack.enter_context(SimulatedPair(maker, amplifier, **options))
        self.generator = self.connect(self.pair.generator_resource)
        self.analyser = self.connect(self.pair.analyser_resource)

    def connect(self, resource):
        manager = pyvisa.ResourceManager("@py")
        opened = manager.open_resource(resource, read_termination="\n", timeout=20000)
        return self.stack.enter_context(opened)

    def play(self, level=-20, wave=TWO_TONES):
        if self.keysight:
            send(self.generator, 'MMEM:DATA "WFM1:tones",', words(wave, ">"))
            self.generator.write('RAD:ARB:WAV "WFM1:tones";SCL:RATE 100 MHz;:RAD:ARB ON')
        else:
            send(self.generator, "MMEM:DATA '/var/user/tones.wv',", wv(wave))
            self.generator.write("SOUR1:BB:ARB:WAV:SEL 'tones';:BB:ARB:STAT ON")
        return self.output(f"FREQ 2 GHz;POW {level} dBm;:OUTP ON")

    def output(self, command):
        assert self.generator.query(f"{command};*OPC?") == "1"
        return self.pair.record.outputs[-1]

    def tune(self, rate=RATE, centre=2e9, seconds=1e-4):
        if self.keysight:
            self.analyser.write(f"INST BASIC;:CONF:WAV;:WAV:SRAT {rate};SWE:TIME {seconds}")
        else:
            self.analyser.write(f"INST IQ;:TRAC:IQ:SRAT {rate};DATA:FORM IQP;:SWE:TIME {seconds}")
        self.analyser.write(f"FREQ:CENT {centre};:INIT:CONT OFF;:FORM REAL,32")

    def attenuate(self, decibels):
        self.analyser.write(f"{'POW' if self.keysight else 'INP'}:ATT {decibels}")

    def values(self, query):
        read = self.analyser.query_binary_values
        return read(query, "f", is_big_endian=self.keysight, container=np.array).astype(float)

    def capture(self):
        """In square-root milliwatts, from Keysight's peak volts or Rohde & Schwarz's RMS volts."""
        volts = self.values("READ:WAV0?" if self.keysight else "TRAC:IQ:DATA?").view(complex)
        return volts * np.sqrt(10 if self.keysight else 20)

    def overload(self):
        return int(self.analyser.query(f"STAT:QUES:{'INT' if self.keysight else 'POW'}:COND?"))


@pytest.fixture
def build():
    with ExitStack() as stack:
        yield lambda *arguments, **options: Bench(stack, *arguments, **options)


@pytest.fixture(params=MAKERS)
def bench(request, build):
    return build(request.param)


def test_spellings_paths_and_units(bench):
    generator = bench.generator
    generator.write(":source:Frequency:CW 2.5GHz;*CLS;MODE CW;:pow:lev:imm:ampl -1.25e1 DBM")
    assert [float(x) for x in generator.query("FREQ?;POW?").split(";")] == [2.5e9, -12.5]
    assert float(generator.query("POW? MAX")) == 30
    assert errors(generator) == []
    generator.write("FREQ:CW 1e9;POW -3")
    generator.write("FREQU 1e9;FREQ 1 dBm;FREQ;FREQ 1e9,2;OUTP MAYBE")
    assert unanswered(generator, "NOTHING?")
    assert generator.query("*STB?;*ESR?;*ESR?") == "4;32;0"
    assert errors(generator) == [-113, -113, -131, -109, -108, -141, -113]


def test_a_block_holds_any_bytes_and_state_outlives_the_connection(bench):
    name, payload = '"WFM1:a;b"' if bench.keysight else "'a;b'", bytes(range(256)) + b"\n#15"
    send(bench.generator, f"MMEM:DATA {name},", payload)
    assert errors(bench.generator) == []
    bench.generator.close()
    again = bench.connect(bench.pair.generator_resource)
    assert again.query_binary_values(f"MMEM:DATA? {name}", "B", container=bytes) == payload
    assert bench.pair.record.commands[0].arguments == (name, "<260 bytes>")


def test_out_of_range_is_refused_by_one_maker_and_clipped_by_the_other(bench):
    assert float(bench.generator.query("POW 40;POW?")) == (30 if bench.keysight else -30)
    assert errors(bench.generator) == [-222]


@pytest.mark.parametrize(
    ("rate", "offset"), [(RATE, 0), (125e6, 0), (61.44e6, 3.21e6), (40e6, -1e6)]
)
def test_the_analyser_hears_the_power_that_comes_out(bench, rate, offset):
    output = bench.play(-20)
    assert (output.level_dbm, output.mean_dbm, output.peak_dbm) == near((-20, -20, -16.99))
    bench.tune(rate, 2e9 + offset)
    samples = bench.capture()
    assert len(samples) == round(rate * 1e-4) + bench.keysight
    assert [line_dbm(samples, f - offset, rate) for f in (5e6, 7e6)] == near([-23.01, -23.01])
    assert line_dbm(samples, -5e6 - offset, rate) < -90
    assert not np.allclose(samples, bench.capture(), atol=1e-2)
    assert errors(bench.generator) == errors(bench.analyser) == []


def test_the_filter_stops_what_would_alias(bench):
    bench.play()
    bench.tune(rate=13e6)
    samples = bench.capture()
    assert line_dbm(samples, 5e6, 13e6) == near(-23.01)
    assert line_dbm(samples, 7e6 - 13e6, 13e6) < -90


def test_noise_and_intermodulation_follow_the_attenuation(bench):
    bench.tune(seconds=4e-3)
    bench.attenuate(30)
    assert 10 * np.log10(np.var(bench.capture()) / 87.5e6) == near(-120, 0.4)
    bench.play(-12)
    for attenuation in 0, 6:
        bench.attenuate(attenuation)
        assert line_dbm(bench.capture(), 9e6) == near(3 * -15 - 2 * (20 + attenuation), 1.5)


def test_overload_clips_until_the_range_is_raised(bench):
    bench.play(10)
    bench.tune()
    assert 20 * np.log10(abs(bench.capture()).max()) == near(2 if bench.keysight else 3)
    assert bench.overload() == (16 if bench.keysight else 4)
    bench.analyser.write("POW:ATT 30" if bench.keysight else "DISP:TRAC:Y:RLEV 20")
    assert line_dbm(bench.capture(), 5e6) == near(6.99)
    assert bench.overload() == 0


def test_without_the_arb_the_carrier_comes_out(bench):
    bench.play(-5)
    output = bench.output("RAD:ARB OFF" if bench.keysight else "BB:ARB:STAT OFF")
    assert (output.modulated, output.mean_dbm, output.peak_dbm) == (False, -5, -5)
    bench.output("*RST")
    assert not bench.pair.record.rf_on


def test_the_limit_holds_the_level_and_survives_a_reset(bench):
    bench.generator.write("POW:USER:MAX -10;ENAB ON;*RST" if bench.keysight else "POW:LIM -10;*RST")
    output = bench.play(0)
    assert (output.level_dbm, output.mean_dbm) == near((-10 if bench.keysight else 0, -10))


def test_the_smw_believes_the_level_tag(build):
    bench = build("rohde-schwarz")
    bench.play(-20)
    send(bench.generator, "BB:ARB:WAV:DATA 'tones.wv',", wv(TWO_TONES, "15.03,0", 50e6))
    assert bench.output("*WAI").mean_dbm == near(-20)
    assert bench.output("BB:ARB:WAV:SEL 'tones'").mean_dbm == near(-14)
    assert float(bench.generator.query("POW:PEP?")) == near(-4.97)
    assert float(bench.generator.query("BB:ARB:CLOC?")) == 50e6


def test_the_smw_refuses_bad_waveforms(build):
    generator = build("rohde-schwarz").generator
    for content in wv(TWO_TONES).replace(b"-4001", b"-4000"), wv(TWO_TONES, clock=3e9):
        send(generator, "MMEM:DATA 'bad.wv',", content)
        generator.write("BB:ARB:WAV:SEL 'bad'")
    generator.write("BB:ARB:WAV:SEL 'none';:BB:ARB:STAT ON;:SOUR2:POW 0")
    assert errors(generator) == [-232, -222, -256, -221, -114]


def test_the_fsw_needs_its_channel_and_a_wait(build):
    bench = build("rohde-schwarz")
    bench.analyser.write("TRAC:IQ:SRAT 1e6;:INST:CRE:NEW IQ,'A';:INST:CRE:NEW IQ,'A'")
    bench.analyser.write("INIT:CONT OFF;:FORM REAL,32;:TRAC:IQ:RLEN 524300;:INIT")
    assert unanswered(bench.analyser, "TRAC:IQ:DATA:MEM?")
    assert errors(bench.analyser) == [-221, -221, -230]
    i, q = bench.values("*WAI;TRAC:IQ:DATA:MEM?").reshape(2, -1)
    pairs = bench.values("TRAC:IQ:DATA:FORM IQP;MEM? 10,2")
    assert list(pairs) == [i[10], q[10], i[11], q[11]]
    compatible = bench.values("TRAC:IQ:DATA:FORM COMP;MEM?")
    assert np.array_equal(compatible, np.r_[i[:524288], q[:524288], i[524288:], q[524288:]])
    assert bench.analyser.query_ascii_values("FORM ASC;:TRAC:IQ:DATA:MEM? 10,2") == pytest.approx(
        [i[10], i[11], q[10], q[11]]
    )


def test_the_mxg_believes_the_header_only_without_alc(build):
    bench = build("keysight")
    assert bench.play(-20, np.r_[TWO_TONES, np.zeros(1000)]).mean_dbm == near(-20)
    assert bench.output("POW:ALC OFF").mean_dbm == near(-23.01)
    assert bench.output('RAD:ARB:HEAD:RMS "WFM1:tones",0.125;:RAD:ARB ON').mean_dbm == near(-13.98)
    assert bench.output("RAD:ARB:RSC 35").mean_dbm == near(-13.98)


def test_the_mxg_has_rules_of_length_and_a_dac_that_overshoots(build):
    bench = build("keysight")
    for samples in 58, 61:
        send(bench.generator, 'MEM:DATA "WFM1:bad",', words(TWO_TONES[:samples], ">"))
        bench.generator.write('RAD:ARB:WAV "WFM1:bad"')
    bench.play(wave=np.tile([0.9, 0.9, -0.9, -0.9], 25).astype(complex))
    assert errors(bench.generator) == [-221, -221]
    bench.generator.write("RAD:ARB:RSC 100")
    assert errors(bench.generator) == [628]


def test_the_vxg_forgets_the_rate_at_each_selection(build):
    bench = build("keysight", generator_model="M9384B")
    send(bench.generator, r'mmemory:data "C:\Temp\a.bin",', words(TWO_TONES, ">"))
    bench.generator.write(
        r'signal1:waveform:sclock:rate 1e8;:signal1:waveform:select "C:\Temp\a.bin"'
    )
    assert float(bench.generator.query("signal1:waveform:sclock:rate?")) == 2.56e9
    output = bench.output("source:signal1:state 1;:rf1:power -7;:source:rf1:output:state 1")
    assert (output.mean_dbm, output.peak_dbm) == near((-7, -3.99))
    assert errors(bench.generator) == []


def test_the_pxa_has_modes_if_paths_and_byte_orders(build):
    bench = build("keysight")
    analyser = bench.analyser
    analyser.write("WAV:SRAT 1e6")
    bench.play(-20)
    bench.tune()
    normal = bench.values("READ:WAV0?")
    assert analyser.query_binary_values("FORM:BORD SWAP;:FETC:WAV0?") == list(normal)
    assert analyser.query_ascii_values("FORM ASC;:FETC:WAV1?")[1:4] == near([-20, -20, 10001])
    assert float(analyser.query("IFP B40M;:WAV:SRAT 100e6;SRAT?")) == 50e6
    assert float(analyser.query("CONF:WAV;:WAV:DIF:BAND?")) == 100e3
    assert errors(analyser) == [-113, -222]


def test_couplers_share_one_call_of_the_amplifier(build):
    rates = []
    bench = build("keysight", lambda wave, rate: rates.append(rate) or np.outer([1, 0.1], wave))
    bench.play()
    bench.tune()
    assert line_dbm(bench.capture(), 5e6) == near(-23.01)
    with socket.create_connection(("127.0.0.1", bench.pair.switch_port)) as switch:
        switch.sendall(b"1\n")
        assert switch.recv(16) == b"1\n"
    assert line_dbm(bench.capture(), 5e6) == near(-43.01)
    assert rates == [RATE]


def test_an_amplifier_that_raises_is_not_hidden():
    with pytest.raises(ZeroDivisionError), ExitStack() as stack:
        bench = Bench(stack, "keysight", lambda wave, rate: 1 / 0)
        bench.play()
        bench.tune()
        assert unanswered(bench.analyser, "READ:WAV0?")


def test_faults_strike_at_their_moment(bench):
    inject = bench.pair.inject
    inject(Fault("overload", "analyser", at="capture", nth=2, lasting=True))
    bench.tune()
    assert [len(bench.capture()) and bench.overload() > 0 for _ in range(3)] == [False, True, True]
    inject(Fault("identity", "generator", identity="Other,Box,1,1"))
    assert bench.generator.query("*IDN?") == "Other,Box,1,1"
    inject(Fault("silence", "generator", at="POW?"))
    assert unanswered(bench.generator, "SOUR:POWER:LEV?")
    inject(Fault("reject", "generator", at="upload", code=-257))
    assert not bench.play().modulated
    assert errors(bench.generator) == [-257, -256, -221]


@pytest.mark.parametrize("lasting", [False, True])
def test_a_dropped_connection_leaves_rf_on(bench, lasting):
    def ask(line):
        with socket.create_connection(("127.0.0.1", bench.pair.generator_port)) as connection:
            try:
                connection.sendall(line)
                return connection.recv(16)
            except ConnectionError:
                return b""

    bench.play()
    bench.pair.inject(Fault("drop", "generator", at="OUTP", lasting=lasting))
    assert ask(b"OUTP OFF;*OPC?\n") == b""
    assert ask(b"OUTP?\n") == (b"" if lasting else b"1\n")
    assert bench.pair.record.rf_on
