"""The trainer in flowgraphs of stock blocks: it takes feedback as it comes, and never does harm."""

import time

import numpy as np
import pytest
from gnuradio import analog, blocks, channels, gr, mmpw
from gnuradio.filter import fir_filter_ccc
from gnuradio.mmpw.learn import verdict
from gnuradio.mmpw.measure.spectra import acpr_db
from gnuradio.mmpw.studies.flowgraphs import running
from hypothesis import given, settings
from hypothesis import strategies as st
from stock import ARRAY, BANDWIDTH, BETA, StockRig, gaussian, in_bursts, late, without_tags
from support import SMALL, source_of, through, until


def other_probes():
    return mmpw.simulate_probes(mmpw.default.amplifiers.select(0, 1))


CASES = {
    "aligned": (80, dict),
    "channel model": (80, lambda: {"path": [channels.channel_model()]}),
    "1 late": (80, lambda: {"path": [blocks.delay(8, 1)]}),
    "37 late": (80, lambda: {"path": [blocks.delay(8, 37)]}),
    "100000 late": (80, lambda: {"path": [blocks.delay(8, 100_000)]}),
    "a fraction late": (80, lambda: {"path": [late(0.4)]}),
    "no tags": (80, lambda: {"path": [without_tags()]}),
    "other probes": (80, lambda: {"probes": other_probes()}),
    "usual level": (80, lambda: {"stream": gaussian(0, level=0.06), "beta": 100 * BETA}),
    "filtered": (80, lambda: {"path": [fir_filter_ccc(1, [0.1j, 3, 0.9j, -0.5])]}),
    "everything": (
        70,
        lambda: {"path": [channels.channel_model(5e-6, 2e-3, 1, [0.01, 0.003j, 0.001]), late(0.3)]},
    ),
    "gaps": (70, lambda: {"stream": in_bursts(gaussian(0), 4000, 20_000), "rate": 8e6}),
    "half duty": (70, lambda: {"stream": in_bursts(gaussian(0), 60_000, 60_000)}),
}


@pytest.mark.parametrize("case", CASES)
def test_it_takes_feedback_as_it_comes(case):
    floor_db, options = CASES[case]
    rig = StockRig(**options())
    with running(rig.graph):
        rig.trainer.wait(90)
        seen = rig.transmitter.nitems_written(0)
        until(lambda: rig.transmitter.nitems_written(0) > seen + 1_500_000)
    acpr, _, _, _, power_db = rig.judged()
    assert acpr >= floor_db and abs(power_db) <= 0.2
    (trained,) = rig.said("trained")
    error_before, error_after, aclr_before, aclr_after, _ = trained.levels_db
    assert error_after < error_before - 10 and aclr_after > aclr_before + 5
    assert f"{error_before:.1f} to {error_after:.1f} dB" in trained.message
    assert any("not of these amplifiers" in w.message for w in rig.said("warning")) == (
        case == "other probes"
    )


@pytest.mark.parametrize("equalise", [False, True])
def test_a_receivers_response_can_be_kept_out_of_the_transmitter(equalise):
    terms = mmpw.array_terms(ARRAY, taps=3)
    rig = StockRig(
        path=[fir_filter_ccc(1, [1, 0.15j])], terms=terms, equalise=equalise, track=False
    )
    with running(rig.graph):
        rig.trainer.wait(90)
        until(lambda: rig.in_effect().scheme == "ff-refined")
    error_db = rig.judged()[1]
    assert error_db < -60 if equalise else error_db > -35


def frozen_recording():
    x = gaussian(0)
    return [source_of(x + BETA * x * np.abs(x) ** 2, repeat=True)]


