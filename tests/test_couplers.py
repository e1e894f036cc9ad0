"""Learning from each amplifier's output, and the search for terms, on amplifiers of another form."""

import dataclasses

import numpy as np
import pytest
import reference
from benches import Bench, amplified, judged
from gnuradio import gr, mmpw
from gnuradio.mmpw.capture.aligner import align
from gnuradio.mmpw.fitting.band_sums import Sums
from gnuradio.mmpw.fitting.selection import best_terms
from gnuradio.mmpw.learn.brief import Brief
from gnuradio.mmpw.learn.schemes import train_scheme
from gnuradio.mmpw.modelling.from_probes import identify_amplifiers
from gnuradio.mmpw.studies.flowgraphs import running
from gnuradio.mmpw.studies.simulating import schemes_for
from support import json_of, noise, offline_training, recording, refusal, settings

COUPLERS = {"observation.kind": "couplers", "training.symbols": 2}
ONE = {**COUPLERS, "array.subarrays": 1, "array.elements": 1}


def trained(keys, bench, schemes="bo"):
    scenario = mmpw.load_scenario(None, keys)
    return mmpw.train_on_bench(scenario, bench, schemes), scenario.test_streams(3)


@pytest.mark.parametrize(
    "faults",
    [
        {},
        {"periods": 1},
        {"periods": 0.7},
        {"periods": 3},
        {"frequency": 0.013, "dc": 0.1},
        {"clock": 4e-5},
    ],
    ids=str,
)
def test_a_channel_is_aligned_whatever_the_receiver_did(faults):
    s = mmpw.Ofdm(backoff_db=40).streams(1, 2, 3)
    raw = Bench(snr_db=200, memory=False, **faults)(s / 2.75)[0].astype(np.complex64)
    samples, covered, *_ = align(s[0], raw, periodic=True)
    assert reference.error_db(samples[covered], s[0, covered]) < -68
    assert covered.mean() == pytest.approx(min(faults.get("periods", 1), 1), abs=0.01)
    assert align(mmpw.Ofdm().streams(1, 2, 4)[0], raw, periodic=True) is None


def test_swaps_find_the_terms_that_adding_one_by_one_misses():
    basis = noise(0, 12, 400).astype(complex)
    target = basis[3] + basis[7]
    basis[9] = target + 0.3 * basis[1]
    sums = Sums(basis @ basis.conj().T, target[None] @ basis.conj().T, 0, 1)
    assert best_terms([sums], 2, [0]) == [0, 9]
    assert sorted(best_terms([sums], 3, [0, 9, 3])) == [0, 3, 7]


@pytest.fixture(scope="module")
def searched():
    return trained({**ONE, "dpd.search": 40}, Bench(snr_db=70))


def test_a_search_beats_the_given_terms_with_two_stages(searched):
    study, unseen = searched
    chosen, plain = (
        study.sets["bo"],
        trained({**ONE, "dpd.taps": 8}, Bench(snr_db=70))[0].sets["bo"],
    )
    aclr_db, power_db = judged(chosen, unseen)
    assert aclr_db > max(judged(plain, unseen)[0] + 8, 68) and abs(power_db) < 0.2
    assert chosen.first_terms and len(chosen.first_terms + chosen.terms) <= 40 == len(plain.terms)
    figures = study.results()["schemes"]["bo"]
    assert figures["trp_aclr_db"] == pytest.approx(aclr_db, abs=2)
    assert len(figures["terms"]) + 1 == figures["predistorter_multipliers"] <= 40
    assert figures["latency_samples"] == chosen.latency > 0


@pytest.mark.parametrize("more_db", [0.5, 1, 3, 20])
def test_a_searched_set_stays_sane_past_the_peaks_of_training(searched, more_db):
    chosen, s = searched[0].sets["bo"], searched[1] * 10 ** (more_db / 20)
    untreated = mmpw.CoefficientSet.untrained(searched[0].scenario.array, [mmpw.Term()])
    assert np.abs(chosen.drives(s)).max() < 4.5
    if more_db <= 1:
        assert judged(chosen, s)[0] > judged(untreated, s)[0] + 15


def test_a_second_stage_is_left_out_where_it_does_not_pay():
    study, _ = trained({**ONE, "dpd.search": 40}, Bench(snr_db=45, memory=False, saturation=5))
    assert not study.sets["bo"].first_terms and len(study.sets["bo"].terms) < 25


