"""Tables are learnt within a budget, on every plant, with drives that few converters can make."""

import csv

import benches
import numpy as np
import pytest
from gnuradio import gr, mmpw
from gnuradio.mmpw.datapath import splines
from gnuradio.mmpw.fitting.group_selection import GroupProblem, Selection
from gnuradio.mmpw.learn.session import Session
from gnuradio.mmpw.learn.tables.budget import table_budget
from gnuradio.mmpw.measure.carriers import carrier_aclr_db
from gnuradio.mmpw.measure.spectra import aclr_db, carrier_width
from gnuradio.mmpw.studies.bench_study import bench_schemes
from gnuradio.mmpw.studies.flowgraphs import running
from gnuradio.mmpw.studies.simulation import coupler_plant
from scipy import fft
from support import in_process, json_of, noise, refusal, settings, source_of, until
from test_table_sets import rank_left_db

FOUR = {"array.subarrays": 1, "array.elements": 4, "training.symbols": 2}
COUPLERS = {"observation.kind": "couplers"}


def hardware(converters, multipliers):
    return {"hardware.converters": converters, "hardware.multipliers": multipliers}


def few_converters(bench, converters):
    """It refuses what a hybrid transmitter could not send."""

    def play(drives):
        assert rank_left_db(drives, converters) < -100 and np.abs(drives).max() <= 1
        return bench(drives)

    return play


@pytest.fixture(scope="module")
def on_bench():
    """No polynomial, and no table either. The limiter is low enough to cut the drives' peaks."""
    keys = FOUR | COUPLERS | hardware(2, 28) | {"radio.full_scale": 1.9}
    scenario, bench = mmpw.load_scenario(None, keys), benches.Bench()
    scaled = few_converters(lambda drives: bench(drives * 1.9 / benches.FULL_SCALE), 2)
    return mmpw.train_on_bench(scenario, scaled, "tables"), bench


def test_a_bench_with_few_converters_is_trained_within_its_budget(on_bench):
    study, bench = on_bench
    figures, unseen = study.schemes["tables"].figures, study.scenario.test_streams(2)
    level_db, power_db = benches.judged(study.sets["tables"], unseen)
    assert figures["total_multipliers"] <= 28 and figures["converters"] == 2
    assert level_db > benches.judged(study.sets["none"], unseen)[0] + 20 and abs(power_db) < 0.2
    assert len(bench.played) <= 30 and max(bench.played)[0] > 0.998 * 1.9 / benches.FULL_SCALE
    assert study.results()["hardware"] == {"tables": {"converters": 2, "multipliers": 28}}


def test_tables_stay_tame_past_the_largest_peak(on_bench):
    study, _ = on_bench
    chosen, usual = study.sets["tables"], study.scenario.test_streams(1)
    growth = np.abs(chosen.drives(usual)).max() / np.abs(usual).max()
    for louder in (1.2, 2, 100):
        assert (
            np.abs(chosen.drives(louder * usual)).max()
            < 1.3 * growth * louder * np.abs(usual).max()
        )
    gains = splines.sampled(chosen.tables[0].values, 8)
    assert np.abs(np.diff(gains, 2)).max() < 0.1


def test_the_report_draws_the_tables_and_the_data_path(on_bench):
    plots = on_bench[0].plots()
    drawn = " ".join(text.get_text() for text in plots["data_path"].figure.axes[0].texts)
    assert all(
        name in drawn for name in ("First stage", "Shared signal 1", "Converter 1", "4 antennas")
    )
    assert all(panel.lines for panel in plots["tables"].figure.axes)


