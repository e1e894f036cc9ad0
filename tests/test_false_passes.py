"""Benches with faults: a set that is said to pass does, and no set is worse than none."""

import warnings

import benches
import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.capture.aligner import align
from gnuradio.mmpw.capture.band import find_band
from gnuradio.mmpw.learn.brief import Brief
from gnuradio.mmpw.learn.status import Listener
from gnuradio.mmpw.plants.bench import BenchFeedback
from gnuradio.mmpw.plants.couplers import Couplers
from gnuradio.mmpw.plants.vitals import Vitals

KEYS = {
    "array.subarrays": 1,
    "array.elements": 3,
    "observation.kind": "couplers",
    "training.symbols": 2,
    "dpd.order": 7,
    "dpd.taps": 3,
    "tuning.max_steps": 3,
}
ONE = {"array.elements": 1}


def trained(bench, scheme="bo", pad_db=None, **keys):
    scenario = mmpw.load_scenario(None, KEYS | keys)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mmpw.train_on_bench(scenario, bench, scheme, pad_db=pad_db)


def truth_db(study, scheme, bench):
    return benches.judged(study.sets[scheme], study.streams, bench.drive_gain, **bench.bench.plant)[
        0
    ]


def said(study):
    return " ".join(str(study).split())


def random_faults(seed):
    """Each strikes about every third bench, so that many have several."""
    rng = np.random.default_rng([seed, 25])
    faults = {
        "band": rng.uniform(1.2, 2.8),
        "compresses": 10 ** rng.uniform(-3.3, -1.7),
        "swapped": tuple(rng.permutation(3)[:2]),
        "weaker": (rng.integers(2, 8), rng.uniform(-1, 4)),
        "noise_db": rng.uniform(28, 45),
        "periods": rng.uniform(0.6, 1),
        "ranging": 0.2,
    }
    faults = {name: value for name, value in faults.items() if rng.random() < 0.3}
    faults |= {"dies": (rng.integers(1, 8), rng.integers(3))} if rng.random() < 0.15 else {}
    return faults, rng.choice(["bo", "ff-refined", "tables"]), rng.uniform(45, 56)


def check_faulty_bench(seed):
    faults, scheme, limit_db = random_faults(seed)
    bench = benches.Faulty(**faults)
    try:
        study = trained(bench, str(scheme), 10, **{"limits.aclr_db": limit_db})
    except mmpw.RunError as error:
        dead = faults.get("dies") and f"amplifier {faults['dies'][1]}" in str(error)
        assert dead or ("compresses" in faults and "receiver compresses" in str(error)), faults
        return "stopped"
    figures, true_db = study.results()["schemes"][scheme], truth_db(study, scheme, bench)
    low, high = figures["trp_aclr_range_db"]
    assert "dies" not in faults and low - 0.5 < true_db < high + 0.5, (faults, low, true_db, high)
    assert true_db > truth_db(study, "none", bench) - 0.1, faults
    assert not figures["passes"] or true_db >= limit_db, faults
    return figures["passes"]


@pytest.mark.slow
def test_random_faults_give_no_false_pass_and_no_harm():
    outcomes = {check_faulty_bench(seed) for seed in range(6)}
    assert {True, None, "stopped"} <= outcomes


@pytest.mark.parametrize("noise", [{"snr_db": 55}, {"snr_db": 200, "noise_db": 55}])
@pytest.mark.parametrize(("band", "order"), [(1.2, 40), (2, 40), (2, 8), (3.3, 40), (None, 0)])
def test_a_capture_shows_its_band_whether_noise_comes_before_the_filter_or_after(
    band, order, noise
):
    stream = mmpw.Ofdm().streams(1, 3, 1)[0]
    raw = benches.Faulty(band, order, **noise)(stream[None] / benches.FULL_SCALE)[0]
    found = find_band(
        stream, align(stream, raw.astype(np.complex64), True).samples, benches.BANDWIDTH
    )
    if band is None or band > 3:
        assert found is None
    else:
        assert np.abs(found) / benches.BANDWIDTH == pytest.approx(band / 2, abs=0.08)


@pytest.mark.slow
def test_through_a_narrow_band_it_learns_what_it_cannot_hear_and_gives_no_verdict():
    study = trained(bench := benches.Faulty(band=2), **ONE, **{"dpd.search": 16})
    results, true_db = study.results(), truth_db(study, "bo", bench)
    low, high = results["schemes"]["bo"]["trp_aclr_range_db"]
    assert (
        results["schemes"]["bo"]["passes"] is None and results["schemes"]["none"]["passes"] is False
    )
    assert results["receiver"]["band_hz"] == pytest.approx([-200e6, 200e6], rel=0.03)
    assert low < 55 < true_db < high
    assert "no verdict on bo" in said(study) and f"{low:.1f} to {high:.1f}" in said(study)


def test_a_band_that_is_told_holds_where_the_capture_cannot_show_it():
    keys = {**ONE, "signal.backoff_db": 20, "observation.bandwidth_hz": 300e6}
    study = trained(benches.Faulty(), "none", **keys)
    assert study.results()["schemes"]["none"]["passes"] is None
    assert "from -150 to +150 MHz" in said(study)
    with pytest.raises(mmpw.InputError, match="observation.bandwidth_hz = 300 does not hold"):
        mmpw.load_scenario(None, {"observation.bandwidth_hz": 300})


def test_the_receiver_is_taken_to_be_linear_until_a_pad_shows_it():
    assert "taken to be linear" in said(trained(benches.Faulty(compresses=0.02), "none", **ONE))
    with pytest.raises(mmpw.RunError, match=r"receiver compresses: .* ACLR of (3[89]|4[01]) dB"):
        trained(benches.Faulty(compresses=0.02), pad_db=6, **ONE)
    checked = trained(benches.Faulty(), "none", 10, **ONE)
    assert checked.results()["receiver"]["own_aclr_db"] > 70 and "taken to be" not in said(checked)


