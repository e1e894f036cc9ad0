"""What each radio's driver does unasked, other channels than the first, and channels that start apart."""

import json

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.blocks.radios import soapy_habits
from gnuradio.mmpw.blocks.radios.device import Plan
from gnuradio.mmpw.blocks.radios.opening import open_radio
from gnuradio.mmpw.capture.failures import BadCapture
from gnuradio.mmpw.capture.skews import check_correctable, lags_at_couplers
from gnuradio.mmpw.model.signal_path import SignalPath, reader
from gnuradio.mmpw.modelling.one_receiver import chain_probes
from gnuradio.mmpw.studies.radio_flowgraph import RadioFlowgraph
from gnuradio.mmpw.studies.simulation import Simulation
from radio_scenarios import EXAMPLE
from support import command, settings, until

ONE = {
    "array.subarrays": 1,
    "array.elements": 1,
    "array.beams_deg": [0],
    "radio.carrier_hz": 2.45e9,
    "radio.tx_gain_db": 20,
}
PAIR = ONE | {"array.elements": 2, "radio.tx_gain_db": 0}


def opened(profile, **keys):
    scenario = mmpw.load_scenario(EXAMPLE, ONE | keys)
    return open_radio(scenario, f"driver=mmpwsim,profile={profile}", Plan.of(scenario))


def checked(device, keys, status=0):
    arguments = f"--device=driver=mmpwsim,{device}", "--check", "--json", *settings(keys)
    return json.loads(command("run", EXAMPLE, *arguments, status=status, timeout=200).stdout)


@pytest.mark.parametrize(
    ("profile", "keys"),
    [
        ("b210", {"radio.rx_channel": 1}),
        ("b210", {"radio.tx_channels": [1]}),
        (
            "x310",
            PAIR
            | {"observation.kind": "couplers", "radio.tx_channels": [3, 1], "radio.rx_channel": 2},
        ),
    ],
)
def test_streams_that_are_padded_to_reach_a_channel_run(profile, keys):
    found = checked(f"profile={profile}", ONE | keys)
    assert all(channel["heard"] for channel in found["channels"])
    assert found["receiver"]["snr_db"] > 30


def test_a_lime_sends_no_tone_of_its_own_unless_it_is_told_to():
    assert (
        opened("lime", **{"radio.tx_stream_args": "bufferLength=65536"}).tx.block.read_setting(
            "peak"
        )
        == 0
    )
    with pytest.warns(UserWarning, match="passes the drive limiter by"):
        device = opened("lime", **{"radio.rx_stream_args": "skipCal=false"})
    assert device.tx.block.read_setting("peak") == 1


def test_a_plutos_filter_follows_the_rate_past_those_that_it_lists():
    block = opened(
        "pluto", **{"signal.sample_rate_hz": 30.72e6, "signal.bandwidth_hz": 5e6}
    ).rx.block
    assert block.get_bandwidth_range(0)[-1].maximum() == 10e6 and block.get_bandwidth(0) == 30.72e6


def test_a_bladerfs_driver_is_judged_by_its_version(monkeypatch):
    old, habits = (
        opened("bladerf,old_driver=1").tx.block,
        soapy_habits.Habits({"driver": "bladerf"}),
    )
    assert soapy_habits.module_version("no such module") == ""
    monkeypatch.setattr(soapy_habits, "module_version", lambda name: "0.4.10-85f6dc5")
    habits.check_channels(old, 2)
    monkeypatch.setattr(soapy_habits, "module_version", lambda name: "0.4.1")
    with pytest.raises(mmpw.InputError, match=r"0\.4\.2, and this is 0\.4\.1"):
        habits.check_channels(old, 2)
    with pytest.warns(UserWarning, match=r"a build of 0\.4\.1"):
        habits.check_channels(opened("bladerf").tx.block, 2)


@pytest.mark.parametrize("kind", ["air", "couplers"])
@pytest.mark.parametrize(("skews", "status"), [((0, 2000), 0), ((65536, 0), 1), ((0, 60000), 1)])
def test_the_check_finds_a_skew_of_up_to_half_a_probe(kind, skews, status):
    found = checked("skew_samples={} {}".format(*skews), PAIR | {"observation.kind": kind}, status)
    assert [c["delay_samples"] for c in found["channels"]] == pytest.approx(skews, abs=0.1)
    said = f"Channel {np.argmax(skews)} begins {max(skews)} samples after"
    assert (said in " ".join(found["advice"])) == status


def radio_with(skews, states, **keys):
    scenario = mmpw.load_scenario(EXAMPLE, PAIR | keys)
    device = f"driver=mmpwsim,skew_samples={skews}"
    return scenario, RadioFlowgraph(scenario, device, ["ff-refined"], states.append, track=False)


@pytest.mark.parametrize(("kind", "skews"), [("air", "2000 0"), ("couplers", "0 2000")])
@pytest.mark.slow
def test_a_skew_of_thousands_of_samples_is_corrected(kind, skews):
    scenario, radio = radio_with(skews, states := [], **{"observation.kind": kind})
    with radio.on_the_air():
        (found,) = radio.trainer.wait(200).values()
    wanted = [2000 - float(skew) for skew in skews.split()]
    assert [channel.delay for channel in found.channels] == pytest.approx(wanted, abs=0.02)
    assert Simulation(scenario).measure(found).figures["trp_aclr_db"] > 66
    assert not any("not heard" in told.message or "weak" in told.message for told in states)


@pytest.mark.parametrize(
    ("skew", "keys", "said"),
    [
        (30000, {}, "no more than 4092 can be corrected"),
        (8000, {"observation.kind": "couplers"}, "no more than 4092 can be corrected"),
        (60000, {"observation.kind": "couplers"}, "no more than 4092 can be corrected"),
        (2000, {"radio.calibrate": False}, "set radio.calibrate = true"),
    ],
)
@pytest.mark.slow
def test_a_skew_that_is_not_corrected_is_named(skew, keys, said):
    _, radio = radio_with(f"0 {skew}", states := [], **keys)
    with radio.on_the_air():
        until(lambda: any(said in told.message for told in states))
    assert any(f"channel 1 begins {skew} samples after channel 0" in s.message for s in states)


@pytest.mark.parametrize("clock", [5e-6, -20e-6])
@pytest.mark.parametrize("fraction", np.arange(0, 1, 0.2))
def test_a_skew_is_named_to_the_sample_wherever_the_receivers_clock_stands(clock, fraction):
    drives = chain_probes(np.random.default_rng(1), 2, 1 << 17, 0.2, 0.05, 1)
    paths = [SignalPath(1024 + fraction + skew, clock=clock) for skew in (0, 60000)]
    rows = [path.forward(reader(drive), 0, 133120) for path, drive in zip(paths, drives)]
    with pytest.raises(BadCapture, match="channel 1 begins 60000 samples after channel 0"):
        check_correctable(*lags_at_couplers(drives, np.array(rows)))
