"""Powers in dBm and watts, against sums by hand."""

import json

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.model.banking import join_banks
from gnuradio.mmpw.studies.watts import worth
from support import in_process, json_of, refusal, settings

FOUR = {"array.subarrays": 1, "array.elements": 4, "training.symbols": 2}
IN_DBM = FOUR | {"amplifiers.saturation_dbm": 40}
APART = {"coupling.adjacent_db": -100}


def untreated(folder, keys):
    given = *settings(keys), "--schemes", "none", "--out", folder
    return json_of("simulate", *given, drawn=False)["schemes"]["none"]


def test_a_linear_array_has_the_textbooks_powers(tmp_path):
    line = mmpw.AmplifierBank((mmpw.Term(),), np.ones((4, 1), complex), np.full(4, 10.0))
    mmpw.save_amplifiers(line, tmp_path / "line.json")
    keys = {"amplifiers.file": str(tmp_path / "line.json"), "signal.backoff_db": 0}
    found = untreated(tmp_path / "out", IN_DBM | APART | keys | {"array.element_gain_dbi": 5})
    assert found["each_amplifier_dbm"] == pytest.approx([20] * 4, abs=0.02)
    assert found["trp_dbm"] == pytest.approx(20 + 6.02, abs=0.02)
    assert found["eirp_dbm"] == pytest.approx(20 + 2 * 6.02 + 5, abs=0.02)
    # Class B, with Rayleigh's mean amplitude.
    assert found["efficiency_percent"] == pytest.approx(60 * 0.1 / np.sqrt(np.pi / 4), rel=0.01)
    assert found["supply_w"] * found["efficiency_percent"] / 100 == pytest.approx(0.4, rel=0.005)


def test_amplifiers_with_no_dbm_have_no_watts(tmp_path):
    assert not {"supply_w", "eirp_dbm", "efficiency_percent"} & untreated(tmp_path, FOUR).keys()


@pytest.mark.parametrize("keys", [IN_DBM, FOUR | {"amplifiers.model": "doherty"}])
def test_a_power_takes_the_place_of_the_back_off(tmp_path, keys):
    found = untreated(tmp_path, keys | {"signal.power_dbm": 31})
    assert found["amplifier_dbm"] == pytest.approx(31, abs=0.05)


def test_a_saturation_overrules_the_models_own_and_keeps_its_efficiency(tmp_path):
    keys = FOUR | {"amplifiers.model": "doherty"}
    own, larger = (untreated(tmp_path, keys | {"amplifiers.saturation_dbm": p}) for p in (45, 55))
    assert untreated(tmp_path, keys)["eirp_dbm"] == pytest.approx(own["eirp_dbm"], abs=0.3)
    assert larger["supply_w"] == pytest.approx(10 * own["supply_w"])
    assert larger["efficiency_percent"] == pytest.approx(own["efficiency_percent"])


def test_joined_models_keep_their_own_dbm():
    bank = join_banks([mmpw.doherty_bank(1).saturating_at(level) for level in (44, 47)])
    assert bank.unit_dbm + 20 * np.log10(bank.peak_outputs) == pytest.approx([44, 47])


@pytest.mark.parametrize(
    ("keys", "said"),
    [(FOUR, "set amplifiers.saturation_dbm"), (IN_DBM, "give at most 3")],
)
def test_a_power_out_of_reach_names_the_cause(keys, said):
    with pytest.raises(mmpw.InputError, match=f"signal.power_dbm.*{said}"):
        mmpw.load_scenario(None, keys | {"signal.power_dbm": 41})


def test_a_bench_is_not_driven_by_a_simulated_power(tmp_path, capsys):
    (tmp_path / "bench.toml").write_text("signal.power_dbm = 30\namplifiers.saturation_dbm = 40")
    given = "train", tmp_path / "bench.toml", "--bench", "true", "--out", tmp_path / "out"
    assert "for real ones set signal.backoff_db" in refusal(capsys, *given)


def test_worth_is_net_of_the_digital_watts():
    plain = {"eirp_dbm": 50, "supply_w": 100, "digital_w": 2}
    found = worth({"eirp_dbm": 60, "supply_w": 300, "digital_w": 102}, plain)
    assert found == pytest.approx({"more_eirp_db": 10, "saved_w": 600, "net_eirp_db": 3.98}, 0.001)


@pytest.mark.slow
@pytest.mark.parametrize(("saturation_dbm", "verb"), [(50, "saves"), (10, "costs")])
def test_max_power_says_whether_a_scheme_pays(tmp_path, capsys, saturation_dbm, verb):
    keys = FOUR | {"array.elements": 2, "amplifiers.model": "doherty", "energy.multiplier_pj": 20}
    keys |= {"amplifiers.saturation_dbm": saturation_dbm, "observation.kind": "couplers"}
    given = *settings(keys), "--schemes", "bo", "--max-power", "--out", tmp_path
    said = in_process(capsys, "simulate", *given)
    assert f"it {verb} " in said and f"it {verb} " in (tmp_path / "report.html").read_text()
    bo = json.loads((tmp_path / "results.json").read_text())["schemes"]["bo"]
    picojoules = 20 * bo["total_multipliers"] + 1000 * bo["converters"]
    assert bo["digital_w"] == pytest.approx(picojoules * 983.04e-6)
    assert bo["worth"]["against"] == "none" and bo["worth"]["more_eirp_db"] > 3
