"""The simulate command from end to end."""

import json
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import reference
from gnuradio import mmpw
from support import SMALL, command, json_of, measured_data, recording, settings, until

PAPERS = ["none", "bo-noctp", "bo", "intra", "inter", "lc-noctp", "lc", "ff-noctp", "ff"]


def by_subarray(results):
    schemes = results["schemes"]
    return [dict(zip(schemes, rows)) for rows in zip(*(s["subarrays"] for s in schemes.values()))]


def costs(results, name):
    return [results["schemes"][name][key] for key in ("multipliers", "adders", "rf_chains")]


def check_beams(figures):
    for name in {"bo-noctp", "bo", "lc", "ff", "ff-refined", "designed"} & set(figures):
        assert figures[name]["beam_power_db"] == pytest.approx(
            figures["none"]["beam_power_db"], abs=0.1
        )
    for name in {"ff-refined", "designed"} & set(figures):
        assert figures[name]["beam_acpr_db"] >= figures["bo"]["beam_acpr_db"] - 1


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_the_default_run(tmp_path):
    results = json.loads(command("simulate", "--json", cwd=tmp_path, timeout=1000).stdout)
    assert list(results["schemes"]) == [*PAPERS, "ff-refined", "designed", "tables", "per-antenna"]
    plain, tables, own = (results["schemes"][name] for name in ("bo", "tables", "per-antenna"))
    assert tables["trp_aclr_db"] > plain["trp_aclr_db"] + 15 and tables["converters"] <= 4
    assert own["trp_aclr_db"] > plain["trp_aclr_db"] and own["converters"] == 16
    assert max(tables["total_multipliers"], own["total_multipliers"]) <= 120
    assert "synthetic" in results["amplifiers"] and results["signal"]["acpr_db"] >= 90
    for figures in by_subarray(results):
        sector = {name: row["sector_distortion_db"] for name, row in figures.items()}
        assert 30 <= figures["none"]["beam_acpr_db"] <= 37 and figures["bo"]["beam_acpr_db"] > 72
        assert figures["bo"]["evm_percent"] < figures["none"]["evm_percent"] / 30
        assert sector["ff"] < sector["bo"] - 6 and sector["ff-refined"] < sector["bo"] - 35
        check_beams(figures)
    page = (tmp_path / "mmpw-out" / "report.html").read_text()
    assert page.count('src="data:image/png') == len(list(tmp_path.glob("mmpw-out/*.png"))) == 12
    assert not re.search("https?:", page) and page.index("<table") < page.index("<img")

    again = json_of("simulate", "--schemes=bo,ff,ff-refined,designed", cwd=tmp_path, drawn=False)
    for first, second in zip(by_subarray(results), by_subarray(again)):
        for name, row in second.items():
            assert row == pytest.approx(first[name], abs=0.2)


@pytest.mark.slow
def test_figures_follow_from_the_recordings_and_from_the_stored_set(tmp_path):
    scenario = mmpw.load_scenario(None, SMALL)
    trained = json_of(
        "simulate",
        *settings(SMALL),
        "--schemes=designed",
        "--save-iq",
        "--out",
        tmp_path,
        drawn=False,
    )
    s, u, y = (
        recording(tmp_path / "iq" / f"{n}.sigmf-meta")
        for n in ("sources", "designed.drives", "designed.outputs")
    )
    stored = tmp_path / "coefficients" / "designed.json"
    assert reference.error_db(u, reference.drives(mmpw.load_coefficients(stored), s)) < -110
    assert (
        reference.error_db(
            y[:, :3000],
            reference.amplify(scenario.amplifiers, scenario.array.coupling, u[:, :3000]),
        )
        < -80
    )
    for k, row in enumerate(trained["schemes"]["designed"]["subarrays"]):
        wanted = reference.figures(scenario.array, k, s[k], y, 200 / 983.04)
        assert {name: row[name] for name in wanted} == pytest.approx(wanted, abs=0.01)
    loaded = json_of(
        "simulate", *settings(SMALL), "--coefficients", stored, "--out", tmp_path / "again"
    )
    assert loaded["schemes"] == {"loaded": trained["schemes"]["designed"]}
    assert "is for 2 x 4 elements" in command("simulate", "--coefficients", stored, status=2).stderr


@pytest.mark.parametrize(
    "overrides",
    [
        {"array.subarrays": 1, "array.elements": 1},
        {"array.subarrays": 3, "array.elements": 1},
        {"array.subarrays": 1, "array.elements": 5, "amplifiers.memory": True, "dpd.taps": 2},
        {"array.elements": 3, "dpd.order": 1, "dpd.crosstalk_order": 0},
        {"array.elements": 3, "coupling.adjacent_db": -1000, "post_weighting.sector_deg": [5, 5]},
    ],
    ids=str,
)
@pytest.mark.slow
@pytest.mark.timeout(900)
def test_odd_arrays_and_predistorters(overrides, tmp_path):
    results = json_of("simulate", *settings({**SMALL, **overrides}), "--out", tmp_path)
    for figures in by_subarray(results):
        assert figures["ff-refined"]["beam_nmse_db"] <= figures["none"]["beam_nmse_db"] + 0.01
        assert figures["bo"]["beam_power_db"] == pytest.approx(
            figures["none"]["beam_power_db"], abs=0.1
        )


