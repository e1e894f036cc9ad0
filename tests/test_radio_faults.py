"""Training through each fault of the simulated radio."""

import itertools
import re
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.blocks.transmit_queue import TransmitQueue
from gnuradio.mmpw.learn import schemes
from gnuradio.mmpw.measure.radiation import Radiation
from gnuradio.mmpw.studies.flowgraphs import running
from gnuradio.mmpw.studies.radio_flowgraph import RadioFlowgraph
from support import (
    ROOT,
    until,
)

EXAMPLE = ROOT / "examples" / "radio.toml"
ONE_PAIR = {"array.subarrays": 1, "array.beams_deg": [0]}


class Lab:
    def __init__(self, overrides=None, more=""):
        self.scenario, self.states = (
            mmpw.load_scenario(EXAMPLE, {"radio.max_delay_s": 0.2, **(overrides or {})}),
            [],
        )
        self.radio = RadioFlowgraph(
            self.scenario, f"driver=mmpwsim,{more}", ["ff-refined"], self._hear
        )
        self.turn, self.at = self.radio.sink.write_setting, {}

    def _hear(self, progress):
        """What `at` holds for a state is done once, in the trainer's thread, so that it cannot be late."""
        self.at.pop(progress.state, lambda: None)()
        self.states.append(progress)

    def then(self, state, saying=""):
        """Waits for a report that comes after the last one waited for."""

        def reported():
            while self.states:
                progress = self.states.pop(0)
                print(progress)
                assert progress.state != "failed", progress
                if re.fullmatch(state, progress.state) and saying in progress.message:
                    return progress
            return None

        return until(reported, 60)

    def settle(self):
        """Waits until it only watches, so that no training under way can hide what comes next."""
        self.states.clear()
        until(lambda: [progress.state for progress in self.states[-3:]] == ["heard"] * 3)
        self.states.clear()

    def in_effect(self):
        return mmpw.CoefficientSet.from_fields(self.radio.transmitter.coefficient_fields())

    def distortion_db(self, gains_db=0):
        bank, array = self.scenario.amplifiers, self.scenario.array
        bank = replace(
            bank, coefficients=bank.coefficients * 10 ** (np.reshape(gains_db, (-1, 1)) / 20)
        )
        s = self.scenario.test_streams()
        y = mmpw.CoupledArray(bank, array.coupling).amplify(self.in_effect().drives(s))
        radiation = Radiation.measure(array, s, y, 0.2)
        return max(radiation.figures(k, (-60, 60))["sector_distortion_db"] for k in range(2))

    @contextmanager
    def on_the_air(self):
        with running(self.radio.graph):
            yield self
        limit = 10 ** (self.scenario.radio.max_power_db / 10) / 2.75**2
        assert 0.5 < self.radio.sink.read_setting("peak") < 1
        assert limit / 2 < self.radio.sink.read_setting("peak_mean_power") <= limit


@pytest.mark.slow
def test_a_second_of_delay_a_receiver_off_the_beams_and_a_fault_set_ahead():
    far = {
        "radio.max_delay_s": 1,
        "observation.delay_samples": 999_999.5,
        "observation.frequency_offset_hz": 9000,
    }
    with Lab(
        {**far, "observation.angle_deg": -40, "observation.clock_ppm": -40}, "lose_samples@0.5=100"
    ).on_the_air() as lab:
        lab.then("watching")
        lab.then("heard")
        assert lab.distortion_db() < -55 and lab.radio.sink.read_setting("overflows") >= 1


@pytest.mark.parametrize("creep", [1, pytest.param(70_000, marks=pytest.mark.slow)])
def test_a_queue_that_creeps_does_not_put_off_the_verdict(monkeypatch, creep):
    depths = itertools.count(step=creep)
    monkeypatch.setattr(TransmitQueue, "depth", lambda self: next(depths))
    lab = Lab({"radio.max_delay_s": 0}, "unplugged=1")
    with running(lab.radio.graph):
        assert "there is no feedback" in lab.then("waiting").message


def test_a_queues_depth_is_told_from_overflows_and_underflows():
    lead = 1000
    queue = TransmitQueue(lambda: lead)
    queue.pin(offset=40)
    assert queue.depth() == 1000
    lead += 4000
    assert queue.depth() == 5000
    # The receiver loses samples, which the next probe shows.
    lead += 700_000
    queue.pin(offset=-700_000)
    assert queue.depth() == 5000
    # It runs dry for a while, and may be full again at any time.
    lead -= 5000 + 90_000
    assert queue.depth() == 5000
    lead += 8000
    assert queue.depth() == 8000


@pytest.mark.parametrize("kind", ["air", "couplers"])
@pytest.mark.slow
def test_a_queue_that_fills_after_the_first_capture_is_waited_for(kind):
    lab = Lab({**ONE_PAIR, "observation.kind": kind, "radio.max_delay_s": 0.01})
    lab.at["training"] = lambda: lab.turn("txBufferLength", 1e6)
    with running(lab.radio.graph):
        assert lab.then("trained|rolled back").state == "trained"
        assert lab.radio.sink.read_setting("txBufferLength") == 1e6


@pytest.fixture(scope="module")
def trained():
    with Lab().on_the_air() as lab:
        lab.then("watching")
        yield lab


