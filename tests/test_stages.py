"""Two stages, look-ahead and the richer terms: in the kernels, the blocks and the files."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pmt
import pytest
import reference
from gnuradio import blocks, gr, mmpw
from gnuradio.mmpw.datapath import networks
from gnuradio.mmpw.datapath.candidates import candidate_terms
from gnuradio.mmpw.datapath.wiring import WiringBuilder
from gnuradio.mmpw.formats.capture_folder import CaptureFolder
from gnuradio.mmpw.formats.coefficients import load_input_scale
from gnuradio.mmpw.model.terms import in_order
from gnuradio.mmpw.studies.flowgraphs import connect_transmitter, running
from hypothesis import given
from hypothesis import strategies as st
from reference import error_db, is_within_rounding
from support import STORED, noise, random_set, rows_of, sink_for, source_of, two_stage_set, until
from test_blocks import PORT, set_tags


def test_every_candidate_has_a_name_that_reads_back():
    terms = candidate_terms(2) + candidate_terms(2, second_stage=True)
    assert tuple(mmpw.Term.parse(str(term)) for term in terms) == terms


@pytest.mark.parametrize(
    "name", ["", "c*", "s|x|", "s^2(s*@1)|s@1|", "|s|^0", "s^2|s|^-2", "v", "s^2(x*)"]
)
def test_what_is_no_term_is_refused(name):
    with pytest.raises(mmpw.InputError):
        mmpw.Term.parse(name)


@pytest.mark.usefixtures("vector_target")
@pytest.mark.parametrize("length", [1, 4, 129, 1001])
@pytest.mark.parametrize(
    ("elements", "network"), [(1, networks.single_chain), (8, networks.fully_featured)]
)
def test_two_stages_against_the_reference(length, elements, network):
    chosen, s = two_stage_set(1, elements, network=network), noise(2, 2, length)
    assert chosen.latency == 5 and error_db(chosen.drives(s), reference.drives(chosen, s)) < -110
    weighted = chosen.subarrays[1].dpd[:, None] * chosen.term_values(1, s)
    assert error_db(weighted, reference.weighted_terms(chosen, 1, s)) < -110


def run(initial, fused, sources):
    graph = gr.top_block()
    if fused:
        first = last = mmpw.transmitter(initial)
        for k, source in enumerate(sources):
            graph.connect(source, (first, k))
    else:
        (first, *_), last = connect_transmitter(graph, sources, initial)
    return graph, first, sink_for(graph, last)


@pytest.mark.usefixtures("vector_target")
@pytest.mark.parametrize(("elements", "wide"), [(1, 1), (3, 2), (8, 3), (16, 4), (8, 6)])
def test_sums_of_many_terms_give_what_the_separate_blocks_do(elements, wide):
    def network(terms, elements):
        built = WiringBuilder(terms)
        shared = [built.add([n], range(wide, terms - n % 2)) for n in range(wide)]
        common = [built.add(range(terms))] * (wide % 2 == 0)
        chains = [built.add(common, [*shared, 3 + n % 2]) for n in range(elements)]
        return built.finish(chains, range(elements))

    chosen = random_set(4, 2, elements, mmpw.polynomial_terms(7, 3, 4, 1), network)
    s = noise(5, 2, 333)
    graph, _, sink = run(chosen, False, list(map(source_of, s)))
    graph.run()
    assert len(chosen.terms) >= 24 and is_within_rounding(rows_of(sink), chosen.drives(s))
    assert error_db(chosen.drives(s), reference.drives(chosen, s)) < -110


@pytest.mark.usefixtures("vector_target")
@pytest.mark.parametrize("seed", range(3))
def test_one_amplifiers_polynomials_are_the_sum_of_its_terms_however_the_stream_is_cut(seed):
    every = candidate_terms(1)
    drawn = np.random.default_rng(seed).choice(np.arange(1, len(every)), 60, replace=False)
    terms = in_order([*mmpw.polynomial_terms(7, 3, 4), *(every[n] for n in drawn)])
    chosen, s = random_set(seed, 2, 1, terms, networks.single_chain), noise(seed, 2, 700)
    assert error_db(chosen.drives(s), reference.drives(chosen, s)) < -120
    found = []
    for fused in (True, False):
        graph, _, sink = run(chosen, fused, list(map(source_of, s)))
        graph.run(37)
        found.append(rows_of(sink))
    assert np.array_equal(found[0], chosen.drives(s)) and error_db(*found) < -120


@given(most=st.integers(1, 300), fused=st.booleans(), ahead=st.sampled_from([0, 3, 128]))
def test_with_look_ahead_every_sample_comes_out_and_tags_stay_on_theirs(most, fused, ahead):
    chosen, s = two_stage_set(ahead=ahead), noise(3, 2, 500)
    tags = [
        gr.tag_utils.python_to_tag([n, pmt.intern("mine"), pmt.PMT_T, pmt.PMT_F]) for n in (50, 499)
    ]
    graph, _, sink = run(chosen, fused, [source_of(s[0], tags), source_of(s[1])])
    graph.run(most)
    uncut, _, whole = run(chosen, fused, list(map(source_of, s)))
    uncut.run()
    assert np.array_equal(rows_of(sink), rows_of(whole))
    assert is_within_rounding(rows_of(sink), chosen.drives(s), exactly=fused)
    assert [tag.offset for tag in sink.tags() if str(tag.key) == "mine"] == [50, 499]


@pytest.mark.parametrize("fused", [False, True])
def test_a_running_transmitter_takes_sets_with_other_terms(fused):
    def on_the_other_stream(chosen):
        return chosen.with_subarrays(
            replace(part, crosstalk=np.eye(2)[[1 - k]]) for k, part in enumerate(chosen.subarrays)
        )

    roomy = mmpw.polynomial_terms(3, 1) if fused else mmpw.polynomial_terms(7, 3, 2)
    sets = [
        on_the_other_stream(chosen)
        for chosen in (
            random_set(terms=roomy),
            two_stage_set(1, ahead=90, number=1),
            random_set(2, terms=mmpw.named_terms(["c@100", "s|s|@-4"]), number=2),
            two_stage_set(3, ahead=90, number=3),
            two_stage_set(4, ahead=90, number=4),
        )
    ]
    s, graph = noise(4, 2, 1000), None
    throttles = [blocks.throttle(8, 200e3) for _ in s]
    graph, first, sink = run(sets[0], fused, throttles)
    for row, throttle in zip(s, throttles):
        graph.connect(source_of(row, repeat=True), throttle)
    with running(graph):
        for chosen in sets:
            if chosen.number:
                first._post(PORT, chosen.to_message())
            until(lambda chosen=chosen: chosen.number in dict(set_tags(sink)).values())
        assert first.latency() == 92 * fused
    u, switches = rows_of(sink), set_tags(sink)
    assert [number for _, number in switches] == [0, 1, 2, 3, 4]
    streams = np.tile(s, u.shape[1] // 1000 + 2)
    for (start, number), (end, _) in zip(switches, [*switches[1:], (u.shape[1], 0)]):
        wanted = sets[number].drives(streams)[:, start:end]
        assert is_within_rounding(u[:, start:end], wanted, exactly=fused)


@given(most=st.integers(1, 200))
def test_a_hop_to_a_set_that_looks_ahead_falls_on_the_tagged_sample(most):
    book = mmpw.Codebook.of(two_stage_set(n, ahead=40).with_beams([n, 0]) for n in range(2))
    key, s = pmt.intern(mmpw.BEAMS_TAG), noise(5, 2, 400)
    hops = {170: 1, 171: 0, 390: 1}
    tags = [
        gr.tag_utils.python_to_tag([n, key, pmt.from_long(e), pmt.PMT_F]) for n, e in hops.items()
    ]
    graph, _, sink = run(book, True, [source_of(s[0], tags), source_of(s[1])])
    graph.run(most)
    wanted, other = (entry.drives(s) for entry in book.entries)
    wanted[:, 170], wanted[:, 390:] = other[:, 170], other[:, 390:]
    assert np.array_equal(rows_of(sink), wanted)
    assert [offset for offset, _ in set_tags(sink)] == [0, *hops]


def test_a_file_has_the_oldest_version_that_holds_its_set(tmp_path):
    s, path = noise(6, 2, 300), tmp_path / "set.json"
    ahead = random_set(terms=mmpw.named_terms(["s@-1"]))
    for chosen, version in ((random_set(), 1), (ahead, 2), (two_stage_set(), 2)):
        mmpw.save_coefficients(chosen, path, mmpw.default.keys)
        stored = json.loads(path.read_text())
        assert stored["version"] == version and ("first_terms" in stored) == (version == 2)
        assert stored["scenario"].startswith("version = 1") and "kind" not in stored["scenario"]
        assert np.array_equal(mmpw.load_coefficients(path).drives(s), chosen.drives(s))


def test_stored_files_of_version_2_open_whole(tmp_path):
    folder = STORED.with_name("2")
    expected, scenario = (
        np.load(folder / "expected.npz"),
        mmpw.load_scenario(folder / "scenario.toml"),
    )
    assert (scenario.network.search, scenario.keys.observation.kind) == (16, "couplers")
    CaptureFolder(Path(shutil.copy(folder / "progress.json", tmp_path)).parent, "./bench", 1e6)
    assert (tmp_path / "progress.json").read_text() == (folder / "progress.json").read_text()
    for name in ("coefficients", "codebook"):
        stored = mmpw.load_coefficients(folder / f"{name}.json")
        assert stored.first_terms and stored.latency
        assert error_db(stored.drives(expected["streams"]), expected[name]) < -100


def test_a_stored_band_and_stored_corrections_open_whole():
    folder = STORED.with_name("2")
    assert mmpw.load_amplifiers(folder / "amplifiers.json").band == (-0.1, 0.12)
    channels = mmpw.load_coefficients(folder / "corrected.json").channels
    assert np.allclose(channels, [(1.25, 0.01j, -0.002), (0, -0.02, 0.001j)])
    assert load_input_scale(folder / "linearised.json") == 800
