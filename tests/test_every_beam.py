"""One set for a range of beams, the verdict over that range, and streams that are alike."""

from dataclasses import replace

import benches
import numpy as np
import pytest
from gnuradio import gr, mmpw
from gnuradio.mmpw.learn import verdict
from gnuradio.mmpw.learn.session import Session
from gnuradio.mmpw.measure.radiation import Radiation
from gnuradio.mmpw.measure.spectra import aclr_db
from gnuradio.mmpw.model.scan import Scan
from gnuradio.mmpw.modelling.curve import CurveFitter
from gnuradio.mmpw.studies.flowgraphs import running
from gnuradio.mmpw.studies.simulation import coupler_plant
from support import noise, refusal, settings, source_of
from test_hopping import following_set
from test_table_sets import rank_left_db
from test_table_training import COUPLERS, FOUR, few_converters, hardware

SCAN = {"array.scan_deg": [-50, 50]}
DIPOLES = {"coupling.model": "dipoles"}


def said(study):
    return " ".join(str(study).split())


@pytest.fixture(scope="module")
def on_bench():
    """Its amplifiers are no tables, and its strong coupling comes late."""
    scenario = mmpw.load_scenario(
        None, FOUR | COUPLERS | SCAN | hardware(3, 40) | {"training.symbols": 1}
    )
    bench = benches.Bench(leak=0.2)
    return mmpw.train_on_bench(scenario, few_converters(bench, 3), "bo,tables"), bench


@pytest.mark.slow
def test_one_set_holds_on_beams_that_it_never_saw(on_bench):
    study, bench = on_bench
    unseen, figures = study.scenario.test_streams(2), study.schemes["tables"].figures

    def judged(name):
        sets = (study.sets[name].with_beams([beam]) for beam in (-50, -31.7, -3.3, 17.9, 41.1, 50))
        return np.array([benches.judged(chosen, unseen, leak=0.2) for chosen in sets]).T

    (levels_db, powers_db), (plain_db, _) = judged("tables"), judged("bo")
    assert levels_db.min() > plain_db.min() + 12 and np.abs(powers_db).max() < 0.2
    assert figures["trp_aclr_db"] == pytest.approx(levels_db.min(), abs=1.5)
    assert study.schemes["bo"].figures["trp_aclr_db"] == pytest.approx(plain_db.min(), abs=1.5)
    assert figures["total_multipliers"] <= 40 and len(bench.played) <= 120 + 25
    assert rank_left_db(study.sets["tables"].with_beams([12.3]).drives(unseen), 3) < -120


def test_the_verdict_is_the_worst_over_the_range_and_names_the_beams():
    keys = {"array.elements": 4, "array.rows": 2, "training.symbols": 1} | DIPOLES
    ranges = SCAN | {"array.scan_elevation_deg": [-20, 10]}
    study = mmpw.simulate(None, "bo", overrides=keys | ranges)
    figures = study.results()["schemes"]["bo"]
    azimuths, elevations = np.transpose(figures["worst_beams"]).tolist()
    there = keys | {"array.beams_deg": azimuths, "array.elevations_deg": elevations}
    with pytest.warns(match="was trained for beams at"):
        alone = mmpw.simulate(None, overrides=there, coefficients=study.sets["bo"])
    assert figures["trp_aclr_db"] == pytest.approx(
        alone.schemes["loaded"].figures["trp_aclr_db"], abs=0.5
    )
    assert figures["trp_aclr_db"] == min(point["trp_aclr_db"] for point in figures["scan"])
    assert figures["trp_aclr_db"] < figures["scan"][0]["trp_aclr_db"] - 2 and "aside" not in figures
    assert figures["aclr_margin_db"] == figures["trp_aclr_db"] - 45
    assert f"bo is worst with the beams at {azimuths[0]:g}:{elevations[0]:g}," in said(study)
    assert len(study.plots()["scan"].figure.axes[0].texts) == 7 * 3


