"""Training through radios whose channels have faults: skew, image, leak and ripple."""

from dataclasses import replace

import numpy as np
import pytest
from benches import FULL_SCALE, amplified, judged
from gnuradio import gr, mmpw
from gnuradio.mmpw.model.channels import Channel, changed, corrections_for, filter_delay
from gnuradio.mmpw.studies.radio_flowgraph import RadioFlowgraph
from gnuradio.mmpw.studies.simulation import Simulation
from radio_scenarios import EXAMPLE, FAULTS, PAIR
from reference import error_db
from scipy import fft
from seeded_radio import seeded_training
from stock import in_bursts
from support import (
    json_of,
    noise,
    refusal,
    rows_of,
    settings,
    sink_for,
    source_of,
)

PROFILES = ("b210", "x310", "lime", "bladerf")
DEFAULT_LEVEL = {"signal.backoff_db": 3}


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
