"""The files that release 2 wrote open, mean what they meant, and let stopped work go on."""

import csv
import json
import re
import shutil
import tomllib

import numpy as np
import pmt
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.coefficients import load_origin
from gnuradio.mmpw.formats.samples import open_samples
from reference import error_db
from scipy.io import loadmat
from support import STORED_2, in_process, json_of

SETS = ["line", "panel", "stages", "wideband", "radio"]
WRITTEN = STORED_2 / "written"
TOLERANCE_DB = 0.1


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    inner = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, one in inner for k, v in leaves(one, f"{path}.{key}").items()}


def moved_figures(name, coefficients, out):
    """The paths at which a set's figures are no longer the stored ones."""
    folder = STORED_2 / "sets" / name
    arguments = folder / "scenario.toml", "--coefficients", coefficients, "--out", out
    now = leaves(json_of("simulate", *arguments, drawn=False)["schemes"])
    was = leaves(json.loads((folder / "results.json").read_text())["schemes"])
    share = 10 ** (TOLERANCE_DB / 20) - 1

    def kept(path):
        if path.endswith("_db"):
            return pytest.approx(was[path], abs=TOLERANCE_DB)
        if path.endswith("evm_margin_percent"):
            return pytest.approx(was[path], abs=share * was[".loaded.evm_3gpp_percent"])
        if path.endswith("_percent"):
            return pytest.approx(was[path], rel=share)
        return pytest.approx(was[path])

    return [path for path in was if path not in now or now[path] != kept(path)]


@pytest.mark.parametrize("name", SETS)
def test_a_set_gives_its_figures(name, tmp_path):
    assert moved_figures(name, STORED_2 / "sets" / name / "set.json", tmp_path) == []


def test_the_guard_sees_figures_move_by_a_fifth_of_a_decibel(tmp_path):
    stored = json.loads((STORED_2 / "sets" / "line" / "set.json").read_text())
    part = stored["subarrays"][1]
    part["dpd"] = (np.array(part["dpd"]) * 10 ** (0.2 / 20)).tolist()
    (tmp_path / "louder.json").write_text(json.dumps(stored))
    found = moved_figures("line", tmp_path / "louder.json", tmp_path)
    assert ".loaded.subarrays.1.beam_power_db" in found
    assert ".loaded.subarrays.0.beam_power_db" not in found


@pytest.mark.parametrize("name", SETS)
def test_the_scenario_in_a_set_keeps_its_values(name):
    path = STORED_2 / "sets" / name / "set.json"
    was = tomllib.loads(json.loads(path.read_text())["scenario"])
    del was["version"]
    assert leaves(was).items() <= leaves(load_origin(path).model_dump(mode="json")).items()


def test_a_codebook_a_message_and_models_give_the_same_samples():
    expected = np.load(WRITTEN / "expected.npz")
    s, book = expected["streams"], mmpw.load_coefficients(WRITTEN / "codebook.json")
    message = pmt.deserialize_str((WRITTEN / "message.pmt").read_bytes())
    told = mmpw.CoefficientSet.from_message(message)
    assert told.first_terms and told.places and told.channels[1].delay == 2.5
    found = {"codebook": book.entry([10, 20, 5, 30]).drives(s), "message": told.drives(s)}
    for name in ("model", "table", "bank", "radio_bank"):
        found[name] = mmpw.load_amplifiers(WRITTEN / f"{name}.json").respond(s[0])
    for name, rows in found.items():
        assert error_db(rows, expected[name]) < -100, name


@pytest.mark.parametrize("suffix", ["sigmf-meta", "csv", "txt", "mat", "npy", "wv", "cf32", "cs16"])
def test_a_sample_file_opens_and_apply_writes_it_again(suffix, tmp_path, capsys):
    name, wanted = f"applied.{suffix}", np.load(WRITTEN / "applied.npy")
    arguments = WRITTEN / "linearised.json", WRITTEN / "sent.npy", "--sample-rate=1e6"
    in_process(capsys, "apply", *arguments, "--out", tmp_path / name)
    for folder in (WRITTEN, tmp_path):
        assert error_db(open_samples(folder / name).single(), wanted) < -70


def exported_tables(path):
    if path.suffix == ".mat":
        return {k: v for k, v in loadmat(path).items() if not k.startswith(("__", "notes"))}
    if path.suffix == ".csv":
        rows = [row for row in rows_in(path)[1:] if row[0] != "note"]
        return {" ".join(row[:4]): float(row[4]) for row in rows}
    declared = re.findall(
        r"^(?:#define (\w+) \((.*)\)|(static .*) = ([^;]*))", path.read_text(), re.M
    )
    return {
        macro or array: np.array(json.loads(value or rows.replace("{", "[").replace("}", "]")))
        for macro, value, array, rows in declared
    }


def rows_in(path):
    with path.open() as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("name", ["net.h", "net.csv", "net.mat"])
def test_an_export_keeps_its_tables(name, tmp_path, capsys):
    arguments = "--bits=12", "--vectors=8", "--out", tmp_path / name
    in_process(capsys, "export", WRITTEN / "exported.json", *arguments)
    was, now = exported_tables(WRITTEN / name), exported_tables(tmp_path / name)
    assert len(was) > 25 and was.keys() <= now.keys()
    for key, table in was.items():
        # The test vectors are rounded from floating point, so they may differ by a step.
        step = bool(re.search(r"test_(in|out)put\b", key))
        np.testing.assert_allclose(now[key], table, 0, step, err_msg=key)


def test_a_training_goes_on_from_its_captures(tmp_path):
    folder = shutil.copytree(STORED_2 / "training", tmp_path / "training")
    asked = json_of("train", folder / "scenario.toml", "--out", folder)
    assert asked["drives"].endswith("002-drives.sigmf-meta")


@pytest.mark.slow
def test_a_sweep_goes_on_from_its_points(tmp_path, capsys):
    folder = shutil.copytree(STORED_2 / "sweep", tmp_path / "sweep")
    last = "points/00002.json"
    (folder / last).unlink()
    arguments = "--schemes=bo", "--vary=signal.backoff_db=3,4,5", "--out", folder
    in_process(capsys, "sweep", folder / "scenario.toml", *arguments)
    for name in ("points/00000.json", "points/00001.json"):
        assert (folder / name).read_text() == (STORED_2 / "sweep" / name).read_text()
    was, now = (
        leaves(json.loads((one / last).read_text())) for one in (STORED_2 / "sweep", folder)
    )
    assert was.keys() <= now.keys() and now[".error"] is None
    was, now = (rows_in(one / "results.csv") for one in (STORED_2 / "sweep", folder))
    # Columns may be added at the end. The last row is the point that ran again.
    assert len(now) == len(was) and [row[: len(was[0])] for row in now[:-1]] == was[:-1]
