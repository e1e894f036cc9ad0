"""A real radio's first day: its habits and refusals, its channels' faults, and the USRP's own blocks."""

import sys
from dataclasses import replace
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pytest
from benches import FULL_SCALE, amplified, judged
from gnuradio import gr, mmpw
from gnuradio.mmpw.blocks.radios.device import Plan
from gnuradio.mmpw.blocks.radios.opening import open_radio
from gnuradio.mmpw.model.channels import Channel, changed, corrections_for, filter_delay
from gnuradio.mmpw.studies.radio_flowgraph import RadioFlowgraph
from gnuradio.mmpw.studies.simulation import Simulation
from reference import error_db
from scipy import fft
from seeded_radio import seeded_training
from stock import in_bursts
from support import (
    ROOT,
    command,
    json_of,
    noise,
    refusal,
    rows_of,
    settings,
    sink_for,
    source_of,
    until,
)

EXAMPLE = ROOT / "examples" / "radio.toml"
PAIR = {
    "array.subarrays": 1,
    "array.beams_deg": [0],
    "radio.carrier_hz": 2.45e9,
    "radio.tx_gain_db": 20,
}
PROFILES = ("b210", "x310", "lime", "bladerf")
DEFAULT_LEVEL = {"signal.backoff_db": 3}
FAULTS = {
    "observation.skew_samples": [0, 3.4, 40, 1.7],
    "observation.tx_image_db": -32,
    "observation.leak_db": -42,
    "observation.ripple_db": 1,
    "observation.notch_hz": 30,
}


def delayed(rows, samples):
    return fft.ifft(
        fft.fft(rows) * np.exp(-2j * np.pi * np.outer(samples, fft.fftfreq(rows.shape[1])))
    )


def test_the_limiter_makes_the_corrections_of_its_set_in_any_pieces(vector_target):
    faults = Channel(0, 0.02j, 0.01), Channel(150.3, -0.03, 0.02j)
    array, s = mmpw.AntennaArray.uniform(1, 2), mmpw.Ofdm(0.3, 6).streams(1, 1, 0)
    plain = mmpw.CoefficientSet.untrained(array, [mmpw.Term()])
    corrected = replace(plain, channels=corrections_for(faults))
    assert mmpw.CoefficientSet.from_message(corrected.to_message()).channels[0].delay == 150.3

    def sent(most):
        graph = gr.top_block()
        limiter, transmitter = mmpw.drive_limiter(2, 2.75, 0), mmpw.transmitter(corrected)
        graph.connect(source_of(np.tile(s, 2)), transmitter, limiter)
        sinks = [sink_for(graph, limiter, port) for port in range(3)]
        graph.run(most)
        return rows_of(sinks[2])[:, s.shape[1] :]

    u = sent(100_000)
    assert np.array_equal(u, sent(77)) and np.array_equal(
        u, changed(corrected.channels, plain.drives(s), True)
    )
    delays, images, leaks = (np.array(column) for column in zip(*faults))
    arriving = delayed(u + images[:, None] * u.conj() + leaks[:, None], delays)
    wanted = delayed(plain.drives(s), [150.3 + filter_delay(corrected.channels)] * 2)
    assert error_db(arriving / (1 - np.abs(images[:, None]) ** 2), wanted) < -72


def scenario_for(profile, **more):
    return mmpw.load_scenario(
        EXAMPLE, {**PAIR, **({} if profile else {"radio.tx_gain_db": 0}), **more}
    )


def trained_on(profile, **more):
    """The radio, its set, and the set's figures on the scenario's perfect channels."""
    scenario, states = scenario_for(profile, **more), []
    radio = RadioFlowgraph(
        scenario, f"driver=mmpwsim,{profile}", ["ff-refined"], states.append, track=False
    )
    with radio.on_the_air():
        try:
            (found,) = radio.trainer.wait(200).values()
        except TimeoutError:
            pytest.fail(f"training did not end, and said {states}")
    assert [state.state for state in states].count("trained") == 1, states
    return radio, found, Simulation(scenario).measure(found).figures


