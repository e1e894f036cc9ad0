"""Codebooks in the blocks, and fixed-point export."""

import csv
import json
import subprocess
from pathlib import Path

import numpy as np
import pmt
import pytest
import reference
from gnuradio import blocks, gr, mmpw
from gnuradio.mmpw.datapath import networks
from gnuradio.mmpw.datapath.fixed_point import Words
from gnuradio.mmpw.measure.radiation import Radiation
from gnuradio.mmpw.studies.flowgraphs import connect_transmitter, running
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat
from support import (
    command,
    in_process,
    json_of,
    noise,
    random_set,
    refusal,
    rows_of,
    settings,
    sink_for,
    source_of,
    two_stage_set,
    until,
)

FOUR = {"array.elements": 4}
BEAMS = [(0, 10), (-20, 10), (35.5, -7)]


def random_book():
    return mmpw.Codebook.of(
        random_set(n, terms=mmpw.polynomial_terms(5, 3)).with_beams(beams)
        for n, beams in enumerate(BEAMS)
    )


@pytest.mark.parametrize("fused", [False, True])
def test_beams_and_coefficients_switch_on_the_tagged_sample(fused):
    book, s, graph = random_book(), noise(0, 2, 3000), gr.top_block()
    asked = {
        0: pmt.from_long(1),
        777: pmt.init_f32vector(2, BEAMS[2]),
        778: pmt.to_pmt(BEAMS[0]),
        1500: pmt.to_pmt([1.0, 2.0]),
        1600: pmt.intern("left"),
        2999: pmt.init_f64vector(2, BEAMS[1]),
    }
    key = pmt.intern(mmpw.BEAMS_TAG)
    tags = [gr.tag_utils.python_to_tag([at, key, value, pmt.PMT_F]) for at, value in asked.items()]
    sources = [source_of(s[0], tags), source_of(s[1])]
    if fused:
        first = last = mmpw.transmitter(book)
        for k, source in enumerate(sources):
            graph.connect(source, (first, k))
    else:
        (first, *_), last = connect_transmitter(graph, sources, book)
    sink = sink_for(graph, last)
    graph.run(100)
    each = [entry.drives(s) for entry in book.entries]
    wanted = np.hstack(
        [each[1][:, :777], each[2][:, 777:778], each[0][:, 778:2999], each[1][:, 2999:]]
    )
    assert reference.is_within_rounding(rows_of(sink), wanted, exactly=fused)
    assert first.refused_messages() == 2


def test_a_message_switches_too():
    graph, block = gr.top_block(), mmpw.transmitter(random_book())
    for k in range(2):
        graph.connect(blocks.null_source(8), (block, k))
    graph.connect(block, blocks.null_sink(80))
    with running(graph):
        block._post(pmt.intern("beams"), pmt.to_pmt(list(BEAMS[2])))
        until(lambda: block.coefficient_fields()["subarrays"][0]["beam_deg"] == 35.5)


@pytest.fixture(scope="module")
def book_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("book") / "book.json"
    assert (
        "9 entries"
        in command("codebook", *settings(FOUR), "--beams=-30:30:30", "--out", path).stdout
    )
    return path


@pytest.mark.slow
def test_hopping_every_slot_is_as_clean_as_training_for_each_beam(book_file, tmp_path):
    scenario, schedule = mmpw.load_scenario(None, FOUR), [(-30, 30), (30, 0), (0, 0)]
    s, graph = scenario.test_streams(), gr.top_block()
    slot, hopper = s.shape[1], mmpw.beam_hopper(schedule, s.shape[1])
    transmitter = mmpw.transmitter(mmpw.load_coefficients(book_file))
    amplifiers = mmpw.pa_array(scenario.amplifiers, scenario.array.coupling)
    graph.connect(source_of(np.tile(s[0], 3)), hopper, transmitter, amplifiers)
    graph.connect(source_of(np.tile(s[1], 3)), (transmitter, 1))
    sink = sink_for(graph, amplifiers)
    graph.run()
    for beams, outputs in zip(schedule, np.split(rows_of(sink), [slot, 2 * slot], axis=1)):
        keys = {**FOUR, "array.beams_deg": list(beams)}
        alone = json_of(
            "simulate",
            *settings(keys),
            "--schemes=ff-refined",
            "--coefficients",
            book_file,
            "--out",
            tmp_path,
            drawn=False,
        )
        radiation = Radiation.measure(
            mmpw.load_scenario(None, keys).array, s, outputs, 200 / 983.04
        )
        for k in range(2):
            trained, loaded = (
                scheme["subarrays"][k]["sector_distortion_db"]
                for scheme in alone["schemes"].values()
            )
            hopping = radiation.figures(k, (-60, 60))["sector_distortion_db"]
            assert hopping < trained + 2 and hopping == pytest.approx(loaded, abs=0.1)


