"""train and bench-check on a generator and an analyser, against the simulated pair."""

import json
import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from benches import FULL_SCALE, Bench, amplified, judged
from gnuradio import mmpw
from gnuradio.mmpw.apps.cli import main
from gnuradio.mmpw.capture.aligner import align
from gnuradio.mmpw.capture.averaging import at_rate, mean_of_periods
from gnuradio.mmpw.errors import RunError
from gnuradio.mmpw.instruments.bench import Wiring, connected
from gnuradio.mmpw.model.amplifiers import CoupledArray
from gnuradio.mmpw.simulator.scpi import GENERATOR_MODELS, MAKERS, Fault, SimulatedPair
from gnuradio.mmpw.simulator.scpi.cabling import cabled
from reference import error_db, trp_aclr_db
from scipy import fft
from support import ROOT, json_of, noise, refusal, settings, until

EXAMPLE = ROOT / "examples" / "instruments.toml"
RATE, MAX_DBM = 122.88e6, -4
#: The channel that `judged` has, and a quick search.
KEYS = {"signal.bandwidth_hz": 25e6, "dpd.search": 16}
QUICK = [*settings(KEYS | {"dpd.search": 4, "training.symbols": 2}), "--averages=2"]
GENERATORS = [(maker, model) for maker in MAKERS for model in GENERATOR_MODELS[maker]]


def amplifier(wave, rate_hz):
    return amplified(FULL_SCALE * 10 ** (-MAX_DBM / 20) * wave[None])[0]


def wire(wave, rate_hz):
    return wave


def options(pair):
    named = "--generator", pair.generator_resource, "--analyser", pair.analyser_resource
    return [*named, f"--max-dbm={MAX_DBM}"]


def stream(length=8191, rms=0.25, seed=0):
    x = fft.ifft(fft.fft(noise(seed, length)) * (abs(fft.fftfreq(length)) < 0.1))
    x *= rms / x.std()
    return (x / np.maximum(abs(x), 1)).astype(np.complex64)