def seeded_aclr_db(profile, seed):
    scenario = scenario_for(profile, **DEFAULT_LEVEL)
    found = seeded_training(scenario, profile, seed)
    assert bool(found.channels) == bool(profile)
    return Simulation(scenario).measure(found).figures["trp_aclr_db"]


@pytest.mark.slow
def test_each_profile_trains_as_well_as_the_plain_radio():
    # A median, since the receiver's noise moves each training's figure.
    plain = [seeded_aclr_db("", seed) for seed in range(5)]
    assert seeded_aclr_db("", 0) == plain[0] != plain[1]
    found = {name: seeded_aclr_db(f"profile={name}", 0) for name in PROFILES}
    assert min(found.values()) > np.median(plain) - 3, found


@pytest.mark.parametrize("profile", [*PROFILES, "lime,txBufferLength=4194304"])
@pytest.mark.slow
def test_each_profile_is_calibrated_and_trained_while_it_runs(profile):
    radio, found, figures = trained_on(f"profile={profile}", **DEFAULT_LEVEL)
    # Timing chooses the noise here, so the close comparison is left to the seeded trainings.
    assert figures["trp_aclr_db"] > 82
    assert [channel.delay for channel in found.channels] == [profile in ("b210", "x310"), 0]
    assert [20 * np.log10(abs(c.image)) for c in found.channels] == pytest.approx([-40] * 2, abs=1)
    assert radio.sink.get_bandwidth(0) >= 1e6


@pytest.mark.parametrize("more", [{}, {"array.elements": 1}], ids=["two", "loopback"])
@pytest.mark.slow
def test_couplers_on_a_radio_take_out_image_and_leak(more):
    keys = {
        "observation.kind": "couplers",
        "observation.gain_db": -4,
        "observation.snr_db": 55,
        **more,
    }
    _, found, figures = trained_on("profile=b210", **keys)
    assert figures["trp_aclr_db"] > 68 and found.channels[0].delay == (not more)
    for n, (_, image, offset) in enumerate(found.channels):
        assert abs(image + 10 ** (-40 / 20) * np.exp(1j + 2.4j * n)) < 10 ** (-56 / 20)
        assert abs(offset + 10 ** (-45 / 20) * np.exp(2j + 3.9j * n)) < 10 ** (-56 / 20)


@pytest.mark.slow
def test_simulate_has_the_same_impairments(tmp_path, capsys):
    arguments = [EXAMPLE, *settings(FAULTS), "--out", tmp_path]
    found = json_of("simulate", *arguments, "--one-receiver", "--schemes=ff-refined")["schemes"][
        "ff-refined"
    ]
    assert [c["delay_samples"] for c in found["channels"]] == pytest.approx(
        [40, 36.6, 0, 38.3], abs=0.01
    )
    assert found["trp_aclr_db"] > 68 and found["subarrays"][0]["sector_distortion_db"] < -50
    assert len(mmpw.load_coefficients(tmp_path / "coefficients" / "ff-refined.json").channels) == 4
    assert "set observation.kind" in refusal(capsys, "simulate", *arguments, "--schemes=bo")


IN_THE_AIR = {
    "array.subarrays": 1,
    "array.elements": 2,
    "coupling.adjacent_db": -np.inf,
    "signal.backoff_db": 5,
    "observation.kind": "air",
    "observation.angle_deg": 30,
}