def test_the_cost_front_and_users_text_in_the_report(tmp_path):
    scenario = tmp_path / "<b>&.toml"
    scenario.write_text("[array]\nelements = 4\n[dpd]\norder = 5\ncrosstalk_order = 1")
    front = json_of("simulate", scenario, "--schemes=bo", "--cost-front", "--out", tmp_path)[
        "cost_front"
    ]
    curve = [p["subarrays"][0]["sector_distortion_db"] for p in front if p["budget_rf_chains"] == 4]
    assert {p["budget_rf_chains"] for p in front} == {2, 4} and curve[-1] < curve[0] - 6
    assert all(p["multipliers"] <= p["budget_multipliers"] for p in front)
    page = (tmp_path / "report.html").read_text()
    assert (
        "&lt;b&gt;&amp;.toml" in page
        and "<b>" not in page
        and (tmp_path / "cost_front.png").exists()
    )


def test_a_narrow_cost_front_has_a_scale_to_read():
    keys = {"array.elements": 2, "dpd.order": 5, "dpd.crosstalk_order": 1}
    study = mmpw.simulate(overrides=keys, schemes=["bo"], cost_front=True)
    (panel,) = study.plots()["cost_front"].figure.axes
    low, high = panel.get_xlim()
    assert sum(low <= tick <= high for tick in panel.get_xticks()) >= 2


def test_the_blocks_logs_stay_out_of_the_json(tmp_path):
    terms = tuple(map(mmpw.Term.parse, ("s", "c|s|^2")))
    mmpw.save_amplifiers(
        mmpw.AmplifierBank(terms, np.ones((2, 2)) * [1, 1.5], np.full(2, 9.0)), tmp_path / "b.json"
    )
    keys = {"array.elements": 1, "amplifiers.file": "b.json", "training.symbols": 1}
    done = command("simulate", *settings(keys), "--schemes=none", "--json", cwd=tmp_path)
    assert "failed to converge" in done.stderr and "not to be trusted" in done.stderr
    assert list(json.loads(done.stdout)["schemes"]) == ["none"]


def lund(name, schemes, out, overrides=None):
    path = measured_data(f"../scenarios/lund-{name}.toml")
    results = json_of(
        "simulate",
        path,
        "--schemes",
        f"none,bo,{schemes}",
        *settings(overrides or {}),
        "--out",
        out,
        drawn=False,
    )
    for figures in by_subarray(results):
        check_beams(figures)
    return results


@pytest.mark.parametrize(
    ("name", "ff_gain", "distortion", "acpr"), [("reference", 6, -78, 73), ("memory", 4.5, -80, 76)]
)
@pytest.mark.slow
def test_targets_on_measured_amplifiers(name, ff_gain, distortion, acpr, tmp_path):
    results = lund(name, "bo-noctp,lc,ff,ff-refined", tmp_path)
    for figures in by_subarray(results):
        bo, sector = figures["bo"], {n: row["sector_distortion_db"] for n, row in figures.items()}
        assert bo["beam_acpr_db"] >= 72
        assert bo["beam_nmse_db"] <= min(-66, figures["bo-noctp"]["beam_nmse_db"] - 15)
        assert sector["ff"] <= sector["bo"] - ff_gain and sector["lc"] <= sector["bo"]
        assert (
            sector["ff-refined"] <= distortion and figures["ff-refined"]["sector_acpr_db"] >= acpr
        )
    if name == "reference":
        assert costs(results, "ff") == [96, 96, 16] and costs(results, "lc") == [17, 24, 8]


@pytest.mark.parametrize(
    ("chains", "multipliers", "distortion", "acpr"),
    [(16, 66, -77, 72), (16, 22, -61, 0), (8, 17, -49, 0)],
)
@pytest.mark.slow
def test_designed_on_measured_amplifiers(chains, multipliers, distortion, acpr, tmp_path):
    budget = {"post_weighting.rf_chains": chains, "post_weighting.multipliers": multipliers}
    results = lund("reference", "designed", tmp_path, budget)
    assert costs(results, "designed")[0] <= multipliers and costs(results, "designed")[2] <= chains
    for figures in by_subarray(results):
        assert figures["designed"]["sector_distortion_db"] <= distortion
        assert figures["designed"]["sector_acpr_db"] >= max(acpr, figures["bo"]["sector_acpr_db"])


@pytest.mark.slow
def test_three_subarrays_of_measured_amplifiers(tmp_path):
    three = {
        "array.subarrays": 3,
        "array.elements": 8,
        "array.beams_deg": [-20, 0, 25],
        "dpd.order": 9,
        "dpd.crosstalk_order": 5,
    }
    for figures in by_subarray(lund("reference", "ff-refined", tmp_path, three)):
        assert (
            figures["ff-refined"]["sector_distortion_db"]
            <= figures["bo"]["sector_distortion_db"] - 30
        )


def test_ctrl_c_during_a_fit(tmp_path):
    arguments = [sys.executable, "-m", "gnuradio.mmpw", "simulate", "--out", tmp_path]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        try:
            until(lambda: "capture_sink" in " ".join(thread_names(process.pid)))
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (
        process.returncode == 130
        and said.endswith("gr-mmpw: interrupted\n")
        and "Traceback" not in said
    )
    assert list(tmp_path.iterdir()) == []


def thread_names(pid):
    for name in Path(f"/proc/{pid}/task").glob("*/comm"):
        with suppress(OSError):
            yield name.read_text()