def test_one_receiver_in_the_air_hears_only_what_few_converters_can_make():
    keys = FOUR | hardware(2, 24) | {"observation.kind": "air", "observation.angle_deg": 10}
    scenario, rng = (
        mmpw.load_scenario(None, keys | {"signal.backoff_db": 5}),
        np.random.default_rng(0),
    )
    truth = mmpw.CoupledArray(scenario.amplifiers, scenario.array.paths)

    def outputs(drives):
        return truth.amplify(np.pad(drives, ((0, 0), (64, 0)), "wrap"))[:, 64:]

    def heard(drives):
        field = np.roll(
            scenario.array.steering([10])[0] @ outputs(2.75 * drives), rng.integers(9999)
        )
        field = np.resize(field, len(field) * 5 // 4) * np.exp(2j * np.pi * rng.random())
        return (field + noise(rng.integers(99), len(field), size=1e-3))[None]

    study = mmpw.train_on_bench(scenario, few_converters(heard, 2), "bo,tables")
    unseen, width = scenario.test_streams(2), scenario.network.bandwidth
    plain, found = (
        aclr_db(outputs(study.sets[n].periodic_drives(unseen)), width) for n in ("bo", "tables")
    )
    assert found > plain + 4 and study.schemes["tables"].figures["converters"] == 2


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_probes_and_beams_train_both_schemes_and_name_their_budget():
    study = mmpw.simulate(None, "bo,tables,per-antenna", overrides=FOUR | {"signal.backoff_db": 4})
    plain, shared, own = (one.figures for one in study.schemes.values())
    assert min(shared["trp_aclr_db"], own["trp_aclr_db"]) > plain["trp_aclr_db"] + 15
    assert (
        max(shared["total_multipliers"], own["total_multipliers"]) <= 84 and own["converters"] == 4
    )
    assert "tables had a budget of 4 converters and 84 multipliers, which was chosen" in " ".join(
        str(study).split()
    )
    reads = {
        (b.sum % 4, b.signal - 1) for b in study.sets["per-antenna"].tables[0].branches if b.signal
    }
    assert reads == {(n, n) for n in range(4)}


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_pattern_that_the_coupling_strengthens_does_not_run_away():
    keys = FOUR | COUPLERS | {"array.elements": 16}
    plain, found = (
        one.figures for one in mmpw.simulate(None, "bo,tables", overrides=keys).schemes.values()
    )
    assert found["trp_aclr_db"] > plain["trp_aclr_db"] + 20


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("kind", ["air", "couplers"])
def test_a_simulated_radio_trains_tables(kind):
    keys = FOUR | hardware(2, 20) | {"observation.kind": kind, "observation.ripple_db": 0.0}
    keys |= {"signal.backoff_db": 5, "signal.sample_rate_hz": 1e6, "signal.bandwidth_hz": 2e5}
    plain, found = (
        one.figures for one in mmpw.simulate(None, "none,tables", overrides=keys).schemes.values()
    )
    assert found["trp_aclr_db"] > plain["trp_aclr_db"] + 17 and found["converters"] <= 2
    assert "channels" not in found and not found["remarks"]


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("switched", [False, True])
def test_live_traffic_is_learnt_from_and_followed_as_it_grows(switched):
    scenario = mmpw.load_scenario(None, FOUR | {"array.elements": 2} | hardware(2, 20))
    array, streams = scenario.array, scenario.training_streams(11)
    graph, source = gr.top_block(), source_of(0.75 * streams, repeat=True)
    transmitter = mmpw.transmitter(scenario.untrained)
    amplifiers = mmpw.pa_array(scenario.amplifiers, array.paths)
    couplers = mmpw.simulated_couplers(2, 1e-7, switched=switched)
    known = array, scenario.terms, scenario.network, "tables", 16384
    trainer = mmpw.coupler_trainer(*known, switched=switched)
    graph.connect(source, transmitter, amplifiers, couplers, (trainer, 1))
    graph.connect(source, (trainer, 0))
    graph.msg_connect(trainer, "coefficients", transmitter, "coefficients")
    graph.msg_connect(trainer, "switch", couplers, "switch")
    truth, unseen = mmpw.CoupledArray(scenario.amplifiers, array.paths), scenario.test_streams(2)

    def level_db(chosen, size):
        return aclr_db(truth.amplify(chosen.drives(size * unseen)), scenario.network.bandwidth)

    with running(graph):
        first = trainer.wait(200)["tables"]
        assert level_db(first, 0.75) > 62
        source.set_data((0.95 * streams[0]).tolist())
        # That takes a second step, so the first must have reached the transmitter.
        until(lambda: level_db(trainer.coefficients(), 0.95) > level_db(first, 0.95) + 14, 200)
    assert trainer.coefficients().tables[0].branches == first.tables[0].branches


def test_one_amplifier_is_linearised_with_tables_from_one_capture():
    sent = mmpw.Ofdm().streams(1, 3, 1)[0]
    heard = benches.amplified(sent[None])[0]
    found = mmpw.linearise(sent, heard, backoff_db=1.5, multipliers=12)
    before, after = (
        aclr_db(benches.amplified(u[None]), benches.BANDWIDTH)
        for u in (0.841 * sent, found.waveform)
    )
    assert after > before + 15 and found.results()["scheme"] == "tables"
    assert found.results()["total_multipliers"] <= 12


def test_an_amplifier_with_nothing_to_undo_gets_no_multiplier():
    keys = (
        FOUR | COUPLERS | {"array.elements": 1, "signal.backoff_db": 60, "observation.snr_db": 40}
    )
    outcome = Session(coupler_plant(mmpw.load_scenario(None, keys))).train(["tables"])
    assert (
        outcome.best.is_untrained and outcome.results["tables"].datapath.cost.total_multipliers <= 2
    )


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_cheapest_transmitter_passes_and_its_neighbour_below_does_not(tmp_path):
    keys = FOUR | COUPLERS | hardware(2, 14) | {"array.elements": 3, "training.symbols": 1}
    results = json_of("simulate", *settings(keys), "--cheapest", 12, "--out", tmp_path)
    answer, points = results["cheapest"], results["cheapest"]["points"]
    figures = results["schemes"]["cheapest"]
    assert figures["aclr_margin_db"] >= 12 and figures["total_multipliers"] <= answer["multipliers"]
    cheaper = [
        p
        for p in points
        if p["scheme"] == "tables" and p["budget_converters"] < answer["converters"]
    ]
    assert cheaper and not any(point["meets_margin"] for point in cheaper)
    assert all(point["total_multipliers"] <= point["budget_multipliers"] <= 14 for point in points)
    below = keys | hardware(answer["converters"], answer["multipliers"] - 1)
    missed = mmpw.simulate(None, "tables", overrides=below).schemes["tables"].figures
    assert missed["aclr_margin_db"] < 12 or not missed["passes"]
    assert "per-antenna" in {point["scheme"] for point in points}
    assert mmpw.load_coefficients(tmp_path / "coefficients/cheapest.json").tables
    assert (tmp_path / "cheapest.png").exists()


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_sweep_and_max_power_take_tables(tmp_path, capsys):
    keys = (
        FOUR
        | COUPLERS
        | {"array.elements": 1, "training.symbols": 1, "amplifiers.long_memory": True}
    )
    given = *settings(keys), "--schemes", "tables", "--out", tmp_path
    in_process(capsys, "sweep", *given, "--workers", 1, "--vary", "hardware.multipliers=1,8")
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        small, large = csv.DictReader(file)
    assert (
        small["total_multipliers"] == "1"
        and float(large["trp_aclr_db"]) > float(small["trp_aclr_db"]) + 3
    )
    limited = keys | {"hardware.multipliers": 2}
    plain, found = mmpw.simulate(
        None, "none,tables", overrides=limited, max_power=True
    ).schemes.values()
    assert found.figures["max_power_db"] > plain.figures["max_power_db"] + 2


@pytest.mark.parametrize(
    ("keys", "scheme", "said"),
    [
        (hardware(4, 40), "tables", "weights alone take 48; raise it to 52 or more"),
        (hardware(4, 10), "per-antenna", "one for each of a subarray's 16 antennas"),
        (hardware(1, 0), "tables", "hardware.multipliers should be greater than or equal to 1"),
        (hardware(0, 50), "tables", "hardware.converters should be greater than or equal to 1"),
    ],
)
def test_a_budget_that_is_too_small_is_refused(capsys, tmp_path, keys, scheme, said):
    assert said in refusal(
        capsys, "simulate", *settings(keys), "--schemes", scheme, "--out", tmp_path
    )


@pytest.mark.parametrize(
    ("given", "antennas", "wanted"),
    [
        ((None, None), 16, (4, 120)),
        ((None, None), 1, (1, 48)),
        ((None, 40), 16, (3, 40)),
        ((9, None), 2, (2, 58)),
    ],
)
def test_what_hardware_leaves_open_is_chosen(given, antennas, wanted):
    assert (
        table_budget(mmpw.NetworkSettings(hardware=mmpw.Hardware(*given)), antennas)[:2] == wanted
    )


def test_a_bench_with_few_converters_is_by_default_sent_only_what_they_can_make():
    few, unsaid = (
        mmpw.load_scenario(None, FOUR | COUPLERS | more) for more in (hardware(2, 30), {})
    )
    assert bench_schemes(few, None) == ("none", "bo", "tables")
    assert bench_schemes(unsaid, None) == ("none", "bo", "ff-refined", "designed")


def test_the_selector_finds_the_groups_that_made_a_target():
    columns, costs = (
        noise(0, 600 * 2, 900).astype(complex),
        np.ones(600, int) + (np.arange(600) == 7),
    )
    made = [3, 7, *range(100, 600, 15)]
    target = noise(1, len(made) * 2) @ columns.reshape(600, 2, -1)[made].reshape(-1, 900)
    gram = (columns.conj() @ columns.T).astype(np.complex64)
    blocks = np.array([gram[n : n + 2, n : n + 2] for n in range(0, 1200, 2)])
    cross = (columns.conj() @ target).reshape(1, 600, 2)
    problem = GroupProblem(lambda a, b: gram[np.ix_(a, b)], blocks, np.full((600, 2), 0.05), cross)
    selection = Selection([problem], costs, np.full(600, 1e-2))
    assert sorted(selection.best(60, []).chosen) == made
    assert costs[selection.best(10, made).chosen].sum() == 10


def test_several_carriers_are_found_and_measured_beside_the_outer_ones():
    f, width = fft.fftfreq(1 << 16), 0.2
    spectrum = fft.fft(noise(0, len(f)))
    carriers = (np.abs(f) < width / 2) & (np.abs((f + 0.02) % 0.04 - 0.02) < 0.018)
    beside = (np.abs(f) > width / 2) & (np.abs(f) < 0.14)
    signal = fft.ifft(spectrum * (carriers + 0.01 * beside))
    assert carrier_width(signal, width) == pytest.approx(0.04)
    assert carrier_width(mmpw.Ofdm(width).streams(1, 2, 1)[0], width) == width
    assert carrier_aclr_db(signal, width, 0.04) == pytest.approx(40 + 10 * np.log10(0.9), abs=0.5)