def test_the_air_through_a_bench_with_amplifiers_of_another_form():
    plant, rng = {"memory": False, "leak": 0}, np.random.default_rng(0)

    def bench(drives):
        u = FULL_SCALE * (drives + np.array([[0.02], [0.03j]]) * drives.conj()) + 0.005
        y = amplified(delayed(u, [17.5, 0]), **plant)
        heard = np.resize(np.roll(y[0] + 1j * y[1], rng.integers(y.shape[1])), y.shape[1] * 5 // 4)
        heard = heard + 0.05 * np.roll(heard, 9) + noise(rng.integers(99), len(heard), size=0.003)
        return np.delete(heard, 20_000)[None] * np.exp(2e-5j * np.arange(len(heard) - 1))

    scenario = mmpw.load_scenario(None, IN_THE_AIR)
    found = mmpw.train_on_bench(scenario, bench, "ff-refined").sets["ff-refined"]
    assert [channel.delay for channel in found.channels] == pytest.approx([0, 17.5], abs=0.01)
    assert [channel.image for channel in found.channels] == pytest.approx([-0.02, -0.03j], abs=1e-3)
    aclr_db, power_db = judged(found, scenario.test_streams(), **plant)
    assert aclr_db > 68 and abs(power_db) < 0.2


def test_a_receivers_ripple_stays_out_of_a_predistorter_with_taps():
    plant = {"memory": False, "leak": 0}

    def bench(drives):
        u = FULL_SCALE * (drives + np.array([[0.02], [0.03j]]) * drives.conj()) + 0.005
        heard = np.array([[1, 1j]]) @ amplified(delayed(u, [17.5, 0]), **plant)
        heard = np.resize(heard + 0.06 * delayed(heard, [12.3]), heard.size * 5 // 4)
        return (heard + noise(0, len(heard), size=0.003))[None]

    scenario = mmpw.load_scenario(None, {**IN_THE_AIR, "dpd.taps": 2})
    found = mmpw.train_on_bench(scenario, bench, "ff-refined").sets["ff-refined"]
    s = scenario.test_streams()
    beam = amplified(found.periodic_drives(s), **plant).sum(axis=0)
    assert error_db(beam * np.vdot(beam, s[0]) / np.vdot(beam, beam), s[0]) < -70
    assert judged(found, s, **plant)[0] > 86


@pytest.mark.parametrize(
    ("profile", "keys", "said"),
    [
        (
            "b210",
            {"radio.carrier_hz": 24.5e9},
            "radio.carrier_hz must be from 4.2e+07 to 6.008e+09",
        ),
        (
            "x310",
            {"signal.sample_rate_hz": 30.72e6, "signal.bandwidth_hz": 5e6},
            "to 28571429 or 33333333",
        ),
        (
            "bladerf",
            {"signal.sample_rate_hz": 2e5, "signal.bandwidth_hz": 4e4},
            "sample_rate_hz to 520834",
        ),
        ("lime", {"radio.tx_antenna": "TX"}, "radio.tx_antenna must be one of BAND1, BAND2"),
        ("lime", {"radio.clock_source": "external"}, "radio.clock_source must be left out"),
        ("lime", {"radio.tx_stream_args": "depth=1"}, "Unsupported stream argument depth"),
        ("bladerf,old_driver=1", {}, "two channels on a bladeRF need SoapyBladeRF 0.4.2"),
        ("b210,stuck_sources=1", {"radio.time_source": "external"}, "time source is 'none'"),
        ("x310,no_reference=1", {"radio.clock_source": "external"}, "does not lock"),
        ("pluto", {}, "lacks tx channel 1"),
        ("bladerf", {"radio.rx_channel": 2}, "lacks rx channel 2"),
        ("x310", {"radio.analogue_bandwidth_hz": 2e6}, "analogue filter is 1.6e+08 Hz wide"),
        ("x310", {"radio.tx_gain_db": 40}, "radio.tx_gain_db must be from 0 to 31.5"),
    ],
)
def test_what_a_radio_lacks_is_refused_in_a_short_line(profile, keys, said, capsys, tmp_path):
    device = f"--device=driver=mmpwsim,profile={profile}"
    line = refusal(capsys, "run", EXAMPLE, device, *settings({**PAIR, **keys}), "--out", tmp_path)
    assert said in line and len(line) < 300


@pytest.mark.parametrize("rate", [5e6, 10e6, 20e6, 30.72e6])
def test_a_b210_gets_a_clock_that_suits_the_rate(rate):
    scenario = mmpw.load_scenario(EXAMPLE, {**PAIR, "signal.sample_rate_hz": rate})
    device = open_radio(scenario, "driver=mmpwsim,profile=b210", Plan.of(scenario))
    assert [device.tx.block.get_sample_rate(n) for n in range(2)] == [rate] * 2
    assert device.rx.channels == 2 and device.tx.block.read_setting("peak") == 0


@pytest.mark.parametrize(
    ("after", "said"), [(0, "could not set its streams up"), (3, "did not start")]
)
def test_a_stream_that_cannot_be_set_up_never_hangs(after, said, tmp_path):
    device = f"--device=driver=mmpwsim,broken_after={after}"
    assert (
        said in command("run", EXAMPLE, device, "--out", tmp_path, status=1).stderr.splitlines()[-1]
    )


def test_the_check_tells_each_channel_and_what_to_turn():
    keys = {
        **FAULTS,
        "radio.tx_phases_deg": [0, 50, 0, 0],
        "radio.tx_gain_db": [0, 0, -5, 0],
        "observation.gain_db": -35,
    }
    keys |= {"coupling.adjacent_db": -40}
    found = json_of("run", EXAMPLE, "--device=driver=mmpwsim", "--check", *settings(keys))
    for name, wanted, tolerance in (
        ("delay_samples", [0, 3.4, 40, 1.7], 0.05),
        ("level_db", [0, 0, -5, 0], 1),
        ("phase_deg", [0, 50, 0, 0], 10),
        ("image_db", [-32] * 4, 1.5),
    ):
        assert [channel[name] for channel in found["channels"]] == pytest.approx(
            wanted, abs=tolerance
        )
    advice = " ".join(found["advice"])
    assert all(
        word in advice
        for word in ("channel 2's radio.tx_gain_db", "tx_phases_deg", "rx_gain_db by +")
    )


@pytest.mark.parametrize("kind", ["air", "couplers"])
def test_the_check_names_a_dead_channel(kind):
    device = "--device=driver=mmpwsim,amplifier_gain_db=0 0 -200"
    done = command("run", EXAMPLE, device, "--check", f"--set=observation.kind={kind}", status=1)
    assert "Channel 2 is not heard" in done.stdout and done.stdout.count("yes") == 3


@pytest.mark.parametrize(
    ("device", "keys", "state", "said"),
    [
        ("deaf=1", {}, "waiting", "the receiver gives no samples"),
        ("amplifier_gain_db=0 -200", {}, "warning", "channel 1 is not heard"),
        ("", {"radio.tx_phases_deg": [0, 120]}, "warning", "out of phase"),
        ("delay_samples=1500000", {"radio.max_delay_s": 0}, "waiting", "raise radio.max_delay_s"),
    ],
)
def test_a_fault_at_the_start_is_named(device, keys, state, said):
    scenario, states = mmpw.load_scenario(EXAMPLE, {**PAIR, "radio.tx_gain_db": 0, **keys}), []
    radio = RadioFlowgraph(scenario, f"driver=mmpwsim,{device}", ["bo"], states.append)
    with radio.on_the_air():
        until(lambda: any(told.state == state and said in told.message for told in states))


def test_the_radio_trainer_learns_on_bursts(tmp_path):
    (s,) = mmpw.Ofdm(0.2).streams(1, 32, 3)
    np.save(tmp_path / "bursts.npy", in_bursts(s, 20_000, 20_000))
    keys = {
        "signal.files": str(tmp_path / "bursts.npy"),
        "signal.backoff_db": 7,
        "radio.max_power_db": 0,
    }
    _, found, figures = trained_on("", **keys)
    assert figures["trp_aclr_db"] > 68 and found.channels == ()


class StockUsrp:
    """Stands in for either of gr-uhd's blocks, and keeps what was set."""

    fixed: ClassVar = {
        "get_num_mboards": 1,
        "get_antennas": ["TX/RX", "RX2"],
        "get_time_now": SimpleNamespace(get_real_secs=lambda: 0.25),
        "get_clock_sources": ["internal", "external"],
        "get_time_sources": ["none", "external"],
        "get_mboard_sensor_names": ["ref_locked"],
        "get_mboard_sensor": SimpleNamespace(to_bool=lambda: True),
    }

    def __init__(self, calls, address, stream):
        self.calls, self.address, self.stream, self.values = calls, address, stream, {}

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append((name, *arguments))
            if name.startswith("set_"):
                value = arguments[0]
                self.values[name[4:]] = min(value.hz, 6e9) if name == "set_center_freq" else value
            span = SimpleNamespace(start=lambda: 0, stop=lambda: 6e9 if "freq" in name else 56e6)
            found = self.fixed.get(name, self.values.get(name[4:]))
            return span if name.endswith("_range") else found

        return call


def with_stock_usrp(monkeypatch):
    """The calls that each block will get."""
    calls = {"tx": [], "rx": []}
    stand_in = SimpleNamespace(
        usrp_sink=lambda *given: StockUsrp(calls["tx"], *given),
        usrp_source=lambda *given: StockUsrp(calls["rx"], *given),
        stream_args=dict,
        time_spec=float,
        device_addr=str,
        tune_request=lambda hz, offset: SimpleNamespace(hz=hz, offset=offset),
    )
    monkeypatch.setitem(sys.modules, "gnuradio.uhd", stand_in)
    return calls


@pytest.mark.parametrize(
    ("fixed", "said"),
    [
        ({"get_clock_source": "internal"}, "clock source is 'internal', and not 'external'"),
        ({"get_time_source": "none"}, "time source is 'none', and not 'external'"),
        ({"get_mboard_sensor": SimpleNamespace(to_bool=lambda: False)}, "does not lock"),
    ],
)
def test_a_usrps_sources_are_read_back(fixed, said, monkeypatch):
    calls = with_stock_usrp(monkeypatch)
    keys = {**PAIR, "radio.clock_source": "external", "radio.time_source": "external"}
    scenario = mmpw.load_scenario(EXAMPLE, keys)
    open_radio(scenario, "driver=uhd", Plan.of(scenario))
    monkeypatch.setattr(StockUsrp, "fixed", StockUsrp.fixed | fixed)
    with pytest.raises(mmpw.InputError, match=said):
        open_radio(scenario, "driver=uhd", Plan.of(scenario))
    monkeypatch.undo()
    stock = pytest.importorskip("gnuradio.uhd")
    assert all(hasattr(stock.usrp_sink, name) for name, *_ in calls["tx"])


def test_a_usrp_starts_all_its_channels_at_one_time(monkeypatch):
    calls = with_stock_usrp(monkeypatch)
    keys = {
        **PAIR,
        "radio.tune_args": "lo_offset=5e6,mode_n=integer",
        "radio.tx_stream_args": "spp=200",
    }
    scenario = mmpw.load_scenario(EXAMPLE, keys)
    device = open_radio(scenario, "driver=uhd,serial=ABC", Plan.of(scenario))
    device.arm()
    tx, rx = device.tx.block, device.rx.block
    assert (tx.address, tx.stream["args"], rx.stream["channels"]) == (
        "serial=ABC",
        "spp=200",
        [0, 1],
    )
    assert calls["tx"][-1] == calls["rx"][-1] == ("set_start_time", 1.25)
    tunings = [(c[1].offset, c[1].args, c[2]) for c in calls["tx"] if c[0] == "set_center_freq"]
    assert tunings == [(5e6, "mode_n=integer", 0), (5e6, "mode_n=integer", 1)]
    assert {("set_auto_dc_offset", False, 0), ("set_bandwidth", 1e6, 0)} <= {
        c for c in calls["rx"] if "freq" not in c[0]
    }
    monkeypatch.undo()
    stock = pytest.importorskip("gnuradio.uhd")
    for side, block in (("tx", stock.usrp_sink), ("rx", stock.usrp_source)):
        assert [name for name, *_ in calls[side] if not hasattr(block, name)] == []
    request = stock.tune_request(2.45e9, 5e6)
    request.args = stock.device_addr("mode_n=integer")
    assert stock.time_spec(1.25).get_real_secs() == 1.25
    assert stock.stream_args(**tx.stream).channels == [0, 1]