def test_where_beams_move_an_echo_is_no_distortion():
    array, stream = mmpw.AntennaArray.uniform(1, 2), mmpw.Ofdm().streams(1, 1, 1)
    error = noise(0, 2, stream.shape[1], size=1e-3 / 2)
    outputs = (stream + 0.1 * np.roll(stream, 3) + error).astype(np.complex64)
    fixed, moving = (
        Radiation.measure(one, stream, outputs, benches.BANDWIDTH).figures(0, (-60, 60))[
            "beam_nmse_db"
        ]
        for one in (array, replace(array, scan=Scan(-9, 9, 0, 0)))
    )
    assert fixed > -23 and moving == pytest.approx(-63.5, abs=1)


def test_with_no_range_one_line_says_what_is_left_15_degrees_away():
    keys = FOUR | DIPOLES | {"array.beams_deg": [10]}
    study = mmpw.simulate(None, "ff-refined", overrides=keys)
    chosen, figures = study.sets["ff-refined"], study.schemes["ff-refined"].figures
    with pytest.warns(match="was trained for beams at"):
        sides = [
            mmpw.simulate(None, overrides=keys | {"array.beams_deg": [beam]}, coefficients=chosen)
            for beam in (-5, 25)
        ]
    left_db = min(one.schemes["loaded"].figures["aclr_margin_db"] for one in sides)
    assert figures["aside"]["aclr_margin_db"] == pytest.approx(left_db, abs=0.5)
    assert left_db < figures["aclr_margin_db"] - 5
    assert f"15° away, ff-refined has {figures['aside']['aclr_margin_db']:+.1f} dB left" in said(
        study
    )


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_model_from_probes_learns_the_range_too():
    keys = FOUR | DIPOLES | SCAN | hardware(3, 30) | {"training.symbols": 1}
    fixed, found = (
        one.figures
        for one in mmpw.simulate(None, "ff-refined,tables", overrides=keys).schemes.values()
    )
    assert found["trp_aclr_db"] > fixed["trp_aclr_db"] + 8 and found["power_change_db"] > -0.2


def hopping_graph(scenario, schedule, slot):
    array, graph = scenario.array, gr.top_block()
    source = source_of(scenario.training_streams(5), repeat=True)
    transmitter, couplers = mmpw.transmitter(scenario.untrained), mmpw.simulated_couplers(4, 1e-6)
    trainer = mmpw.coupler_trainer(array, scenario.terms, scenario.network, "tables")
    chain = (
        mmpw.beam_hopper(schedule, slot),
        transmitter,
        mmpw.pa_array(scenario.amplifiers, array.paths),
    )
    graph.connect(source, *chain, couplers, (trainer, 1))
    graph.connect(source, (trainer, 0))
    graph.msg_connect(trainer, "coefficients", transmitter, "coefficients")
    return graph, trainer


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_live_training_learns_from_the_beams_that_the_traffic_uses():
    scenario = mmpw.load_scenario(None, FOUR | DIPOLES | SCAN | hardware(3, 30))
    graph, trainer = hopping_graph(scenario, [(10 * (4 * n % 11) - 50,) for n in range(11)], 8768)
    with running(graph):
        chosen = trainer.wait(600)["tables"]
    truth, unseen = (
        mmpw.CoupledArray(scenario.amplifiers, scenario.array.paths),
        scenario.test_streams(2),
    )
    before, after = (
        min(
            aclr_db(truth.amplify(one.with_beams([a]).drives(unseen)), benches.BANDWIDTH)
            for a in (-45, -5, 25, 47)
        )
        for one in (scenario.untrained, chosen)
    )
    assert after > before + 22 and chosen.tables[0].following.any()


def test_weights_that_make_up_for_other_beams_are_not_taken_for_frozen_feedback():
    chosen, s = following_set(), noise(1, 2, 20000)
    turned, left = chosen.pointed((40, -30, 5, 5)), noise(2, 20000, size=1e-4)
    before, after = ((verdict.Residual(s, left, one.phase_shifters),) for one in (chosen, turned))
    assert verdict.response(chosen, before, turned, after) is None
    # Traffic that keeps its own beams overrules those that a set is sent with.
    assert verdict.response(chosen, before, turned, before) is None
    assert (
        verdict.response(chosen, before, following_set(bypass=True).as_it_runs(), before)
        < verdict.FROZEN
    )