@pytest.mark.parametrize(
    "faults",
    [{"ranging": 0.3}, {"frequency": -0.002, "clock": -2e-5, "dc": 0.05, "periods": 0.9}],
    ids=str,
)
@pytest.mark.slow
def test_a_receiver_of_its_own_costs_neither_power_nor_linearity(faults):
    bench = Bench(**faults)
    study, unseen = trained({**ONE, "dpd.search": 20}, bench)
    aclr_db, power_db = judged(study.sets["bo"], unseen)
    assert aclr_db > 57 and abs(power_db) < 0.2 and len(bench.played) <= 30
    before, after = (
        s["subarrays"][0]["beam_power_db"] for s in study.results()["schemes"].values()
    )
    assert after - before == pytest.approx(power_db, abs=0.1)


@pytest.mark.slow
def test_each_network_learns_from_the_outputs_and_keeps_its_budget():
    keys = {**COUPLERS, "array.elements": 4, "dpd.search": 24, "post_weighting.objective": "trp"}
    keys |= {"post_weighting.rf_chains": 4, "post_weighting.multipliers": 30}
    study, unseen = trained(keys, Bench(), ["bo", "lc-refined", "ff-refined", "designed"])
    aclr_db, power_db = np.transpose([judged(chosen, unseen) for chosen in study.sets.values()])
    none, bo, lc, ff, designed = aclr_db
    assert bo > none + 8 and lc > bo - 0.5 and designed > bo + 6 and ff > designed - 1
    assert np.abs(power_db).max() < 0.2 and 0 < study.sets["designed"].cost.multipliers <= 30


def test_nothing_that_is_sent_passes_the_limits():
    bench = Bench(saturation=1.5)
    trained(
        {**ONE, "radio.full_scale": 1.9, "radio.max_power_db": -2.5, "training.symbols": 1}, bench
    )
    peaks, powers = np.transpose(bench.played)
    assert 0.99 < peaks.max() < 1 and powers.max() <= 10**-0.25 / 1.9**2


def test_a_bench_that_only_gets_worse_leaves_the_transmitter_untreated():
    def spiteful(drives):
        plain = np.abs(np.fft.fft(drives))[:, 5000:6000].max() < 0.01
        return amplified(2.75 * drives, saturation=2.6 if plain else 1.2)

    assert trained(ONE, spiteful)[0].sets["bo"].is_untrained


@pytest.mark.parametrize("switched", [False, True])
def test_simulate_with_couplers(switched, tmp_path):
    wiring = {"chain_of_element": [0, 1, 0, 1], "multipliers": [{"terms": ["c"], "chains": [1]}]}
    keys = {
        **COUPLERS,
        "array.elements": 4,
        "observation.switched": switched,
        "post_weighting.wiring": wiring,
    }
    usual = schemes_for(mmpw.load_scenario(None, keys), None)
    assert usual == ("none", "bo", "ff-refined", "designed", "tables", "per-antenna", "wired")
    given = "--schemes=none,bo,ff-refined,designed,wired", "--save-iq", "--out", tmp_path
    schemes = json_of("simulate", *settings(keys), *given, drawn=switched)["schemes"]
    for none, bo, refined, designed, wired in zip(*(s["subarrays"] for s in schemes.values())):
        sector = [row["sector_distortion_db"] for row in (bo, wired, designed, refined)]
        assert sector[3] < sector[0] - 30 and sector[1] < sector[0] - 1
        # The budget is two chains. Of the seven ways to share them, the best gains 7.0 dB in one
        # subarray and 6.3 dB in the other, with a multiplier on every term.
        assert sector[2] < sector[0] - 6
        assert refined["beam_power_db"] == pytest.approx(none["beam_power_db"], abs=0.1)
    y = recording(tmp_path / "iq" / "bo.outputs.sigmf-meta")
    coupling = mmpw.load_scenario(None, keys).array.coupling
    # This coupling is not passive, so nothing is taken off for the waves that come back.
    assert np.linalg.norm(coupling, 2) > 1.001
    assert schemes["bo"]["trp_aclr_db"] == pytest.approx(reference.trp_aclr_db(y, 0 * y), abs=0.01)
    assert [schemes[name]["predistorter_multipliers"] for name in ("none", "bo")] == [0, 10]


def test_the_objective_trp_buys_aclr():
    def aclr_db(objective):
        training, radiation = offline_training(
            array__elements=8, post_weighting__objective=objective
        )
        return radiation(train_scheme(training, "designed")).trp_aclr_db()

    assert aclr_db("trp") > aclr_db("sector") + 3