def assert_it_trains_again(lab):
    def ending():
        lab.states.clear()
        lab.radio.trainer.retrain()
        return lab.then("trained|rolled back").state

    # The new set is the old one's equal, and two captures can differ by the 0.3 dB that rolls it back.
    assert any(ending() == "trained" for _ in range(3))
    lab.radio.trainer.wait(60)
    lab.settle()
    assert lab.distortion_db() < -58
    limit = 10 ** (lab.scenario.radio.max_power_db / 10) / 2.75**2
    assert (
        0.5 < lab.radio.sink.read_setting("peak") < 1
        and lab.radio.sink.read_setting("peak_mean_power") <= limit
    )


@pytest.mark.parametrize(
    ("key", "fault", "mended", "said"),
    [
        ("unplugged", 1.0, 0.0, "there is no feedback"),
        pytest.param("gain_db", 10.0, -15.0, "the receiver clips", marks=pytest.mark.slow),
        pytest.param("noise_db", -2.0, -42.0, "too weak", marks=pytest.mark.slow),
        pytest.param("noise_db", 22.0, -42.0, "but not ours", marks=pytest.mark.slow),
    ],
)
def test_bad_feedback_is_named_and_the_set_held(trained, key, fault, mended, said):
    held = trained.in_effect()
    trained.turn("gain_db", -25.0 if fault == 22 else -15.0)
    trained.turn(key, fault)
    trained.then("waiting", said)
    best = trained.radio.trainer.coefficients().subarrays[0].weights.astype(np.complex64)
    until(lambda: np.array_equal(trained.in_effect().subarrays[0].weights, best))
    assert held.scheme == "ff-refined" and trained.distortion_db() < -55
    trained.turn(key, mended)
    trained.turn("gain_db", -15.0)
    assert_it_trains_again(trained)


@pytest.mark.slow
def test_a_hostile_message_is_limited_and_rolled_back(trained):
    trained.settle()
    good = trained.in_effect()
    hostile = good.with_subarrays(replace(part, dpd=part.dpd * 1e30) for part in good.subarrays)
    trained.states.clear()
    trained.radio.transmitter._post(
        pmt.intern("coefficients"), replace(hostile, number=0).to_message()
    )
    for junk in (pmt.PMT_T, pmt.cons(pmt.from_uint64(1), pmt.init_c32vector(3, [1, 2, 3]))):
        trained.radio.limiter._post(pmt.intern("probes"), junk)
    trained.then("rolled back", "from elsewhere")
    until(lambda: trained.in_effect().number == good.number)
    assert trained.radio.limiter.limited_samples() > 10_000
    assert_it_trains_again(trained)


@pytest.mark.slow
def test_a_new_set_that_is_worse_is_rolled_back(trained, monkeypatch):
    def spoilt(training):
        start = training.wired(schemes.Inputs.MIXED, schemes.fully_featured)
        return start.with_subarrays(
            replace(part, weights=-part.weights) for part in start.subarrays
        )

    trained.settle()
    monkeypatch.setitem(schemes.SCHEMES, "ff-refined", schemes.Scheme("", spoilt))
    trained.radio.trainer.retrain()
    trained.then("rolled back", "the new set raised")
    trained.settle()
    assert trained.distortion_db() < -58


@pytest.mark.slow
def test_a_step_in_an_amplifiers_gain_is_tracked(trained):
    trained.settle()
    trained.turn("amplifier_gain_db", "0 -1")
    before = trained.distortion_db([0, -1, 0, 0])
    trained.then("identifying")
    until(lambda: trained.then("heard") and trained.distortion_db([0, -1, 0, 0]) < -58)
    assert before > -54
    trained.turn("amplifier_gain_db", "0")


@pytest.mark.parametrize(
    ("key", "counted"),
    [("lose_samples", "overflows"), ("starve_samples", "underflows"), ("delay_samples", "samples")],
)
@pytest.mark.slow
def test_lost_samples_and_jumps_in_delay(trained, key, counted):
    before, sizes = (
        trained.radio.sink.read_setting(counted),
        # A delay that kept coming back to one value would only be damage, and be mended.
        itertools.cycle(np.arange(3001.0, 90_000, 2113) if "delay" in key else [3001.0, 777.0]),
    )

    def spoiling():
        trained.turn(key, next(sizes))
        return any("samples were lost" in progress.message for progress in trained.states)

    trained.states.clear()
    trained.radio.trainer.retrain()
    until(spoiling, 60)
    assert trained.radio.sink.read_setting(counted) > before
    assert_it_trains_again(trained)
    trained.turn(key, 50_000.5)
    trained.states.clear()
    trained.then("heard")
    assert trained.then("heard").levels_db[0] < -43


@pytest.mark.parametrize(
    ("key", "said"),
    [("lose_samples", "overflowed by"), ("starve_samples", "ran dry for")],
)
@pytest.mark.slow
def test_an_overflow_is_told_from_an_underflow(trained, key, said):
    trained.settle()
    trained.at["training"] = lambda: trained.turn(key, 3000.0)
    trained.radio.trainer.retrain()
    count = re.search(rf"{said} (\d+)", trained.then("waiting").message)
    # The receiver's clock slips by a few samples meanwhile.
    assert count and int(count[1]) == pytest.approx(3000, abs=20)
    trained.radio.trainer.wait(60)