def test_fewer_combinations(tmp_path, capsys):
    keys = settings({"array.subarrays": 3, "array.elements": 2, "training.symbols": 1})
    arguments = ["codebook", *keys, "--scheme=bo", "--beams=0:5:5", "--out", tmp_path / "b.json"]
    in_process(capsys, *arguments, "--together", "--subarrays", 0, 2)
    assert [e.beams_deg for e in mmpw.load_coefficients(tmp_path / "b.json").entries] == [
        (0, 20, 0),
        (5, 20, 5),
    ]
    assert "15625 entries, past the limit" in refusal(capsys, *arguments, "--beams=-60:60:5")
    assert "from -90 to 90" in refusal(capsys, *arguments, "--beams=0:100:50")


@given(st.lists(st.complex_numbers(max_magnitude=1e30), min_size=1, max_size=4), st.integers(2, 32))
def test_words_never_overflow_and_round_to_the_nearest(values, bits):
    words = Words.of(np.array(values)[:, None], bits)
    assert np.abs(words.integers).max() <= 2 ** (bits - 1) - 1
    assert np.abs(words.values()[:, 0] - values).max() <= 0.71 * 2.0 ** -words.shifts[0]


@pytest.mark.parametrize("kind", ["designed", "codebook", "memory", "plain", "two stages"])
def test_a_c_program_gets_the_test_vectors_from_the_header(kind, tmp_path, capsys):
    source = (
        mmpw.example_file("data/designed.json") if kind == "designed" else tmp_path / "set.json"
    )
    terms = mmpw.named_terms(["s|s@2|^3@1", "s^2c2*|s|^2", "c@3"])
    made = {
        "codebook": random_book(),
        "memory": random_set(1, 3, 3, terms, networks.fully_featured),
        "plain": random_set(2, 1, 2, scheme="*/ #error", bypass=True),
        "two stages": two_stage_set(3),
    }
    if kind in made:
        mmpw.save_coefficients(made[kind], source)
    in_process(capsys, "export", source, "--bits=14", "--vectors", "--out", tmp_path / "net.h")
    program = Path(__file__).with_name("run_exported.c")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Werror", "-I", tmp_path]
    subprocess.run(["cc", *flags, program, "-lm", "-o", tmp_path / "check"], check=True)
    worst, largest = map(float, subprocess.check_output(tmp_path / "check").split())
    assert worst < 0.51 and 4095 < largest <= 8191


def test_the_formats_agree_and_the_cost_is_measured(book_file, tmp_path, capsys):
    def exported(name, bits):
        return json.loads(
            in_process(
                capsys, "export", book_file, "--bits", bits, "--out", tmp_path / name, "--json"
            )
        )

    short = exported("b.csv", 8)
    assert short["loss_db"]["sector_distortion_db"] > 3 and "data path is not" in short["note"]
    assert max(exported("enough.mat", short["shortest_bits"])["loss_db"].values()) < 1
    book, tables = mmpw.load_coefficients(book_file), loadmat(tmp_path / "enough.mat")
    exact = np.array(
        [np.concatenate([part.weights for part in entry.subarrays]) for entry in book.entries]
    )
    assert (
        reference.error_db(tables["weights"] @ [1, 1j] / 2 ** tables["weights_shift"].T, exact)
        < -55
    )
    with (tmp_path / "b.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["name"] == "weights"]
    assert [int(row["value"]) for row in rows] == Words.of(exact, 8).integers.ravel().tolist()
    assert "--bits must be" in refusal(capsys, "export", book_file, "--bits=33", "--out=x.h")
    assert "must end in" in refusal(capsys, "export", book_file, "--bits=8", "--out=x.txt")
