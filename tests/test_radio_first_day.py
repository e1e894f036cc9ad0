"""A radio's first day: what it refuses, what the check tells, and faults at the start."""

import pytest
from gnuradio import mmpw
from gnuradio.mmpw.blocks.radios.device import Plan
from gnuradio.mmpw.blocks.radios.opening import open_radio
from gnuradio.mmpw.studies.radio_flowgraph import RadioFlowgraph
from radio_scenarios import EXAMPLE, FAULTS, PAIR
from support import (
    command,
    json_of,
    refusal,
    settings,
    until,
)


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
