"""The C++ blocks in flowgraphs: their outputs, their switching, and what they refuse."""

from dataclasses import replace

import numpy as np
import pmt
import pytest
import reference
from gnuradio import blocks, gr, mmpw
from gnuradio.mmpw.datapath import networks
from gnuradio.mmpw.model.antennas import distance_coupling
from gnuradio.mmpw.studies.flowgraphs import connect_transmitter, running
from hypothesis import given
from hypothesis import strategies as st
from reference import error_db, is_within_rounding
from support import noise, random_set, rows_of, sink_for, source_of, through, until
from test_kernels import general_bank

PORT = pmt.intern("coefficients")


def set_tags(sink):
    tags = (tag for tag in sink.tags() if str(tag.key) == mmpw.SET_TAG)
    return [(tag.offset, mmpw.CoefficientSet.from_message(tag.value).number) for tag in tags]


@pytest.mark.usefixtures("vector_target")
@pytest.mark.parametrize("bypass", [False, True])
@pytest.mark.parametrize(
    ("elements", "network"),
    [(5, networks.low_complexity), (16, networks.low_complexity), (24, networks.fully_featured)],
)
def test_each_stage_and_the_fused_block_give_the_same(elements, network, bypass):
    chosen, s = random_set(0, 3, elements, network=network, bypass=bypass), noise(0, 3, 777)
    used = chosen.cost.rf_chains
    c = through(mmpw.crosstalk_estimator(chosen), *s, outputs=3)
    chains = []
    for k, part in enumerate(chosen.subarrays):
        assert error_db(c[k], part.crosstalk @ s) < -120
        (terms,) = through(mmpw.dual_input_dpd(chosen, k), s[k], c[k])
        assert error_db(terms, reference.weighted_terms(chosen, k, s)) < -115
        chains += through(mmpw.post_weighting(chosen, k), terms)
        assert error_db(chains[k][:used], reference.chains(chosen, k, s)) < -115
        assert not chains[k][used:].any()
    (u,) = through(mmpw.beamformer(chosen), *chains)
    assert is_within_rounding(u, through(mmpw.transmitter(chosen), *s)[0])
    assert error_db(u, reference.drives(chosen, s)) < -115


def test_bypass_gives_every_chain_the_plain_sum():
    chosen = random_set(network=networks.fully_featured)
    block, terms = mmpw.post_weighting(chosen), noise(1, len(chosen.terms), 100)
    block.set_bypass(True)
    assert error_db(through(block, terms)[0], np.tile(terms.sum(axis=0), (5, 1))) < -120


@given(most=st.integers(1, 200))
def test_no_cut_of_the_stream_changes_a_bit(most):
    memory, coupling = mmpw.synthetic_bank(6).in_array(6, memory=True), distance_coupling(6)
    u = noise(2, 6, 300, size=1)
    for make, inputs in (
        (lambda: mmpw.transmitter(random_set()), noise(1, 2, 300)),
        (lambda: mmpw.transmitter(random_set(elements=16)), noise(1, 2, 300)),
        (lambda: mmpw.pa_array(memory, coupling), [u]),
        (lambda: mmpw.pa_array(mmpw.synthetic_bank(6).in_array(6), 1.5 * coupling), [3 * u]),
        (lambda: mmpw.pa_array(general_bank(6), coupling), [u]),
        (lambda: mmpw.beam_combiner(2, 3, 0.5, [0, 9, 40], "array", 0.1, 7), [u]),
    ):
        assert np.array_equal(through(make(), *inputs, most=most)[0], through(make(), *inputs)[0])


def test_leading_taps_leave_outputs_and_tags_in_place():
    bank, coupling, u = general_bank(3), distance_coupling(3), noise(3, 3, 200)
    tag = gr.tag_utils.python_to_tag([50, pmt.intern("mine"), pmt.PMT_T, pmt.PMT_F])
    graph, block = gr.top_block(), mmpw.pa_array(bank, coupling)
    graph.connect(source_of(u, [tag]), block)
    sink = sink_for(graph, block)
    graph.run(7)
    assert error_db(rows_of(sink), reference.amplify(bank, coupling, u)[:, :-3]) < -80
    assert [tag.offset for tag in sink.tags()] == [50]