def test_beams_that_hop_too_fast_to_learn_from_are_named():
    graph, trainer = hopping_graph(mmpw.load_scenario(None, FOUR | SCAN), [(0,), (9,)], 1000)
    with running(graph), pytest.raises(mmpw.RunError, match="the beams hop too fast"):
        trainer.wait(60)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"array.scan_deg": [30, -30]}, "the last angle of scan_deg must be from 30 to 90"),
        ({"array.scan_deg": [30]}, "array.scan_deg"),
        ({"array.scan_elevation_deg": [0, 100]}, "array.scan_elevation_deg"),
    ],
)
def test_a_range_that_is_none_is_refused(capsys, tmp_path, keys, cause):
    assert cause in refusal(capsys, "simulate", *settings(keys), "--out", tmp_path)


def test_default_beams_lie_in_the_range_and_others_are_warned_of():
    keys = {"array.scan_deg": [25, 60], "array.scan_elevation_deg": [-12, -2]}
    assert mmpw.load_scenario(None, keys).array.directions == [(25, -2), (25, -2)]
    with pytest.warns(match="the beams 0:-2 lie outside the scan range"):
        mmpw.load_scenario(None, keys | {"array.beams_deg": [0, 30]})
    given = {"array.scan_deg": [-9, 30], "array.elevations_deg": [3, -4]}
    assert mmpw.load_scenario(None, given).array.scan == Scan(-9, 30, -4, 3)


@pytest.mark.parametrize(("share", "delay"), [(1, 0), (1, 1), (0.9, 0)])
def test_a_leak_of_the_same_stream_takes_nothing_from_the_gain(share, delay):
    stream, other = mmpw.Ofdm().streams(2, 1, 1)
    others = (share * np.roll(stream, delay) + (1 - share) * other)[None].astype(np.complex64)
    heard = (stream * (1 - 0.02 * np.abs(stream) ** 2) + noise(0, len(stream), size=1e-3)).astype(
        np.complex64
    )
    curve = CurveFitter(stream, others).fit(stream, heard, np.ones(len(stream), bool))
    assert abs(curve.untreated_gain) == pytest.approx(
        abs(np.vdot(stream, heard) / np.vdot(stream, stream)), rel=1e-3
    )


@pytest.mark.parametrize(
    ("kind", "scheme"),
    [
        ("couplers", "ff-refined"),
        ("beams", "ff-refined"),
        pytest.param("couplers", "tables", marks=pytest.mark.slow),
        pytest.param("beams", "tables", marks=pytest.mark.slow),
    ],
)
def test_one_stream_on_several_subarrays_trains_as_independent_ones_do(tmp_path, kind, scheme):
    keys = {"array.elements": 3, "array.beams_deg": [10, 10], "observation.kind": kind} | DIPOLES
    found = []
    for k, stream in enumerate(mmpw.Ofdm().streams(2, 4, 5)):
        np.save(tmp_path / f"{k}.npy", stream)
        files = {"signal.files": [str(tmp_path / "0.npy"), str(tmp_path / f"{k}.npy")]}
        study = mmpw.simulate(None, scheme, overrides=keys | files | hardware(2, 20))
        found.append(study.schemes[scheme].figures)
    same, independent = found
    assert abs(same["power_change_db"]) < 0.2 and not same["remarks"]
    assert same["trp_aclr_db"] > independent["trp_aclr_db"] - 2


def test_any_loss_of_power_is_a_warning():
    scenario = mmpw.load_scenario(None, FOUR | COUPLERS)
    good = Session(coupler_plant(scenario)).train(["bo"]).best
    weaker = good.with_subarrays(replace(part, dpd=0.95 * part.dpd) for part in good.subarrays)
    assert not mmpw.simulate(scenario, coefficients=good).results()["warnings"]
    with pytest.warns(match="under loaded a beam has 0.4 dB less power"):
        results = mmpw.simulate(scenario, coefficients=weaker).results()
    assert results["schemes"]["loaded"]["power_change_db"] == pytest.approx(-0.42, abs=0.07)
