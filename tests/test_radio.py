"""The limiter, the simulated radio behind the stock Soapy blocks, and the run command."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks, gr, mmpw, soapy
from gnuradio.mmpw.capture import paths
from gnuradio.mmpw.model.signal_path import reader
from gnuradio.mmpw.studies.flowgraphs import running
from reference import error_db
from support import (
    ROOT,
    command,
    json_of,
    measured_data,
    noise,
    refusal,
    rows_of,
    sink_for,
    source_of,
    through,
    until,
)

EXAMPLE = ROOT / "examples" / "radio.toml"
WINDOW = 16384


def test_no_input_takes_the_limiter_past_its_limits():
    calm, wild = noise(0, 2, 30_000, size=0.3), noise(1, 2, 30_000, size=1e6)
    wild[0, ::100], wild[1, 5::100] = np.nan, np.inf
    drives = np.hstack([calm, wild, 0 * calm, wild])

    def limited(most):
        return through(
            mmpw.drive_limiter(2, 2.5, -3, [2, 0], [90, 0]), drives, outputs=4, most=most
        )

    second, spare, first, sent = limited(100_000)
    assert np.array_equal(sent, limited(777)[3]) and np.array_equal(sent[:, :30_000], calm)
    assert error_db(np.vstack([first, second]), sent * [[1j], [1]] / 2.5) < -120 and not spare.any()
    energy = np.cumsum(np.abs(sent.astype(complex)) ** 2, axis=1)
    assert np.abs([first, second]).max() < 1
    assert 0.49 < np.max(energy[:, WINDOW:] - energy[:, :-WINDOW]) / WINDOW <= 10**-0.3


def test_the_simulated_radio_is_the_array_behind_its_receivers_faults():
    scenario = mmpw.load_scenario(
        EXAMPLE, {"observation.phase_drift_deg": 0, "observation.snr_db": 60}
    )
    device, u = mmpw.simulated_radio(scenario, "paced=0"), mmpw.Ofdm(0.2, 4).streams(4, 8, 0)
    graph = gr.top_block()
    sink, source = (
        make(device, "fc32", n, "", "", [""], [""])
        for make, n in ((soapy.sink, 4), (soapy.source, 1))
    )
    limiter = mmpw.drive_limiter(4, 2.75, 0)
    graph.connect(source_of(u, repeat=True), limiter)
    for n in range(4):
        graph.connect((limiter, n), (sink, n))
    graph.connect(source, head := blocks.head(8, 60_000))
    heard = sink_for(graph, head)
    with running(graph):
        until(lambda: head.nitems_written(0) == 60_000)
    raw = rows_of(heard)[0]
    field = scenario.array.steering([12])[0] @ mmpw.CoupledArray(
        scenario.amplifiers, scenario.array.coupling
    ).amplify(u)
    used = np.arange(6000, 59_000)
    path = paths.refine_path(paths.locate(field, raw).path, reader(field), raw, used)
    assert error_db(path.forward(reader(field), 6000, len(used)), raw[used]) < -54
    assert (path.frequency * 1e6, path.clock * 1e6) == pytest.approx((-170, 5), abs=0.1)
    assert path.delay % 1024 == pytest.approx(4321.6 % 1024, abs=0.02)
    levels_db = 20 * np.log10(np.abs([path.gain * 2.75, path.image, path.dc]))
    assert levels_db == pytest.approx([-15, -40, -50], abs=0.2)
    assert np.array_equal(raw.real * 8192, np.round(raw.real * 8192))


@pytest.mark.slow
def test_simulate_with_one_receiver(tmp_path):
    results = json_of(
        "simulate",
        "--set=array.elements=4",
        "--one-receiver",
        "--schemes=bo,ff-refined",
        "--out",
        tmp_path,
    )
    for bo, refined in zip(*(scheme["subarrays"] for scheme in results["schemes"].values())):
        assert refined["sector_distortion_db"] < bo["sector_distortion_db"] - 30


@pytest.mark.slow
def test_the_target_on_measured_amplifiers(tmp_path):
    scenario = measured_data("../scenarios/lund-radio.toml")
    ran = json_of("run", scenario, "--device", "driver=mmpwsim", "--seconds", 30, "--out", tmp_path)
    assert (
        ran["seconds"] == 30
        and ran["after"]["receiver_nmse_db"] < ran["before"]["receiver_nmse_db"] - 3
    )
    results = json_of(
        "simulate", scenario, "--coefficients", ran["coefficients"], "--out", tmp_path, drawn=False
    )
    for figures in results["schemes"]["loaded"]["subarrays"]:
        assert figures["sector_distortion_db"] <= -55 and figures["sector_acpr_db"] >= 64


def test_ctrl_c_keeps_the_best_set(tmp_path):
    arguments = ["run", EXAMPLE, "--device", "driver=mmpwsim", "--out", tmp_path]
    with subprocess.Popen([sys.executable, "-m", "gnuradio.mmpw", *arguments]) as process:
        try:
            until((tmp_path / "coefficients" / "live.json").exists, 120)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()
    assert mmpw.load_coefficients(tmp_path / "coefficients" / "live.json").scheme == "ff-refined"


def failure_when_stopped_at(said, folder, *arguments):
    """The last line of a run that is stopped once it has said so, and must have written nothing."""
    arguments = ["run", EXAMPLE, *arguments, "--seconds=100", "--out", folder]
    with subprocess.Popen(
        [sys.executable, "-m", "gnuradio.mmpw", *arguments], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            next(line for line in process.stderr if said in line)
            process.send_signal(signal.SIGINT)
            last = process.communicate(timeout=30)[1].splitlines()[-1]
        finally:
            process.kill()
    assert process.returncode == 1 and not list(folder.rglob("*.json"))
    return last


def test_ctrl_c_before_the_first_set_does_not_blame_the_seconds(tmp_path):
    said = failure_when_stopped_at("identifying", tmp_path, "--device=driver=mmpwsim")
    assert "stopped before its first set" in said


@pytest.mark.slow
def test_without_feedback_a_run_fails_and_writes_no_set(tmp_path):
    unplugged = "--device=driver=mmpwsim,unplugged=1", "--set=radio.max_delay_s=0"
    said = failure_when_stopped_at("holding", tmp_path, *unplugged)
    assert "did not succeed: there is no feedback" in said


def test_too_few_seconds_are_blamed(tmp_path):
    arguments = "--device=driver=mmpwsim", "--seconds=0.1", "--out", tmp_path
    said = command("run", EXAMPLE, *arguments, status=1).stderr.splitlines()[-1]
    assert "raise --seconds" in said and not list(tmp_path.rglob("*.json"))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "--device"),
        (["--device="], "must name a driver"),
        (["--device=driver=absent"], "set radio.carrier_hz"),
        (["--device=driver=mmpwsim,unplugd=1"], "no setting unplugd"),
        (["--device=driver=mmpwsim", "--set=radio.tx_channels=[0,1,2,7]"], "lacks tx channel 7"),
        (["--device=driver=mmpwsim", "--set=radio.rx_gain_db=99"], "radio.rx_gain_db must be from"),
        (["--device=driver=mmpwsim", "--set=radio.full_scale=1"], "past radio.full_scale"),
        (["--device=driver=mmpwsim", "--set=radio.max_power_db=-9"], "leaves the streams no room"),
    ],
)
def test_nothing_is_transmitted_on_bad_input(arguments, said, capsys, tmp_path):
    assert said in refusal(capsys, "run", EXAMPLE, "--out", tmp_path, *arguments)
