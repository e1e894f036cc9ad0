"""One capture of an amplifier that is no polynomial, and the waveform that is made from it."""

import json
import re
import runpy
from unittest import mock

import benches
import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.apps.cli import main
from gnuradio.mmpw.measure.spectra import aclr_db
from reference import error_db
from support import command, in_process, measured_data, refusal

#: The generator's units are not the amplifier's.
UNITS = 800


def waveform(seed):
    keys = {"array.subarrays": 1, "array.elements": 1, "signal.seed": seed, "training.symbols": 6}
    return UNITS * mmpw.load_scenario(None, keys).training_streams()[0]


def played(samples):
    return benches.amplified(samples[None] / UNITS)[0]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made, x = tmp_path_factory.mktemp("linearise"), waveform(1)
    np.save(made / "x.npy", x)
    np.save(made / "other.npy", waveform(2))
    np.save(made / "y.npy", benches.Bench(frequency=1e-4)(x[None] / UNITS / benches.FULL_SCALE)[0])
    arguments = "linearize x.npy y.npy --waveform other.npy --backoff-db 1.5 --out u.npy"
    (made / "printed").write_text(command(*arguments.split(), cwd=made).stdout)
    return made


def test_the_waveform_is_linear_on_the_amplifier_itself(folder):
    u, wanted = np.load(folder / "u.npy"), waveform(2) * 10 ** (-1.5 / 20)
    before, after = played(wanted), played(u)
    assert aclr_db(before, benches.BANDWIDTH) < 42 and aclr_db(after, benches.BANDWIDTH) > 55
    assert abs(10 * np.log10(after.var() / before.var())) < 0.3
    assert np.abs(u).max() <= np.abs(waveform(1)).max()
    assert len(u) == len(wanted) and np.var(u - wanted) < 0.05 * np.var(wanted)


def test_it_says_that_the_figures_are_predicted_and_keeps_the_model_and_the_set(folder):
    assert all(word in (folder / "printed").read_text() for word in ("ACLR", "EVM", "predictions"))
    assert len(mmpw.load_amplifiers(folder / "u.model.json")) == 1
    assert mmpw.load_coefficients(folder / "u.set.json").scheme == "bo"


@pytest.mark.slow
def test_python_makes_the_same_waveform_from_arrays(folder):
    x, y = (np.load(folder / name) for name in ("x.npy", "y.npy"))
    found = mmpw.linearise(x, y, waveform=waveform(2), backoff_db=1.5)
    assert np.var(found.waveform - np.load(folder / "u.npy")) < 1e-6 * np.var(x)
    results = json.loads(json.dumps(found.results()))
    assert results["after"]["evm_percent"] < results["before"]["evm_percent"] / 5


@pytest.mark.slow
def test_a_second_capture_refines_it_and_each_range_holds_the_truth(folder, tmp_path, capsys):
    files, first = [folder / name for name in ("x.npy", "y.npy")], np.load(folder / "u.npy")
    np.save(tmp_path / "z.npy", benches.Bench()(first[None] / UNITS / benches.FULL_SCALE)[0])
    (tmp_path / "v.set.json").write_text("an earlier set")
    more = ["--waveform", folder / "other.npy", "--backoff-db=1.5", "--out", tmp_path / "v.npy"]
    again = ["--again", folder / "u.npy", tmp_path / "z.npy"]
    results = json.loads(in_process(capsys, "linearise", *files, *more, *again, "--json"))
    once, twice = (
        aclr_db(played(u), benches.BANDWIDTH) for u in (first, np.load(tmp_path / "v.npy"))
    )
    printed = re.search(r"ACLR .* between (\S+) and (\S+)", (folder / "printed").read_text())
    low, high = results["after"]["aclr_range_db"]
    assert float(printed[1]) < once < float(printed[2]) and max(low, once + 4) < twice < high
    assert results["played"][0]["aclr_db"] == pytest.approx(once, abs=2.5)
    assert [f.read_text() for f in tmp_path.glob("earlier/*/v.set.json")] == ["an earlier set"]
    swapped = ["--again", tmp_path / "z.npy", folder / "u.npy"]
    assert "played waveform first" in refusal(capsys, "linearise", *files, *more, *swapped)