@pytest.mark.parametrize("told", ["every block", "the first block"])
def test_a_set_takes_effect_at_the_tagged_sample_in_every_block(told):
    terms = mmpw.polynomial_terms(5, 3)
    layouts = (networks.single_chain, networks.fully_featured, networks.low_complexity)
    sets = [
        random_set(n, terms=terms, network=w, number=n).with_beams([n, -9 * n])
        for n, w in enumerate(layouts)
    ]
    s, graph = noise(4, 2, 1000), gr.top_block()
    sources = [blocks.throttle(8, 50e3) for _ in s]
    for row, throttle in zip(s, sources):
        graph.connect(source_of(row, repeat=True), throttle)
    chain = connect_transmitter(graph, sources, sets[0])
    sink = sink_for(graph, chain.beamformer)
    with running(graph):
        for chosen in sets:
            message = chosen.to_message()
            for block in (
                chain.tunable[:: -1 if told == "every block" else 99] if chosen.number else []
            ):
                block._post(PORT, message)
            until(lambda chosen=chosen: chosen.number in dict(set_tags(sink)).values())
    u, switches = rows_of(sink), set_tags(sink)
    assert [number for _, number in switches] == [0, 1, 2]
    streams = np.tile(s, u.shape[1] // 1000 + 1)
    for (start, number), end in zip(switches, [switches[1][0], switches[2][0], u.shape[1]]):
        assert end > start
        assert is_within_rounding(u[:, start:end], sets[number].drives(streams[:, start:end]))


def tampered(key, value, inner=False):
    message = random_set(1, number=9).to_message()
    if inner:
        parts = pmt.dict_ref(message, pmt.intern("subarrays"), pmt.PMT_NIL)
        changed = pmt.dict_add(pmt.tuple_ref(parts, 1), pmt.intern(key), value)
        key, value = "subarrays", pmt.make_tuple(pmt.tuple_ref(parts, 0), changed)
    return pmt.dict_add(message, pmt.intern(key), value)


def test_malformed_messages_are_logged_and_refused(capfd):
    kept, s = random_set(), noise(5, 2, 50)
    count = len(kept.terms)
    bad = [
        pmt.PMT_NIL,
        pmt.intern("text"),
        pmt.cons(pmt.from_long(1), pmt.from_long(2)),
        pmt.init_c32vector(3, [1, 2, 3]),
        tampered("dpd", pmt.init_c32vector(2, [1, 2]), inner=True),
        tampered("dpd", pmt.init_f32vector(count, [1] * count), inner=True),
        tampered("dpd", pmt.init_c32vector(count, [complex("nan")] * count), inner=True),
        tampered("chain_of_element", pmt.init_s32vector(5, [0, 0, 0, 0, 99]), inner=True),
        tampered("connections", pmt.init_s32vector(3, [0, 2**31 - 1, 0]), inner=True),
        tampered("beam_deg", pmt.from_double(float("inf")), inner=True),
        tampered("subarrays", pmt.make_tuple(pmt.PMT_T)),
        tampered("number", pmt.from_long(-1)),
        random_set(elements=4).to_message(),
        random_set(terms=mmpw.polynomial_terms(7, 3, 2)).to_message(),
    ]
    graph = gr.top_block()
    chain = connect_transmitter(graph, [source_of(row, repeat=True) for row in s], kept)
    graph.connect(chain.beamformer, blocks.null_sink(80))
    with running(graph):
        for block in chain.tunable:
            for message in bad:
                block._post(PORT, message)
        until(lambda: all(block.refused_messages() == len(bad) for block in chain.tunable))
    for block in chain.tunable:
        assert np.array_equal(
            mmpw.CoefficientSet.from_fields(block.coefficient_fields()).drives(s), kept.drives(s)
        )
    assert "dpd must be finite" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: mmpw.dual_input_dpd(random_set(), 2), "subarray must be from 0 to 1, not 2"),
        (lambda: mmpw.beam_combiner(2, 4, 0.5, [0, 91]), "from -90 to 90, not 91"),
        (lambda: mmpw.beam_combiner(2, 4, 0.5, [0]), "must have 2 values"),
        (lambda: mmpw.beam_combiner(0, 4, 0.5, [0]), "subarrays must be from 1 to 64"),
        (lambda: mmpw.beam_combiner(1, 4, 0.5, [0], noise_power=-1), "noise_power must be from 0"),
        (lambda: mmpw.pa_array(general_bank(3), np.zeros((2, 2))), "must have 9 values"),
        (lambda: replace(random_set(), chain_ports=2), "RF chains must be from 1 to 2"),
        (
            lambda: mmpw.pa_array(mmpw.synthetic_bank(32).with_crosstalk(0), distance_coupling(32)),
            "unstable: its spectral radius is (1.9|2.0)",
        ),
    ],
)
def test_arguments_are_checked(make, said):
    with pytest.raises(ValueError, match=said):
        make()


def test_a_sample_that_cannot_converge_is_reported_and_spoils_no_other(capfd):
    terms = tuple(map(mmpw.Term.parse, ("s", "c|s|^2")))
    bank, coupling = (
        mmpw.AmplifierBank(terms, np.ones((2, 2)), np.full(2, 9.0)),
        distance_coupling(2),
    )
    u = noise(6, 2, 100, size=0.2)
    wanted = reference.amplify(bank, coupling, u)
    u[:, 40] = 5
    block = mmpw.pa_array(bank, coupling)
    (y,) = through(block, u, most=13)
    assert block.unconverged_samples() == 1 and np.isfinite(y).all()
    assert error_db(np.delete(y, 40, 1), np.delete(wanted, 40, 1)) < -80
    assert "failed to converge" in "".join(capfd.readouterr())


@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_one_bad_sample_does_not_poison_the_stream(poison):
    array = mmpw.CoupledArray(
        mmpw.synthetic_bank(10).in_array(10, memory=True), distance_coupling(10)
    )
    s = noise(7, 2, 300, size=0.3)
    clean = array.amplify(random_set().drives(s))
    s[0, 100] = poison
    y = array.amplify(random_set().drives(s))
    assert np.isfinite(y).all() and error_db(y[:, 120:], clean[:, 120:]) < -80


def test_receiver_noise_has_its_power_and_follows_its_seed():
    def received(seed):
        block = mmpw.beam_combiner(2, 1, 0.5, [0, 0], noise_power=0.04, seed=seed)
        return np.concatenate(through(block, np.zeros((2, 20000)), outputs=2))

    first = received(1)
    assert np.cov(first) == pytest.approx(0.04 * np.eye(2), abs=0.002)
    assert np.array_equal(first, received(1)) and not np.array_equal(first, received(2))
