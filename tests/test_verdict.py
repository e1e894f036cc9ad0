"""Limits, EVM after an equaliser, the highest power, and the studies as Python calls them."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.measure.limits import Limits, equalised_evm_percent
from gnuradio.mmpw.studies.max_power import hardest_passing
from support import SMALL, in_process, noise, refusal, settings

THREE = ["none", "bo", "ff-refined"]


@pytest.fixture(scope="module")
def study():
    return mmpw.simulate(schemes=THREE, overrides=SMALL, max_power=True)


def test_evm_counts_noise_and_no_smooth_response():
    ideal = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=(14, 1200)))
    response = (1 + 0.2 * np.linspace(-1, 1, 1200)) * np.exp(1j * np.linspace(0, 1.5, 1200))
    noisy = ideal + noise(1, 14, 1200, size=0.03 / 2**0.5)
    assert equalised_evm_percent(ideal * response, ideal) < 0.02
    assert equalised_evm_percent(noisy * response, ideal) == pytest.approx(3, rel=0.02)


@pytest.mark.parametrize(
    ("aclr_db", "evm", "passes"), [(45, 3.5, True), (44.9, 1, False), (60, 3.6, False)]
)
def test_a_scheme_must_meet_both_limits(aclr_db, evm, passes):
    assert Limits().verdict(aclr_db, evm) == {
        "passes": passes,
        "aclr_margin_db": aclr_db - 45,
        "evm_margin_percent": 3.5 - evm,
    }


@pytest.mark.parametrize(
    ("keys", "limits", "passes"),
    [
        ({"preset": "fr2", "modulation": "64qam"}, [28, 8], True),
        ({"preset": "fr2"}, [28, 3.5], False),
        ({"preset": "fr2-39ghz", "aclr_db": 40, "evm_percent": 9}, [40, 9], False),
    ],
)
def test_presets_and_limits_of_ones_own(keys, limits, passes):
    overrides = SMALL | {f"limits.{key}": value for key, value in keys.items()}
    results = mmpw.simulate(schemes="none", overrides=overrides).results()
    assert list(results["limits"].values()) == limits
    assert results["schemes"]["none"]["passes"] is passes


@pytest.mark.parametrize(
    ("more", "passes", "margin_db", "tightest"),
    [
        ({}, True, 5, "trp_aclr_db"),
        ({"evm_3gpp_percent": 7}, False, -6.02, "evm_3gpp_percent"),
        ({"carrier_aclr_db": 44}, False, -1, "carrier_aclr_db"),
        ({"trp_aclr_range_db": [46, 70]}, True, 1, "trp_aclr_db"),
        ({"trp_aclr_range_db": [43, 70]}, None, -2, "trp_aclr_db"),
        ({"unheard": True}, None, 5, "trp_aclr_db"),
        ({"unheard": True, "evm_3gpp_percent": 7}, False, -6.02, "evm_3gpp_percent"),
    ],
)
def test_the_margin_is_to_the_tightest_limit(more, passes, margin_db, tightest):
    found = Limits().judged({"trp_aclr_db": 50, "evm_3gpp_percent": 1} | more)
    assert found["passes"] is passes and found["margin_of"] == tightest
    assert found["margin_db"] == pytest.approx(margin_db, abs=0.01)


def test_the_table_names_the_evm_when_that_fails():
    keys = SMALL | {"limits.preset": "fr2", "limits.evm_percent": 1}
    (row,) = (
        line
        for line in str(mmpw.simulate(schemes="none", overrides=keys)).splitlines()
        if "NO" in line
    )
    assert re.search(r" -\d+\.\d EVM ", row)


@pytest.mark.parametrize("more", [{}, {"amplifiers.max_input": 4}])
@pytest.mark.filterwarnings("ignore:bank.json holds only")
def test_the_highest_power_stops_where_a_models_data_end(more, tmp_path):
    mild = replace(mmpw.synthetic_bank(1).saturating(np.array([4.0])), max_input=np.array([2.0]))
    mmpw.save_amplifiers(mild, tmp_path / "bank.json")
    keys = {
        "array.subarrays": 1,
        "array.elements": 1,
        "amplifiers.file": str(tmp_path / "bank.json"),
    }
    study = mmpw.simulate(schemes="none", overrides=keys | more, max_power=True)
    figures = study.results()["schemes"]["none"]
    assert figures["max_power_backoff_db"] == pytest.approx(study.signal["papr_db"] - 6.02, abs=0.2)
    assert figures["max_power_limit"] == "model" and "was fitted on" in " ".join(str(study).split())


@pytest.mark.slow
def test_evm_includes_what_peak_reduction_costs(study):
    best = study.results()["schemes"]["ff-refined"]
    assert 1 < best["evm_3gpp_percent"] < 2.5 and best["subarrays"][0]["evm_percent"] < 0.1


@pytest.mark.slow
def test_each_step_of_hardware_buys_power(study):
    none, bo, refined = study.results()["schemes"].values()
    assert not none["passes"] and refined["passes"]
    assert none["max_power_db"] + 3 < bo["max_power_db"] < refined["max_power_db"]


@pytest.mark.parametrize("scheme", THREE)
@pytest.mark.slow
def test_the_highest_power_passes_and_a_little_more_fails(study, scheme):
    backoff_db = study.results()["schemes"][scheme]["max_power_backoff_db"]
    for harder_db, passes in ((0, True), (0.2, False)):
        keys = {**SMALL, "signal.backoff_db": round(backoff_db - harder_db, 1)}
        figures = mmpw.simulate(schemes=scheme, overrides=keys).results()["schemes"][scheme]
        assert figures["passes"] is passes


@pytest.mark.parametrize(
    ("margin", "found"),
    [
        (lambda tenths: tenths - 37, 37),
        (lambda tenths: 1 if tenths >= 12 or tenths == 10 else -1, 10),
        (lambda tenths: -1, None),
    ],
)
def test_the_search_finds_the_edge(margin, found):
    assert hardest_passing(margin, 30) == found


@pytest.mark.slow
def test_python_and_the_command_give_the_same_figures(study, capsys, tmp_path):
    arguments = ["--schemes", ",".join(THREE), "--out", tmp_path, *settings(SMALL)]
    table = in_process(capsys, "simulate", *arguments)
    stored = json.loads((tmp_path / "results.json").read_text())
    assert stored == mmpw.simulate(mmpw.load_scenario(None, SMALL), THREE).results()
    assert (
        max(map(len, table.splitlines())) <= 100 and "predistortion) fails" in table.splitlines()[0]
    )
    assert max(map(len, repr(study).splitlines())) <= 100


@pytest.mark.slow
def test_the_report_leads_with_the_verdict_and_shows_warnings_as_text(study, tmp_path):
    study.cautions.append("a <b>doubt</b>")
    study.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.index("predistortion) fails") < page.index("<table") < page.index("<img")
    assert "a &lt;b&gt;doubt" in page and "no conformance test" in page
    assert "<table" in study._repr_html_() and (tmp_path / "max_power.png").exists()


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: mmpw.simulate("bo"), "schemes"),
        (lambda: mmpw.simulate(["bo"], mmpw.default), "scenario"),
        (lambda: mmpw.train_on_bench(print, mmpw.default), "bench"),
        (lambda: mmpw.trainer(mmpw.default.terms, mmpw.default.array), "terms"),
        (lambda: mmpw.linearise(3, np.ones(9000)), "input"),
    ],
)
def test_arguments_in_the_wrong_order_are_named(call, named):
    with pytest.raises(mmpw.InputError, match=named):
        call()


def test_a_limit_that_makes_no_sense_is_refused(capsys):
    assert "limits.preset" in refusal(capsys, "simulate", "--set=limits.preset=fr3")


@pytest.mark.slow
def test_the_notebook_runs(tmp_path):
    notebook = json.loads(Path(mmpw.example_file("tour.ipynb")).read_text())
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    # As a notebook does, it shows the last line of each cell.
    lines = []
    for *body, last in (cell["source"] for cell in cells):
        lines += [*body, f"shown = {last}\n"]
        lines.append("print(len((getattr(shown, '_repr_html_', 0) or shown._repr_png_)()))\n")
    program = [sys.executable, "-c", "".join(lines)]
    done = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    sizes = list(map(int, done.stdout.split()))
    assert len(sizes) == len(cells) >= 4 and min(sizes) > 200