def test_a_bench_that_ignores_the_pad_has_checked_nothing():
    bench = benches.Faulty(compresses=0.02)
    study = trained(lambda drives, pad_db=0: bench(drives), "none", 10, **ONE)
    assert "taken to be linear" in said(study) and "checks nothing" in study.cautions[0]


@pytest.mark.parametrize("converters", [2, 5])
def test_swapped_couplers_are_named_whatever_the_converters(converters):
    keys = {"array.elements": 5, "hardware.converters": converters, "training.symbols": 1}
    study = trained(benches.Faulty(swapped=(0, 4)), "none", **keys)
    assert [text.split(":")[0] for text in study.cautions] == ["couplers 0 and 4 are swapped"]


def test_one_generator_behind_a_splitter_is_no_dead_amplifier():
    bench = benches.Faulty()
    study = trained(lambda drives: bench(drives[[0, 0, 0]]), "none")
    assert "set hardware.converters = 1" in study.cautions[0]


@pytest.mark.slow
def test_swapped_couplers_cost_nothing():
    benches_ = benches.Faulty(), benches.Faulty(swapped=(0, 1))
    plain, swapped = (truth_db(trained(b, "ff-refined"), "ff-refined", b) for b in benches_)
    assert swapped == pytest.approx(plain, abs=0.5)


@pytest.mark.parametrize("at", [1, 5])
def test_a_dead_amplifier_is_named_whenever_it_dies(at):
    with pytest.raises(mmpw.RunError, match="amplifier 1"):
        trained(benches.Faulty(dies=(at, 1)))


def test_a_trainer_that_goes_on_warns_of_a_dead_amplifier_and_of_a_narrow_band():
    scenario, told = mmpw.load_scenario(None, KEYS), []
    bench = benches.Faulty(band=2, dies=(3, 2))
    feedback = BenchFeedback(bench, scenario.training_streams(1), scenario.radio)
    plant = Couplers(
        Brief(scenario.array, scenario.terms, scenario.network), feedback, Listener(told.append)
    )
    for _ in range(3):
        plant.play(scenario.untrained)
    band, dead = (status.text for status in told)
    assert "inside the adjacent channels" in band and dead.startswith("amplifier 2 has failed")


@pytest.mark.slow
def test_simulated_couplers_hear_only_the_band_and_the_verdict_is_of_the_truth():
    keys = KEYS | ONE | {"amplifiers.memory": True, "observation.bandwidth_hz": 400e6}
    with pytest.warns(UserWarning, match="-1.00 and .1.00 channel widths"):
        figures = mmpw.simulate(schemes="bo", overrides=keys).results()["schemes"]["bo"]
    assert figures["passes"] and figures["trp_aclr_db"] > 55 and "trp_aclr_range_db" not in figures


def test_levels_that_a_receiver_sets_itself_are_no_failure():
    vitals, rng = Vitals(), np.random.default_rng(0)
    assert not any(vitals.failure(10 ** (0.2 * rng.standard_normal(8))) for _ in range(30))
    assert vitals.failure(np.array([1, 1e-4, 1, 1, 1e-4, 1, 1, 1])).startswith(
        "amplifiers 1 and 4 have"
    )


def test_a_lone_amplifier_that_only_lets_its_drive_through_has_failed():
    bench = benches.Faulty()
    with pytest.raises(mmpw.RunError, match="amplifier 0 has failed"):
        trained(lambda drives: bench(drives * (0.03 if bench.count > 3 else 1)), **ONE)


def test_amplifiers_that_change_in_mid_training_are_trained_afresh():
    study = trained(bench := benches.Faulty(weaker=(6, 3)), **ONE)
    assert "changed during the training" in study.cautions[0]
    assert truth_db(study, "bo", bench) > truth_db(study, "none", bench) + 8


def test_what_a_short_capture_leaves_out_does_not_count_as_clean():
    study = trained(bench := benches.Faulty(periods=0.6), "none", **ONE)
    claimed_db = study.results()["schemes"]["none"]["trp_aclr_db"]
    assert claimed_db == pytest.approx(truth_db(study, "none", bench), abs=0.7)


class InTheAir:
    """One receiver on the beam of two amplifiers that do not couple."""

    def __init__(self, **faults):
        self.bench, self.rng = (
            benches.Faulty(snr_db=200, leak=0, **faults),
            np.random.default_rng(2),
        )
        self.count = 0

    def __call__(self, drives):
        self.count += 1
        alive = (np.arange(2) != 1) | (self.count < (self.bench.dies or [np.inf])[0])
        outputs = benches.amplified(benches.FULL_SCALE * drives * alive[:, None], leak=0)
        noise = self.rng.standard_normal((drives.shape[1], 2)) @ [3e-3, 3e-3j]
        return 0.05 * np.resize(np.roll(outputs.sum(axis=0) + noise, 77), drives.shape[1] * 5 // 4)


AIR = {"array.elements": 2, "observation.kind": "air", "coupling.adjacent_db": -np.inf}


@pytest.mark.slow
def test_through_one_receiver_the_range_holds_the_truth_on_amplifiers_of_another_form():
    study = trained(air := InTheAir(), **AIR)
    for scheme, figures in study.results()["schemes"].items():
        low, high = figures["trp_aclr_range_db"]
        assert low < truth_db(study, scheme, air.bench) < high
    assert "One receiver cannot measure" in said(study)


@pytest.mark.slow
def test_one_receiver_names_an_amplifier_that_has_died():
    with pytest.raises(mmpw.RunError, match="no longer hears amplifier 1"):
        trained(InTheAir(dies=(5, 1)), **AIR)