@pytest.mark.parametrize("switched", [False, True])
@pytest.mark.slow
def test_the_trainer_block_learns_from_couplers_in_a_flowgraph(switched):
    scenario = mmpw.load_scenario(None, {"array.elements": 2, "dpd.search": 14})
    array, graph, source = scenario.array, gr.top_block(), mmpw.ofdm_source(symbols=5)
    transmitter = mmpw.transmitter(mmpw.CoefficientSet.untrained(array, [mmpw.Term()]))
    couplers = mmpw.simulated_couplers(4, 1e-6, switched=switched)
    trainer = mmpw.coupler_trainer(
        array, scenario.terms, scenario.network, capture_length=17000, switched=switched
    )
    trainer.hold_stream()
    graph.connect(
        transmitter, mmpw.pa_array(scenario.amplifiers, array.coupling), couplers, (trainer, 2)
    )
    for k in range(2):
        graph.connect((source, k), (transmitter, k))
        graph.connect((source, k), (trainer, k))
    graph.msg_connect(trainer, "coefficients", transmitter, "coefficients")
    graph.msg_connect(trainer, "switch", couplers, "switch")
    with running(graph):
        chosen = trainer.wait(200)["ff-refined"]
    y = mmpw.CoupledArray(scenario.amplifiers, array.coupling).amplify(
        chosen.drives(scenario.test_streams())
    )
    assert reference.trp_aclr_db(y, 0 * y) > 66 and trainer.coefficients() is chosen


@pytest.mark.slow
def test_probes_of_amplifiers_with_real_memory_are_modelled_and_refinement_beats_bo(tmp_path):
    names = [
        "s",
        "s@-3",
        "s@2",
        "s@9",
        "s|s|",
        "s|s|^2",
        "s|s@1|^2",
        "s|s|^2@-1",
        "s|s@-2|@2",
        "s|s|^4",
    ]
    usual = np.array([1, 0.04, -0.05j, 0.02, 0.04, -0.08 + 0.03j, 0.02j, 0.01, 0.01j, 0.003])
    rows = usual * (1 + noise(1, 8, len(names), size=0.03))
    bank = mmpw.AmplifierBank(tuple(map(mmpw.Term.parse, names)), rows, np.full(8, 2.75))
    mmpw.save_amplifiers(bank, tmp_path / "bank.json")
    keys = {
        "array.elements": 4,
        "amplifiers.file": str(tmp_path / "bank.json"),
        "amplifiers.memory": True,
    }
    scenario = mmpw.load_scenario(None, keys)
    s, c = scenario.test_streams(1)
    model = identify_amplifiers(scenario.probes())
    assert reference.error_db(model.respond(s, c / 3), scenario.amplifiers.respond(s, c / 3)) < -65
    arguments = [
        *settings({**keys, "dpd.taps": 3}),
        "--schemes=bo,lc-refined,ff-refined",
        "--out",
        tmp_path,
    ]
    bo, lc, ff = (
        s["array_acpr_db"] for s in json_of("simulate", *arguments, drawn=False)["schemes"].values()
    )
    assert lc >= bo and ff > bo + 1


@pytest.mark.slow
def test_a_search_on_probes_and_beams(tmp_path):
    keys = {"array.elements": 2, "amplifiers.memory": True, "dpd.search": 20, "training.symbols": 2}
    found = json_of("simulate", *settings(keys), "--schemes=ff-refined", "--out", tmp_path)[
        "schemes"
    ]
    assert found["ff-refined"]["trp_aclr_db"] > 68 and len(found["ff-refined"]["terms"]) < 20


def test_a_brief_cannot_hold_the_simulators_truth():
    scenario = mmpw.default
    brief = Brief(scenario.array, scenario.terms, scenario.network)
    assert {"AmplifierBank", "Scenario"}.isdisjoint(
        str(dataclasses.fields(brief)).replace(".", " ").split()
    )
    with pytest.raises(mmpw.InputError, match="cannot take AmplifierBank as its probes"):
        Brief(scenario.array, scenario.terms, scenario.network, scenario.amplifiers)
    with pytest.raises((AttributeError, TypeError)):
        brief.amplifiers = scenario.amplifiers


@pytest.mark.parametrize(
    ("keys", "schemes", "said"),
    [
        (COUPLERS, "ff", "ff needs probes"),
        ({"dpd.search": 9}, "lc", "lc needs given terms"),
        ({"dpd.search": 9, "dpd.terms": 3}, "bo", "leave out either"),
        ({"dpd.search": 1}, "bo", "dpd.search"),
        ({"observation.kind": "coupler"}, "bo", "'couplers'"),
        ({**COUPLERS, "observation.one_receiver": True}, "bo", "either one_receiver"),
        ({"post_weighting.objective": "all"}, "bo", "'trp'"),
    ],
)
def test_what_cannot_be_trained_is_refused(keys, schemes, said, capsys, tmp_path):
    assert said in refusal(
        capsys, "simulate", *settings(keys), "--schemes", schemes, "--out", tmp_path
    )
