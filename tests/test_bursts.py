"""Recordings as labs have them: in bursts, after a pause, or off centre."""

import benches
import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.samples.rates import resampled
from gnuradio.mmpw.measure.spectra import aclr_db
from reference import error_db
from stock import BANDWIDTH, gaussian, in_bursts

pytestmark = pytest.mark.filterwarnings("error", "ignore:the test signal's own ACPR")
ONE = {"array.subarrays": 1, "array.elements": 1, "observation.kind": "couplers"}


def bursts(length=56_000):
    return in_bursts(gaussian(1, length, 0.4), 4000, 10_000)


def amplified(x):
    return x / (1 + np.abs(x / 1.3) ** 4) ** 0.25


def captured(x, delay=777):
    noise = np.random.default_rng(2).standard_normal((len(x), 2)) @ [1, 1j]
    return 0.03j * (np.roll(amplified(x), delay) + 3e-4 * noise) * np.exp(6e-4j * np.arange(len(x)))


def recorded(folder, samples, **keys):
    np.save(folder / "x.npy", samples)
    signal = {"signal.files": str(folder / "x.npy"), "signal.backoff_db": 13}
    return mmpw.load_scenario(None, {**ONE, **signal, **keys})


def test_a_search_on_a_bench_learns_from_bursts_that_the_default_limit_lets_pass(tmp_path):
    scenario = recorded(tmp_path, bursts(), **{"dpd.search": 16})
    found = mmpw.train_on_bench(scenario, benches.Bench(), "bo").results()["schemes"]
    assert found["none"]["trp_aclr_db"] > 33
    assert found["bo"]["trp_aclr_db"] > found["none"]["trp_aclr_db"] + 12


def test_a_limit_that_cuts_the_bursts_is_named(tmp_path):
    scenario = recorded(tmp_path, bursts(), **{"radio.max_power_db": -10})
    with pytest.warns(UserWarning) as said:
        mmpw.train_on_bench(scenario, benches.Bench(), "none")
    assert "radio.max_power_db = -10.0 cuts" in str(said[0].message)


def test_a_recording_may_start_with_a_long_pause(tmp_path):
    x = gaussian(2, 1 << 17)
    x[:30_000] = 0
    (stream,) = recorded(tmp_path, x, **{"training.symbols": 1}).training_streams()
    assert np.mean(stream != 0) > 0.5


@pytest.mark.parametrize("periods", [1, 2])
def test_a_clean_capture_of_bursts_draws_no_warning(periods):
    x = bursts()
    found = mmpw.identify(x, captured(np.tile(x, periods))).results()
    assert found["test_nmse_db"] < -50 and not found["damage"]
    assert found["alignment"]["periodic"] or periods == 1


@pytest.mark.parametrize("bandwidth_hz", [None, 10e6])
@pytest.mark.slow
def test_a_carrier_off_centre_is_measured_in_its_own_channel(bandwidth_hz):
    x = resampled(gaussian(3, 16_000, 0.35), BANDWIDTH / 0.1, BANDWIDTH**2 / 0.01)[:32_000]
    turns = np.exp(2j * np.pi * 0.15 * np.arange(len(x))).astype(np.complex64)
    rates = {"sample_rate_hz": 100e6, "bandwidth_hz": bandwidth_hz}
    found = mmpw.linearise(x * turns, captured(x * turns), backoff_db=2, terms=12, **rates)
    tested = found.tested[0] * found.identification.model.input_scale
    before = aclr_db(amplified(tested) / turns[: len(tested)], 0.1)
    assert found.results()["before"]["aclr_db"] == pytest.approx(before, abs=1)
    assert found.results()["centre_over_rate"] == pytest.approx(0.15, abs=0.002)
    assert aclr_db(amplified(found.waveform) / turns, 0.1) > before + 10


def test_a_waveform_that_repeats_is_resampled_with_no_seam():
    x = gaussian(4, 4000)
    assert error_db(resampled(x, 2, 1), x[::2]) < -70


@pytest.mark.parametrize("delay", [3000.5, 5010.25, 7020.8])
def test_the_seam_of_a_waveform_that_was_cut_off_is_no_damage(delay):
    x = gaussian(5, 1 << 16, 0.4)[:20_000]
    turns = np.exp(-2j * np.pi * np.fft.fftfreq(len(x)) * delay)
    y = np.fft.ifft(np.fft.fft(amplified(x + 0.2 * np.roll(x, 1))) * turns)
    assert not mmpw.identify(x, np.resize(y, 25_000)).results()["damage"]
