"""Scenario files and stored files: read right, or refused in one line."""

import json

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.scenario_file import to_toml
from gnuradio.mmpw.formats.scenario_keys import ScenarioKeys
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from support import noise, random_set, refusal

KEYS = [f"{name}.{key}" for name, table in ScenarioKeys().model_dump().items() for key in table]
LEAVES = st.one_of(
    st.integers(-3, 9), st.integers(10**6), st.floats(), st.booleans(), st.text(max_size=4)
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=3)
    | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=5,
)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[dpd]\nordr = 7", "unknown key dpd.ordr; did you mean dpd.order?"),
        ("[signal]\nsnr_db = 7", "did you mean observation.snr_db?"),
        ("[aray]\nelements = 7", "did you mean array?"),
        ("[dpd]\norder = 'nine'", "dpd.order should be a valid integer, not 'nine'"),
        ("[dpd]\norder = 8", "order must be odd"),
        ("[dpd]\nterms = ['s|x|']", "is not a term"),
        ("[array]\nbeams_deg = [0]", "an angle for each of 2 subarrays"),
        ("[array]\nbeams_deg = [0, 100]", "array.beams_deg[1] should be less than or equal to 90"),
        ("[array]\nelements = 2000", "elements must be from 1 to 1024"),
        ("[amplifiers]\nfile = 'gone.json'", "gone.json: No such file"),
        (
            "[amplifiers]\nfile = 'few.json'\nmemory = true",
            "needs 32 amplifiers from number 0, but the bank has only 3",
        ),
        ("[coupling]\nadjacent_db = -3", "unstable"),
        ("[signal]\nbackoff_db = nan", "signal.backoff_db"),
        ("[signal]\nbandwidth_hz = 5e8", "signal.sample_rate_hz must be"),
        (
            "[post_weighting]\nrf_chains = 0",
            "smallest network has rf_chains = 1 and multipliers = 0",
        ),
        ("[post_weighting.wiring]\nchain_of_element = [0]", "each of 16 elements a chain"),
        ("[array", "not valid TOML"),
    ],
)
def test_a_bad_scenario_is_refused_in_one_line(text, said, tmp_path, capsys):
    mmpw.save_amplifiers(mmpw.synthetic_bank(3), tmp_path / "few.json")
    (tmp_path / "bad.toml").write_text(text)
    line = refusal(capsys, "simulate", tmp_path / "bad.toml", "--out", tmp_path / "out")
    assert said in line and "bad.toml" in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["gone.toml"], "gone.toml: No such file"),
        (["--schemes", "bo,fff"], "did you mean ff?"),
        (["--schemes", "wired"], "[post_weighting.wiring]"),
        (["--set", "dpd"], "not KEY=VALUE"),
        (["--set", "dpd.order.x=1"], "dpd.order"),
        (["--sett"], "unrecognized"),
        (["--out", __file__], "cannot make this folder"),
    ],
)
def test_bad_arguments_are_refused_in_one_line(arguments, said, capsys):
    assert said in refusal(capsys, "simulate", *arguments)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "path",
    [r'"tables\new.json"', r'"tables\\new.json"', r"'tables\new.json'", '"~/tables/new.json"'],
)
def test_a_scenario_as_people_type_it(encoding, path, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    bank = mmpw.synthetic_bank(32, seed=5)
    mmpw.save_amplifiers(bank, tmp_path / "tables" / "new.json")
    text = f"# ±60°\r\n[array]\r\nspacing = 1\r\n[amplifiers]\r\nmemory = true\r\nfile = {path}\r\n"
    (tmp_path / "typed.toml").write_bytes(text.encode(encoding))
    scenario = mmpw.load_scenario(tmp_path / "typed.toml")
    assert scenario.array.spacing == 1.0
    assert np.array_equal(scenario.amplifiers.small_signal_gain(), bank.small_signal_gain())


def test_the_reports_scenario_reads_back_the_same(tmp_path):
    wiring = {"chain_of_element": [0] * 16, "multipliers": [{"terms": ["c"], "chains": [0]}]}
    keys = mmpw.load_scenario(
        None, {"post_weighting.wiring": wiring, "coupling.adjacent_db": -np.inf}
    ).keys
    (tmp_path / "again.toml").write_text(to_toml(keys))
    assert mmpw.load_scenario(tmp_path / "again.toml").keys.model_dump() == keys.model_dump()


@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_any_values_give_a_scenario_or_a_clear_error(overrides):
    try:
        scenario = mmpw.load_scenario(None, overrides)
    except mmpw.InputError as fault:
        assert any(name in str(fault) for key in overrides for name in key.split("."))
    else:
        assert len(scenario.amplifiers) == scenario.array.size


def test_a_file_in_lunds_layout(tmp_path):
    models = [
        {"Fs": 1, "pa": {"P": 3, "Lpa": [1, 2], "coeff": [1 + n, 0.1j, 0.2]}} for n in range(2)
    ]
    savemat(tmp_path / "bank.mat", {"parameters": np.array(models, object)})
    bank = mmpw.load_amplifiers(tmp_path / "bank.mat").in_array(1, first=1, reverse_gain_db=-20)
    wanted = {"s": 2, "c": 0.2, "s|s|^2": 0.2 + 0.1j, "c|s|^2": 0.04 + 0.02j, "s^2c*": 0.02 + 0.01j}
    assert {str(term): a[0] for term, a in bank.columns().items()} == pytest.approx(wanted)


def test_a_stored_set_comes_back_to_the_bit(tmp_path):
    chosen, s = random_set(subarrays=3), noise(0, 3, 50)
    mmpw.save_coefficients(chosen, tmp_path / "set.json")
    assert np.array_equal(mmpw.load_coefficients(tmp_path / "set.json").drives(s), chosen.drives(s))


@given(data=st.data())
def test_any_damage_to_a_stored_set_gives_a_set_or_a_clear_error(tmp_path_factory, data):
    path = tmp_path_factory.mktemp("damaged") / "set.json"
    mmpw.save_coefficients(random_set(), path)
    holder = values = json.loads(path.read_text())
    while True:
        key = data.draw(
            st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder)))
        )
        if not isinstance(holder[key], dict | list) or data.draw(st.integers(0, 4)) == 0:
            break
        holder = holder[key]
    holder[key] = data.draw(VALUES)
    path.write_text(json.dumps(values))
    try:
        assert mmpw.load_coefficients(path).drives(noise(0, 2, 9)).shape == (10, 9)
    except mmpw.InputError as fault:
        assert "set.json" in str(fault)


def test_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / "new.json").write_text('{"format": "gr-mmpw coefficients", "version": 4}')
    with pytest.raises(mmpw.InputError, match="version 4 of the coefficients format"):
        mmpw.load_coefficients(tmp_path / "new.json")


def test_a_file_is_not_blamed_for_a_key_that_was_set(tmp_path):
    (tmp_path / "a.toml").write_text("[array]\nelements = 4\n")
    with pytest.raises(mmpw.InputError, match=r"a\.toml with the keys that were set: .*elemnts"):
        mmpw.load_scenario(tmp_path / "a.toml", {"array.elemnts": 2})