@pytest.mark.parametrize(
    ("path", "said"),
    [
        (lambda: [source_of(gaussian(7), repeat=True)], "unrelated"),
        (lambda: [analog.sig_source_c(0, analog.GR_CONST_WAVE, 0, 0, 0.3)], "frozen at one value"),
        (frozen_recording, "is frozen: it does not change"),
    ],
)
def test_useless_feedback_is_named_and_nothing_is_changed(path, said):
    rig = StockRig(path=path())
    with running(rig.graph):
        with pytest.raises(mmpw.RunError, match=said):
            rig.trainer.wait(90)
        until(lambda: rig.in_effect().is_untrained)
    assert said in rig.said("waiting")[-1].message and not rig.said("trained")


def two_subarrays(order=(0, 1), probes=None, wired=True, **options):
    scenario, graph, states = mmpw.load_scenario(None, SMALL), gr.top_block(), []
    source, transmitter = mmpw.ofdm_source(symbols=8), mmpw.transmitter(scenario.untrained)
    array = mmpw.simulated_array(scenario.array, scenario.amplifiers)
    probes = probes or scenario.probes()
    trainer = mmpw.trainer(
        scenario.array, scenario.terms, probes, on_progress=states.append, **options
    )
    graph.connect(transmitter, array)
    for k, beam in enumerate(order):
        graph.connect((source, k), (transmitter, k))
        graph.connect((source, k), (trainer, k))
        graph.connect(
            (array, beam), late(0.3 * k), blocks.multiply_const_cc(0.1j), (trainer, 2 + k)
        )
    if wired:
        graph.msg_connect(trainer, "coefficients", transmitter, "coefficients")
    return scenario, graph, trainer, states


@pytest.mark.parametrize(
    ("options", "said"),
    [({"order": (1, 0)}, "are swapped"), ({"wired": False}, "does not take the sets")],
)
def test_wrong_wiring_is_named(options, said):
    _, graph, trainer, _ = two_subarrays(**options)
    with running(graph), pytest.raises(mmpw.RunError, match=said):
        trainer.wait(90)
    assert trainer.coefficients().is_untrained


@pytest.mark.parametrize("right", [True, False])
def test_a_network_needs_probes_that_agree_with_late_beams(right):
    others = mmpw.synthetic_bank(8).saturating(np.full(8, 1.6)).in_array(8)
    probes = None if right else mmpw.simulate_probes(others)
    scenario, graph, trainer, states = two_subarrays(probes=probes, track=False)
    with running(graph):
        found = trainer.wait(90)["ff-refined"]
    s, array = scenario.test_streams(), scenario.array
    y = mmpw.CoupledArray(scenario.amplifiers, array.paths).amplify(found.periodic_drives(s))
    assert (
        found.scheme == ("ff-refined" if right else "bo")
        and acpr_db(array.beams(y)[0], BANDWIDTH) > 68
    )
    assert (acpr_db(y[0], BANDWIDTH) > 65) == right
    assert any("allows bo and no network" in state.message for state in states) != right


def test_a_scheme_says_what_it_lacks():
    with pytest.raises(
        mmpw.InputError, match="ff-refined needs probes of the amplifiers, or a coupler"
    ):
        mmpw.trainer(mmpw.default.array, mmpw.default.terms)


def test_when_nothing_helps_it_says_so():
    rig = StockRig(beta=0, path=[channels.channel_model(0.01)], track=False)
    with running(rig.graph):
        rig.trainer.wait(90)
        until(lambda: rig.in_effect().is_untrained)
    assert "gained nothing" in rig.said("rolled back")[0].message and not rig.said("trained")


@pytest.mark.parametrize("length", [4096, 16384])
def test_two_captures_of_noise_never_pass_for_a_gain(length):
    rng = np.random.default_rng(5)

    def figures(level=1):
        noise = level * rng.standard_normal((length, 2)) @ [1, 1j]
        leak, samples = verdict.beside(noise, 1, BANDWIDTH), verdict.band_samples(noise, BANDWIDTH)
        return verdict.Figures(np.array([noise.var()]), np.array([leak]), 0, samples)

    assert all(verdict.futility(figures(), figures()) for _ in range(300))
    assert not any(verdict.futility(figures(0.8), figures()) for _ in range(30))