def dbm(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


@contextmanager
def bench_on(pair, averages=4, timeout_s=20, **more):
    wiring = Wiring(pair.generator_resource, pair.analyser_resource, timeout_s, **more)
    with connected(wiring, averages) as bench:
        bench.source.prepare(3.5e9, RATE, MAX_DBM, 0.25)
        bench.receiver.prepare(3.5e9, RATE)
        yield bench


@pytest.mark.parametrize(("maker", "model"), GENERATORS)
def test_each_drive_comes_out_at_its_own_power_whatever_its_peaks(maker, model):
    """Of an odd length, which every Keysight generator needs repeated."""
    usual = stream()
    peaky, flat = usual * 1, 0.25 * np.exp(1j * np.angle(usual))
    peaky[100] = 1
    with SimulatedPair(maker, wire, generator_model=model) as pair, bench_on(pair) as bench:
        for drive in (usual, peaky, flat, 0.5 * usual, 3.99 * flat):
            (heard,) = bench(drive[None])
            assert pair.record.outputs[-1].mean_dbm == pytest.approx(MAX_DBM + dbm(drive), abs=0.01)
            assert not pair.record.rf_on and np.isfinite(heard).all()
        (heard,) = bench(usual[None])
    assert dbm(heard) + 10 * np.log10(1e3 / 50) == pytest.approx(MAX_DBM + dbm(usual), abs=0.2)
    assert error_db(align(usual, heard, periodic=True).samples, usual) < -45
    assert max(max(o.peak_dbm, o.level_dbm) for o in pair.record.outputs) < MAX_DBM + 0.001
    assert all(output.modulated for output in pair.record.outputs) and not pair.record.errors


@pytest.mark.parametrize("maker", MAKERS)
def test_the_range_follows_the_level_and_averaging_lowers_the_noise(maker):
    drive, found = stream(), {}
    for gain_db, averages in ((10, 1), (10, 16), (30, 16)):
        with SimulatedPair(maker, lambda wave, _, db=gain_db: wave * 10 ** (db / 20)) as pair:
            with bench_on(pair, averages) as bench:
                laid = align(drive, bench(drive[None])[0], periodic=True).samples
            found[gain_db, averages] = (
                error_db(laid, drive),
                bench.receiver.ranges[0].attenuation_db,
            )
    assert found[10, 16][0] < min(found[10, 1][0] - 6, -52) and found[30, 16][0] < -52
    assert found[30, 16][1] - found[10, 16][1] == pytest.approx(20, abs=5)


def test_periods_are_averaged_though_the_oscillators_differ():
    x, count = stream(6000), 9 * 7500
    fine = fft.ifft(np.insert(fft.fft(x), [3000] * 1500, 0)) * 1.25
    turning = np.resize(fine, count) * np.exp(2e-4j * np.arange(count))
    record = at_rate((turning + noise(1, count, size=0.01)).astype(np.complex64), 1.25, 256)
    one, mean = (
        error_db(align(x, rows, periodic=True).samples, x)
        for rows in (record[:6500], mean_of_periods(record, 6000, 1024))
    )
    assert mean == pytest.approx(one - 9, abs=0.7)


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.slow
def test_one_command_trains_as_well_as_a_bench_does(maker, tmp_path):
    scenario = mmpw.load_scenario(EXAMPLE, KEYS)
    wanted = mmpw.train_on_bench(scenario, Bench(), "bo").sets["bo"]
    with SimulatedPair(maker, amplifier) as pair:
        found = json_of("train", EXAMPLE, *settings(KEYS), *options(pair), "--out", tmp_path)
    ours, theirs = (
        judged(one, scenario.test_streams())
        for one in (mmpw.load_coefficients(tmp_path / "coefficients" / "bo.json"), wanted)
    )
    assert ours[0] > theirs[0] - 1 > 60 and abs(ours[1]) < 0.1
    means = [output.mean_dbm for output in pair.record.outputs]
    assert means == pytest.approx([found["instruments"]["mean_dbm"]] * len(means), abs=0.1)
    assert np.ptp([output.peak_dbm for output in pair.record.outputs]) > 1
    assert found["receiver"]["own_aclr_db"] > 75 and not pair.record.rf_on


@pytest.mark.slow
def test_the_analysers_noise_costs_under_a_db_of_the_80_that_a_bench_gives(tmp_path):
    scenario = mmpw.load_scenario(EXAMPLE)
    truth = CoupledArray(scenario.amplifiers, scenario.array.paths)
    polynomial = cabled(truth, scenario.array.phase_shifters, FULL_SCALE, MAX_DBM)
    with SimulatedPair("keysight", polynomial) as pair:
        json_of("train", EXAMPLE, *options(pair), "--out", tmp_path)
    trained = mmpw.load_coefficients(tmp_path / "coefficients" / "bo.json")
    drives = trained.drives(np.pad(scenario.test_streams(), ((0, 0), (300, 300)), "wrap"))
    outputs = truth.amplify_periodic(drives[:, 300:-300], 256)
    assert trp_aclr_db(outputs, 0 * outputs, 20e6 / RATE) > 78.9


def train(pair, out, capsys, *more):
    status = main(["train", str(EXAMPLE), *QUICK, *options(pair), f"--out={out}", *more])
    return status, capsys.readouterr().err.splitlines()


FAULTS = {
    "a dropped analyser": ("drop", "analyser", "capture", 9, "analyser .* dropped the connection"),
    "a dropped generator": (
        "drop",
        "generator",
        "upload",
        4,
        "generator .* dropped the connection",
    ),
    "a timeout": ("silence", "analyser", "capture", 9, "did not answer within 3 s"),
    "an overload": ("overload", "analyser", "capture", 12, "is overloaded, even with"),
    "a rejection": ("reject", "generator", "upload", 4, "rejected MMEM:DATA .*-200"),
}


@pytest.mark.parametrize(("case", "maker"), list(zip(FAULTS, MAKERS * 3)))
@pytest.mark.slow
def test_a_fault_gives_one_line_with_rf_off_and_the_same_command_goes_on(
    case, maker, tmp_path, capsys
):
    *fault, said = FAULTS[case]
    with SimulatedPair(maker, amplifier) as pair:
        pair.inject(Fault(*fault, lasting=fault[0] == "overload"))
        status, lines = train(pair, tmp_path, capsys, "--timeout=3")
        assert status == 1 and re.search(said, lines[-1]) and "MAY STILL" not in lines[-1]
        assert not pair.record.rf_on
        kept = {file: file.read_bytes() for file in tmp_path.glob("captures/*-capture.sigmf-data")}
        pair.clear_faults()
        status, lines = train(pair, tmp_path, capsys)
    assert status == 0 and len(kept) >= 4 and any("(kept)" in line for line in lines)
    assert all(file.read_bytes() == data for file, data in kept.items())


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize(
    ("fault", "said", "stays_on"),
    [
        (Fault("drop", "analyser", "capture"), "dropped the connection", False),
        (Fault("silence", "analyser", "capture", lasting=True), "did not answer within", False),
        (Fault("overload", "analyser", "capture", lasting=True), "is overloaded", False),
        (Fault("reject", "analyser", "capture"), "rejected INIT:IMM", False),
        (Fault("drop", "generator", "OUTP?"), "dropped the connection", False),
        (Fault("silence", "generator", "OUTP?"), "did not answer within", False),
        (Fault("drop", "generator", "OUTP?", lasting=True), "RF MAY STILL BE ON", True),
    ],
)
def test_rf_goes_off_whatever_fails_while_it_is_on(maker, fault, said, stays_on):
    with SimulatedPair(maker, wire) as pair, bench_on(pair, timeout_s=2) as bench:
        bench.source.load(drive := stream())
        pair.inject(Fault(**vars(fault)))
        with pytest.raises(RunError, match=said):
            bench(drive[None])
        assert pair.record.outputs and pair.record.rf_on == stays_on


def test_a_rejected_query_is_told_from_a_timeout():
    with SimulatedPair("keysight", wire) as pair, bench_on(pair, timeout_s=2) as bench:
        pair.inject(Fault("reject", "analyser", "FREQ:CENT?"))
        with pytest.raises(RunError, match=r"rejected FREQ:CENT\?: -200"):
            bench.receiver.prepare(3.5e9, RATE)


def test_an_overload_that_passes_costs_one_step_of_attenuation():
    with SimulatedPair("keysight", wire) as pair, bench_on(pair) as bench:
        bench((drive := stream())[None])
        before = bench.receiver.ranges[0].attenuation_db
        pair.inject(Fault("overload", "analyser", "capture"))
        laid = align(drive, bench(drive[None])[0], periodic=True)
    assert error_db(laid.samples, drive) < -45
    assert bench.receiver.ranges[0].attenuation_db == before + 4


def tell(port, command):
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.sendall(f"{command};*OPC?\n".encode())
        link.recv(9)


def test_a_level_that_somebody_has_changed_is_never_switched_on():
    with SimulatedPair("rohde-schwarz", wire) as pair, bench_on(pair) as bench:
        bench.source.load(drive := stream())
        tell(pair.generator_port, "POW 15")
        with pytest.raises(RunError, match="is at 15 dBm"):
            bench(drive[None])
    assert pair.record.outputs == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_rf_goes_off_when_the_program_is_stopped(number, tmp_path):
    def as_at_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    with SimulatedPair("keysight", amplifier) as pair:
        stuck = pair.inject(Fault("silence", "analyser", "capture", lasting=True))
        words = [sys.executable, "-m", "gnuradio.mmpw", "train", EXAMPLE, *options(pair)]
        with subprocess.Popen([*words, "--out", tmp_path], preexec_fn=as_at_a_terminal) as process:
            until(lambda: stuck.strikes)
            assert pair.record.rf_on
            process.send_signal(number)
            assert process.wait(60) == 130 and not pair.record.rf_on


@pytest.mark.parametrize("role", ["generator", "analyser", "swapped"])
def test_an_unknown_instrument_is_named_and_rf_goes_off(role, capsys, tmp_path):
    with SimulatedPair("rohde-schwarz", wire) as pair:
        tell(pair.generator_port, "OUTP ON")
        named, said = options(pair), "'Nobody,Nothing,0,0', which is of no family"
        if role == "swapped":
            named[1], named[3], said = named[3], named[1], "name that as --analyser"
        else:
            pair.inject(Fault("identity", role, "*IDN?", lasting=True))
        assert said in refusal(capsys, "train", EXAMPLE, *named, "--out", tmp_path)
        assert not pair.record.rf_on


def test_what_may_be_a_bias_supply_is_left_on(capsys):
    with SimulatedPair("keysight", wire) as pair:
        tell(pair.generator_port, "OUTP ON")
        pair.inject(Fault("identity", "generator", "*IDN?", lasting=True))
        pair.inject(Fault("reject", "generator", "FREQ?"))
        assert "output is as it was" in refusal(capsys, "bench-check", EXAMPLE, *options(pair))
        assert pair.record.rf_on


FAMILY = """
from gnuradio.mmpw.instruments.families.keysight_generators import KeysightGenerator

class ByFullScale(KeysightGenerator):
    identities, levels_by_rms = "Nobody,Nothing", False

    def load(self, waveform):
        super().load(waveform._replace(rms=1))
"""


def test_a_user_adds_a_family_whose_level_is_that_of_full_scale(tmp_path):
    (file := tmp_path / "ours.py").write_text(FAMILY)
    with SimulatedPair("keysight", wire) as pair:
        pair.inject(Fault("identity", "generator", "*IDN?", lasting=True))
        with bench_on(pair, family_files=[file]) as bench:
            bench((drive := stream(rms=0.2))[None])
    (output,) = pair.record.outputs
    assert (output.level_dbm, output.mean_dbm) == pytest.approx((-4, -4 + dbm(drive)), abs=0.01)


@pytest.mark.parametrize(("maker", "model"), GENERATORS[::2])
def test_the_check_says_what_it_would_do_with_rf_off(maker, model, capsys):
    with SimulatedPair(maker, wire, generator_model=model) as pair:
        found = json_of("bench-check", EXAMPLE, *options(pair), "--mean-dbm=-20")
        assert main(["bench-check", str(EXAMPLE), *options(pair)]) == 0
    assert model in found["generator"] and found["band_hz"] == RATE
    assert found["full_scale_dbm"] == pytest.approx(-20 + 3 + 20 * np.log10(FULL_SCALE))
    assert "a mean of -15.79 dBm, and peaks up to -4.00 dBm" in capsys.readouterr().out
    assert pair.record.outputs == [] and pair.record.uploads == 2


@pytest.mark.parametrize(
    ("maker", "before", "keys", "said"),
    [
        ("keysight", "", {"signal.sample_rate_hz": 245.76e6}, "change signal.sample_rate_hz"),
        ("keysight", "", {"radio.carrier_hz": 28e9}, "change radio.carrier_hz"),
        ("rohde-schwarz", "POW:LIM -30", {}, "is limited to -30 dBm"),
        (
            "rohde-schwarz",
            "",
            {"signal.sample_rate_hz": 2.4e9, "signal.bandwidth_hz": 6e8},
            "hears 512 MHz, less than the channel's 600",
        ),
    ],
)
def test_what_an_instrument_cannot_do_is_found_with_rf_off(maker, before, keys, said, capsys):
    with SimulatedPair(maker, wire) as pair:
        tell(pair.generator_port, before or "*CLS")
        assert main(["bench-check", str(EXAMPLE), *options(pair), *settings(keys)]) == 1
    assert said in capsys.readouterr().err and pair.record.outputs == []


@pytest.mark.slow
def test_a_narrow_analyser_trains_and_gives_no_verdict(tmp_path):
    keys = {"signal.sample_rate_hz": 983.04e6, "signal.bandwidth_hz": 200e6}
    with SimulatedPair("rohde-schwarz", amplifier) as pair:
        arguments = *QUICK, *settings(keys), *options(pair), "--out", tmp_path
        found = json_of("train", EXAMPLE, *arguments, drawn=False)
    assert found["receiver"]["band_hz"] == pytest.approx([-256e6, 256e6])
    assert found["schemes"]["bo"]["passes"] is not True
    assert found["schemes"]["bo"]["trp_aclr_db"] > found["schemes"]["none"]["trp_aclr_db"] + 8


def test_bad_arguments_reach_no_instrument(capsys, tmp_path):
    (broken := tmp_path / "broken.py").write_text("import nothing_of_the_kind")
    with SimulatedPair("keysight", wire) as pair:
        *named, limit = options(pair)
        for arguments, said in (
            (named, "--max-dbm is needed"),
            ([limit], "--max-dbm needs --generator"),
            ([*named[:2], limit], "both needed"),
            ([*named, limit, "--bench=true"], "take the place of --bench"),
            ([*named, "--max-dbm=nan"], "--max-dbm must be"),
            ([*named, limit, "--mean-dbm=-10"], "past --max-dbm -4"),
            ([*named, limit, "--averages=0"], "--averages must be"),
            ([*named, limit, "--set=array.elements=2"], "--switch must select"),
            ([*named, limit, "--switch=no-such-switch"], "--switch: no-such-switch is not found"),
            ([*named, limit, f"--family={broken}"], "ModuleNotFoundError"),
            (["--generator=nonsense", "--analyser=TCPIP::", limit], "is no VISA resource"),
        ):
            assert said in refusal(capsys, "train", EXAMPLE, *arguments, "--out", tmp_path)
    assert pair.record.commands == []


def test_an_instrument_that_is_not_there_is_named(capsys):
    with socket.socket() as deaf, SimulatedPair("keysight", wire) as pair:
        deaf.bind(("127.0.0.1", 0))
        absent = f"--analyser=TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET"
        tell(pair.generator_port, "OUTP ON")
        assert main(["bench-check", str(EXAMPLE), *options(pair), absent]) == 1
    assert "cannot be reached" in capsys.readouterr().err and not pair.record.rf_on


def test_the_switch_turns_with_rf_off_and_like_drives_are_loaded_once():
    def select(coupler):
        assert not pair.record.rf_on
        pair.coupler = coupler

    drive = stream()
    with SimulatedPair("rohde-schwarz", lambda wave, _: np.outer([1, 10], wave)) as pair:
        with bench_on(pair, switch=select) as bench:
            heard = bench(np.array([drive, 1j * drive]))
            assert dbm(heard[1]) - dbm(heard[0]) == pytest.approx(20, abs=0.1)
            assert pair.record.uploads == 1
            heard = bench(np.array([drive, other := stream(seed=1)]))
        assert error_db(align(other, heard[1], periodic=True).samples, other) < -45


@pytest.mark.slow
def test_the_simulator_serves_an_array_behind_a_switch(tmp_path, capsys):
    keys = settings({"array.elements": 2})
    words = [sys.executable, "-m", "gnuradio.mmpw", "bench-simulator", EXAMPLE, *keys, "--port=0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            named = shlex.split([server.stdout.readline() for _ in range(2)][1])
            arguments = EXAMPLE, *keys, *QUICK, *named, "--schemes=bo", f"--out={tmp_path}"
            assert main(["train", *map(str, arguments), "--switch=sh -c 'echo stuck; exit 3'"]) == 1
            assert "coupler 0 failed with exit status 3, saying: stuck" in capsys.readouterr().err
            json_of("train", *arguments, drawn=False)
        finally:
            server.terminate()
    found = json.loads((tmp_path / "results.json").read_text())
    assert server.returncode == 0 and len(found["instruments"]["attenuation_db"]) == 2
    assert found["schemes"]["bo"]["trp_aclr_db"] > found["schemes"]["none"]["trp_aclr_db"] + 10