@pytest.mark.slow
def test_a_narrow_capture_is_named_and_predistorted_beyond_its_band():
    x = waveform(1)[: 1 << 15]
    capture = benches.Faulty(band=2)(x[None] / UNITS / benches.FULL_SCALE)[0]
    with pytest.warns(UserWarning, match="ends inside the adjacent channels"):
        found = mmpw.linearise(x, capture, backoff_db=1.5, terms=16)
    low, high = found.results()["after"]["aclr_range_db"]
    assert low < 52 < aclr_db(played(found.waveform)[500:-500], benches.BANDWIDTH) < high


def test_apply_warns_of_another_level_and_matches_it(folder, capsys):
    arguments = ["apply", folder / "u.set.json", folder / "other.npy", "--out"]
    assert main(list(map(str, [*arguments, folder / "loud.npy"]))) == 0
    assert re.search("1.5 dB above .* --match-level", capsys.readouterr().err)
    assert np.abs(np.load(folder / "loud.npy")).max() <= 1.0001 * np.abs(waveform(1)).max()
    in_process(capsys, *arguments, folder / "matched.npy", "--match-level")
    matched, u = (np.load(folder / name).ravel()[500:-500] for name in ("matched.npy", "u.npy"))
    assert error_db(matched, u) < -60


def test_apply_takes_the_inputs_own_units(folder, capsys):
    np.save(folder / "lower.npy", waveform(2) * 10 ** (-1.5 / 20))
    files = [folder / "u.set.json", folder / "lower.npy"]
    assert main(list(map(str, ["apply", *files, "--out", folder / "same.npy"]))) == 0
    assert "warning" not in capsys.readouterr().err
    assert error_db(*(np.load(folder / name)[500:-500] for name in ("same.npy", "u.npy"))) < -80
    assert "set first" in refusal(capsys, "apply", *files[::-1], "--out", folder / "no.npy")


@pytest.mark.slow
def test_swapped_captures_are_refused_and_a_wire_is_told():
    x = waveform(1)[: 1 << 15] / UNITS
    with pytest.warns(UserWarning), pytest.raises(mmpw.InputError, match="input first"):
        mmpw.linearise(mmpw.synthetic_bank(1).respond(x)[0], x, backoff_db=1.5, terms=12)
    with pytest.warns(UserWarning, match="no distortion to undo"):
        mmpw.linearise(x, x, terms=4)


@pytest.mark.slow
def test_the_target_on_a_measured_amplifier(monkeypatch):
    monkeypatch.syspath_prepend(labs := measured_data("../labs"))
    lab = runpy.run_path(labs / "lab")["Lab"](labs / "one-amplifier.json")
    sent = np.loadtxt(
        measured_data("opendpd/APA_200MHz/train_input.csv"), delimiter=",", skiprows=1
    )
    x, wanted = sent @ [1, 1j] * 10**0.5 / lab.keys.full_scale, lab.streams()
    with mock.patch("numpy.random.default_rng", return_value=np.random.default_rng(1)):
        capture = lab.play(x[None])[0]
    again = []
    for least_db in (46.5, 50):
        found = mmpw.linearise(x, capture, waveform=wanted[0] / lab.keys.full_scale, again=again)
        low, high = found.results()["after"]["aclr_range_db"]
        assert max(low, least_db) < lab.judge(wanted, found.waveform[None])["aclr_db"] < high
        again = [(found.waveform, lab.play(found.waveform[None])[0])]


def test_a_waveform_past_the_captured_peak_is_refused(folder, capsys):
    np.save(folder / "big.npy", 2 * waveform(2))
    files = [folder / name for name in ("x.npy", "y.npy")]
    more = ["--waveform", folder / "big.npy", "--out", folder / "no.npy"]
    assert "--backoff-db" in refusal(capsys, "linearise", *files, *more)
    assert not (folder / "no.npy").exists()