def test_silence_is_waited_out():
    rig = StockRig(rate=2e7)
    gate = blocks.multiply_const_cc(0)
    rig.graph.disconnect(rig.source, rig.transmitter)
    rig.graph.disconnect(rig.source, (rig.trainer, 0))
    rig.graph.connect(rig.source, gate, rig.transmitter)
    rig.graph.connect(gate, (rig.trainer, 0))
    with running(rig.graph):
        until(lambda: rig.said("waiting"))
        time.sleep(0.5)
        gate.set_k(1)
        rig.trainer.wait(90)
    (waiting,) = rig.said("waiting")
    assert "stream 0 is silent" in waiting.message and len(rig.said("trained")) == 1


@settings(max_examples=8)
@given(
    delay=st.floats(0, 3000),
    echo=st.complex_numbers(max_magnitude=0.9),
    gain_db=st.floats(-60, 20),
    snr_db=st.floats(5, 70),
    duty=st.sampled_from([1, 0.5, 0.15]),
    beta=st.complex_numbers(max_magnitude=0.15),
)
@pytest.mark.slow
def test_whatever_the_feedback_the_output_is_not_left_worse(
    delay, echo, gain_db, snr_db, duty, beta
):
    stream = gaussian(1) if duty == 1 else in_bursts(gaussian(1), 6000, int(6000 / duty) - 6000)
    gain = 10 ** (gain_db / 20)
    spoilt = channels.channel_model(0.6 * gain * 10 ** (-snr_db / 20), 1e-4, 1, [gain, gain * echo])
    path = [blocks.delay(8, int(delay)), late(delay % 1), spoilt]
    rig = StockRig(stream, path, beta, rate=8e6, track=False)
    with running(rig.graph):
        try:
            rig.trainer.wait(120)
        except mmpw.RunError:
            assert rig.said("waiting")
        rig.trainer.set_frozen(True)
        until(
            lambda: rig.said("frozen")
            and rig.in_effect().scheme == rig.trainer.coefficients().scheme
        )
    _, _, acpr_gain, error_rise, power_db = rig.judged()
    assert acpr_gain > -0.01 and error_rise < 0.01 and abs(power_db) < 0.5
    assert bool(rig.said("trained")) != rig.in_effect().is_untrained


def test_peak_reduction_stays_in_the_channel_and_keeps_tags():
    x, block = gaussian(3, 1 << 16, 0.3), mmpw.peak_reducer(0.3 * 10 ** (7 / 20), BANDWIDTH)
    (y,), (again,) = (
        through(b, x, most=n)[0]
        for b, n in ((block, 99_999), (mmpw.peak_reducer(0.3 * 10 ** (7 / 20), BANDWIDTH), 333))
    )
    assert np.array_equal(y, again) and block.sample_delay(0) == block.latency()
    y, x = y[block.latency() :], x[: -block.latency()]
    assert 20 * np.log10(np.abs(y).max() / 0.3) < 7.05 < 9 < 20 * np.log10(np.abs(x).max() / 0.3)
    assert acpr_db(y, BANDWIDTH) > 95 and (y - x).std() < 0.05 * x.std()


def test_a_recordings_peaks_are_reduced_by_a_key(tmp_path):
    np.save(tmp_path / "x.npy", gaussian(4, 1 << 17))
    keys = {"array.subarrays": 1, "signal.files": str(tmp_path / "x.npy"), "signal.papr_db": 7}
    for reduce_peaks, (least, most) in ((False, (9, 13)), (True, (6.8, 7.05))):
        (s,) = mmpw.load_scenario(
            None, {**keys, "signal.reduce_peaks": reduce_peaks}
        ).test_streams()
        assert least < 20 * np.log10(np.abs(s).max() / s.std()) < most
        assert 10 * np.log10(s.var()) == pytest.approx(-3, abs=0.1)
