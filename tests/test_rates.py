"""A model keeps its memory in seconds at another sample rate."""

import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import mmpw
from reference import error_db
from scipy import fft, signal
from support import in_process, noise, recording, refusal

RATE_HZ, LENGTH = 500e6, 6000
TERMS = "s s@1 s@-2 s@4 s|s|^2 s|s|^2@1 s|s@2|^2 s|s@-1|^2@1 s|s|^4 c c@1 c|s|^2@1 s^2c*"
GAINS = [1, 0.2j, -0.05, 0.03, -0.05, 0.02j, -0.015, 0.01, 0.002, 0.2, 0.05j, 0.02, -0.02]


def model():
    terms = tuple(map(mmpw.Term.parse, TERMS.split()))
    return mmpw.AmplifierBank(
        terms, np.array([GAINS]), np.array([2.75]), sample_rate_hz=RATE_HZ, band=(-0.05, 0.05)
    )


def in_band(seed, size):
    samples = fft.ifft(fft.fft(noise(seed, LENGTH)) * (abs(fft.fftfreq(LENGTH)) < 0.05))
    return samples * size / np.sqrt(np.mean(abs(samples) ** 2))


def repeating(bank, stretch):
    """Its answer to one pair of waves, as sampled at `stretch` times the model's rate."""
    length = round(LENGTH * stretch)
    u, c = (signal.resample(in_band(*given), length) for given in ((1, 0.8), (2, 0.2)))
    bank = bank.warmed(u[None].astype(np.complex64))
    y = bank.respond(*(np.tile(wave, 3).astype(np.complex64) for wave in (u, c)))[0]
    return signal.resample(y[length : 2 * length], LENGTH)


@pytest.mark.parametrize("stretch", [0.6, 0.8, 1.25, 2, 2.5, 1966.08 / 500])
def test_the_same_waves_give_the_same_output_at_another_rate(stretch):
    stretch = round(LENGTH * stretch) / LENGTH
    wanted, moved = repeating(model(), 1), mmpw.at_rate(model(), stretch * RATE_HZ)
    assert error_db(repeating(moved, stretch), wanted) < -58
    assert error_db(repeating(model(), stretch), wanted) > -45
    assert moved.sample_rate_hz == stretch * RATE_HZ
    u = noise(3, 200)
    assert error_db(moved.without_memory().respond(u), model().without_memory().respond(u)) < -90


def test_slow_states_keep_their_seconds():
    slow = replace(mmpw.synthetic_bank(1).without_memory(), sample_rate_hz=RATE_HZ)
    slow = mmpw.with_slow_memory(slow, 300, 800)
    wanted = repeating(slow, 1)
    assert error_db(repeating(mmpw.at_rate(slow, 2.5 * RATE_HZ), 2.5), wanted) < -65
    assert error_db(repeating(slow, 2.5), wanted) > -55


def test_a_scenario_resamples_unless_told_not_to(tmp_path):
    mmpw.save_amplifiers(model(), tmp_path / "model.json")
    keys = {"amplifiers.file": str(tmp_path / "model.json"), "amplifiers.memory": True}
    keys |= {"array.subarrays": 1, "array.elements": 1}
    keys |= {"signal.sample_rate_hz": 1.25 * RATE_HZ, "signal.bandwidth_hz": 50e6}
    scenario = mmpw.load_scenario(None, keys)
    assert error_db(repeating(scenario.amplifiers, 1.25), repeating(model(), 1)) < -58
    assert scenario.cautions == ()
    with pytest.warns(UserWarning, match="stretches its memory"):
        stretched = mmpw.load_scenario(None, keys | {"amplifiers.resample": False})
    assert set(stretched.amplifiers.terms) == set(model().terms)


def test_apply_resamples_to_the_inputs_rate(tmp_path, capsys):
    mmpw.save_amplifiers(model(), tmp_path / "model.json")
    u = in_band(1, 0.8).astype(np.complex64)
    fields = {
        "core:datatype": "cf32_le",
        "core:version": "1.0.0",
        "core:sample_rate": 1.5 * RATE_HZ,
    }
    meta = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
    (tmp_path / "u.sigmf-meta").write_text(json.dumps(meta))
    np.tile(signal.resample(u, 9000), 3).astype("<c8").tofile(tmp_path / "u.sigmf-data")
    files = tmp_path / "model.json", tmp_path / "u.sigmf-meta"
    in_process(capsys, "apply", *files, "--out", tmp_path / "y.sigmf-meta")
    found = signal.resample(recording(tmp_path / "y.sigmf-meta")[0, 9000:18000], LENGTH)
    assert error_db(found, model().respond(np.tile(u, 3))[0, LENGTH:-LENGTH]) < -58


def test_bank_joins_models_of_two_rates_at_one(tmp_path, capsys):
    mmpw.save_amplifiers(model(), tmp_path / "a.json")
    mmpw.save_amplifiers(mmpw.at_rate(model(), 2 * RATE_HZ), tmp_path / "b.json")
    given = "bank", tmp_path / "a.json", tmp_path / "b.json", "--out", tmp_path / "bank.json"
    assert "--sample-rate" in refusal(capsys, *given)
    assert "past the limit" in refusal(capsys, *given, "--sample-rate", 100 * RATE_HZ)
    in_process(capsys, *given, "--sample-rate", 1.5 * RATE_HZ)
    bank = mmpw.load_amplifiers(tmp_path / "bank.json")
    for number in range(2):
        assert error_db(repeating(bank.select(number, 1), 1.5), repeating(model(), 1)) < -58
