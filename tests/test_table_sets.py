"""Sets of look-up tables: the kernel, the blocks, the limiter, files and exports."""

import json
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import gr, mmpw
from gnuradio.mmpw import _native
from gnuradio.mmpw.datapath import splines
from gnuradio.mmpw.datapath.plan import plan_of
from gnuradio.mmpw.datapath.tables import Branch, Tables
from gnuradio.mmpw.learn.tables.core import Core
from reference import error_db
from scipy import interpolate, io
from support import (
    ROOT,
    in_process,
    noise,
    random_set,
    recording,
    rows_of,
    sink_for,
    source_of,
    through,
)

X = 2
#: Of every kind, for stream 0 of two: the first stage, the common signal, and two shared ones.
BRANCHES = (
    Branch(0, 0),
    Branch(0, 0, -2, 0, 1),
    Branch(0, 1, 5),
    Branch(1, X),
    Branch(1, X, 3, X, -1),
    Branch(1, 0, -7, conjugate=True),
    Branch(1, X, 1, X, 0, True, 2),
    Branch(2, 1, 2, X, 0, True),
    Branch(2, X, -4, 0, 20, False, -1),
    Branch(3, X, 0, X, 0),
)


def array_of(elements):
    return mmpw.AntennaArray.uniform(2, elements, 0.45).pointed([10, -25])


def table_set(seed=0, elements=8, branches=BRANCHES, **fields):
    parts = []
    for k in range(2):
        values = noise([seed, k], len(branches), splines.VALUES, size=0.1).astype(complex)
        for row, branch in zip(values, branches):
            row[:] = (
                1 if branch in (BRANCHES[0], BRANCHES[3]) else row if branch.has_table else row[0]
            )
        weights = np.column_stack([np.ones(elements), noise([seed, k, 1], elements, 2)])
        own = {0: k, 1: 1 - k, X: X, -1: -1}
        moved = tuple(b._replace(signal=own[b.signal], envelope=own[b.envelope]) for b in branches)
        parts.append(Tables(moved, values, np.array([1.3, 1.3, 1.5]), weights, 1))
    return replace(mmpw.CoefficientSet.of_tables(array_of(elements), parts), **fields)


def converters_by_definition(tables, streams):
    """With SciPy's splines, and silence round the streams."""
    signals = list(np.pad(streams.astype(complex), ((0, 0), (300, 300))))
    for number in range(tables.first_stages + tables.converters):
        total = np.zeros_like(signals[0])
        for b, values in zip(tables.branches, tables.values):
            if b.sum == number:
                v, e = (
                    np.roll(signals[b.signal], b.delay),
                    np.roll(signals[b.envelope], b.envelope_delay),
                )
                curve = interpolate.BSpline(np.arange(-3, 11) / 7, values, 3)
                gain = (
                    curve(np.minimum(abs(e) / tables.spans[b.envelope], 1))
                    if b.has_table
                    else values[0]
                )
                turn = (e != 0) * np.exp(1j * b.turns * np.angle(e)) if b.turns else 1
                total += (v.conj() if b.conjugate else v) * gain * turn
        signals.append(total)
    return np.array(signals[-tables.converters :])[:, 300:-300]


def drives_by_definition(chosen, streams):
    rows = np.vstack([t.weights @ converters_by_definition(t, streams) for t in chosen.tables])
    return array_of(chosen.elements).phase_shifters[:, None] * rows


def rank_left_db(drives, converters):
    strengths = np.linalg.svd(drives.astype(complex), compute_uv=False) ** 2
    return 10 * np.log10(strengths[converters:].sum() / strengths.sum() + 1e-30)


@pytest.mark.parametrize("elements", [3, 8, 16])
def test_the_kernel_follows_the_definition_past_the_tables_ends(vector_target, elements):
    chosen, s = table_set(elements=elements), noise(1, 2, 2500)
    assert np.mean(np.abs(s) > 1.3) > 0.02
    assert error_db(chosen.drives(s), drives_by_definition(chosen, s)) < -115


def test_branches_with_one_factor_follow_the_definition(vector_target):
    """The kernel may add their gains first, but not those of taps or of turned branches."""
    alike = [
        Branch(1, X, 3, envelope, late, conjugate, turns)
        for envelope, late in ((X, 2), (0, 0), (X, -5))
        for conjugate in (False, True)
        for turns in (0, 1)
    ]
    taps = Branch(1, X, 3), Branch(1, X, 3)
    chosen, s = table_set(elements=16, branches=(*BRANCHES, *alike, *taps)), noise(1, 2, 2500)
    assert error_db(chosen.drives(s), drives_by_definition(chosen, s)) < -115


def test_the_graph_runs_costs_and_lowers_as_the_set_does():
    chosen, s = table_set(), noise(1, 2, 700)
    path = chosen.datapath
    assert error_db(path.run(s)[1], converters_by_definition(chosen.tables[1], s)) < -250
    # Six branches at 1, one turned once at 2, one turned twice at 3; and two weights an antenna.
    assert path.cost[:2] == (6 + 2 + 3 + 2 * 8, 3) and path.latency == chosen.latency == 7
    again = plan_of(path, array_of(8))
    assert error_db(again.drives(s), chosen.drives(s)) < -120 and again.datapath.cost == path.cost


def test_the_slopes_that_train_tables_are_those_of_the_kernel(vector_target):
    kept = [b for b in BRANCHES if b not in (BRANCHES[0], BRANCHES[3])]
    start = Core(
        tuple(kept),
        np.zeros((1, len(kept), 10), complex),
        np.full(3, 2.5),
        np.ones((1, 3)),
        np.zeros((1, 0, 2)),
    )
    core = replace(start, shapes=0.03 * noise(0, 1, len(kept), 10) * start.free)
    s, pulls = noise(1, 2, 3000), noise(2, 3, 3000)
    s += 0.4 * s / np.abs(s)
    found = core.pull_back(core.run(s)[0], pulls)[0]
    for n in range(len(kept)):
        step = np.zeros_like(core.shapes)
        step[0, n] = 1e-3 * noise([3, n], 10) * core.free[n]
        ahead, back = (replace(core, shapes=core.shapes + k * step).run(s)[1] for k in (1, -1))
        wanted = np.vdot(pulls, ahead.astype(complex) - back).real / 2
        assert np.vdot(found, step).real == pytest.approx(wanted, rel=0.02, abs=2e-4)


@pytest.mark.parametrize("most", [1, 37, 5000])
def test_no_result_depends_on_how_the_stream_is_cut(most):
    chosen, s = table_set(), noise(1, 2, 1500)
    assert np.array_equal(through(mmpw.transmitter(chosen), *s, most=most)[0], chosen.drives(s))


def test_the_transmitter_can_stop_at_the_converters():
    chosen, s = table_set(), noise(1, 2, 900)
    found = through(mmpw.transmitter(chosen, converters=4), *s)[0].reshape(2, 4, -1)
    wanted = np.array([converters_by_definition(own, s) for own in chosen.tables])
    assert error_db(found[:, :3], wanted) < -115 and not found[:, 3].any()
    plain = mmpw.CoefficientSet.untrained(array_of(8), mmpw.polynomial_terms(3, 0))
    assert np.array_equal(through(mmpw.transmitter(plain, 2), *s)[0][::2], s)
    with pytest.raises(ValueError, match="needs 3 converters, but the block has ports for 2"):
        mmpw.transmitter(chosen, 2)


def check_taking_over(sets):
    book, s, starts = mmpw.Codebook.of(sets), noise(1, 2, 4000), [0, 1001, 2003, 2004]
    tags = [
        gr.tag_utils.python_to_tag((at, pmt.intern(mmpw.BEAMS_TAG), pmt.from_long(n), pmt.PMT_F))
        for n, at in enumerate(starts)
    ]
    graph, block = gr.top_block(), mmpw.transmitter(book)
    graph.connect(source_of(s[0], tags), (block, 0))
    graph.connect(source_of(s[1]), (block, 1))
    sink = sink_for(graph, block)
    graph.run(300)
    for chosen, span in zip(sets, map(slice, starts, [*starts[1:], None])):
        assert error_db(rows_of(sink)[:, span], chosen.drives(s)[:, span]) < -115


def test_sets_of_either_kind_take_over_at_an_exact_sample():
    polynomial = random_set(2, 2, 8).with_beams([0, 5])
    sets = [
        table_set(0),
        polynomial,
        table_set(1).with_beams([7, 7]),
        table_set(2).with_beams([1, 2]),
    ]
    check_taking_over(sets)


def test_tables_come_by_message_and_are_tagged():
    chosen, s = table_set(number=5), noise(1, 2, 800)
    block = mmpw.transmitter(random_set(2, 2, 8))
    block.to_basic_block()._post(pmt.intern("coefficients"), chosen.to_message())
    graph = gr.top_block()
    for k in range(2):
        graph.connect(source_of(s[k]), (block, k))
    sink = sink_for(graph, block)
    graph.run()
    tag = sink.tags()[-1]
    carried = mmpw.CoefficientSet.from_message(tag.value)
    assert carried.number == 5 and carried.tables[1].branches == chosen.tables[1].branches
    assert np.array_equal(rows_of(sink)[:, tag.offset :], chosen.drives(s)[:, tag.offset :])


def test_the_separate_blocks_say_that_they_take_no_tables():
    with pytest.raises(ValueError, match="tables runs in the whole transmitter"):
        mmpw.dual_input_dpd(table_set())


def test_a_bypass_leaves_the_common_signal():
    chosen, s = table_set(bypass=True), noise(1, 2, 600)
    wanted = converters_by_definition(chosen.tables[0], s)[0] * array_of(8).phase_shifters[:8, None]
    assert error_db(chosen.drives(s)[:8], wanted) < -115 and chosen.datapath.cost.converters == 1
    converters = through(mmpw.transmitter(chosen, converters=3), *s)[0]
    assert not converters[1:3].any()
    assert error_db(converters[0], wanted[0] / array_of(8).phase_shifters[0]) < -115


@pytest.mark.parametrize("limits", [(1.0, 10), (10, -6)], ids=["peaks", "mean power"])
def test_the_limiter_keeps_what_few_converters_can_make(limits):
    chosen, s = table_set(), noise(1, 2, 20000)
    graph, transmitter = gr.top_block(), mmpw.transmitter(chosen)
    limiter = mmpw.drive_limiter(16, *limits)
    for k in range(2):
        graph.connect(source_of(s[k]), (transmitter, k))
    graph.connect(transmitter, limiter)
    sinks = [sink_for(graph, limiter, port) for port in range(16)]
    graph.run()
    sent = limits[0] * np.vstack(list(map(rows_of, sinks)))
    assert limiter.limited_samples() > 1000 and np.abs(sent).max() < limits[0]
    assert np.mean(np.abs(sent) ** 2, axis=1).max() < 10 ** (limits[1] / 10)
    assert max(rank_left_db(rows, 3) for rows in np.split(sent, 2)) < -120
    alone = _native.limit_drives(chosen.drives(s).T, *limits).T
    assert rank_left_db(alone[:8], 3) > -50


def test_what_is_no_number_stays_within_the_tables(vector_target):
    chosen, s = table_set(), noise(1, 2, 900)
    spoilt = s.copy()
    spoilt[0, 100:103] = np.nan, np.inf, 1e30
    assert np.array_equal(chosen.drives(spoilt)[:, 200:], chosen.drives(s)[:, 200:])


def test_a_stored_set_of_version_3_opens_whole(tmp_path):
    stored, s = mmpw.load_coefficients(ROOT / "tests/stored/3/tables.json"), noise(1, 2, 600)
    assert error_db(stored.drives(s), drives_by_definition(table_set(elements=3), s)) < -115
    mmpw.save_coefficients(stored, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["version"] == 3
    assert np.array_equal(
        mmpw.load_coefficients(tmp_path / "again.json").drives(s), stored.drives(s)
    )


@pytest.mark.parametrize(
    ("path", "value", "said"),
    [
        (("branches", 1, "values"), [[1, 0]], "branch 1 needs 10 values"),
        (("branches", 1, "signal"), 2, "a branch's signal must be from 0 to 1"),
        (("branches", 4, "delay"), 500, "a branch's delay must be"),
        (("branches", 2, "turns"), 2, "a branch's turns must be"),
        (("branches", 2, "sum"), 9, "a branch's sum must be"),
        (("spans",), [1.0], "spans must have 3 values"),
        (("spans", 0), 0, "a span must be"),
        (("weights", 0), [[1, 0]], "a value for each converter"),
        (("weights",), [[[1, 0]] * 3], "weights must have 9 values"),
    ],
)
def test_a_spoilt_file_names_the_cause(tmp_path, path, value, said):
    fields = json.loads((ROOT / "tests/stored/3/tables.json").read_text())
    place = fields["subarrays"][0]["tables"]
    for step in path[:-1]:
        place = place[step]
    place[path[-1]] = value
    (tmp_path / "set.json").write_text(json.dumps(fields))
    with pytest.raises(mmpw.InputError, match=said):
        mmpw.load_coefficients(tmp_path / "set.json")


def test_apply_gives_the_converters_signals_or_the_drives(tmp_path, capsys):
    chosen, s = table_set(), noise(1, 2, 3000, size=0.45)
    mmpw.save_coefficients(chosen, tmp_path / "set.json", mmpw.load_scenario().keys)
    np.save(tmp_path / "s0.npy", s[0])
    np.save(tmp_path / "s1.npy", s[1])
    given = "apply", *(tmp_path / name for name in ("set.json", "s0.npy", "s1.npy"))
    assert "3 + 3 converters" in in_process(capsys, *given, "--out", tmp_path / "c.sigmf-meta")
    wanted = np.vstack([converters_by_definition(own, s) for own in chosen.tables])
    assert error_db(recording(tmp_path / "c.sigmf-meta"), wanted) < -115
    in_process(capsys, *given, "--drives", "--out", tmp_path / "u.sigmf-meta")
    assert error_db(2.75 * recording(tmp_path / "u.sigmf-meta"), chosen.drives(s)) < -115


@pytest.mark.filterwarnings("ignore:the word length")
def test_an_export_can_be_built_from_its_notes(tmp_path, capsys):
    mmpw.save_coefficients(chosen := table_set(), tmp_path / "set.json")
    for name in ("net.h", "net.csv", "net.mat"):
        given = "--bits", 18, "--vectors", "--out", tmp_path / name
        in_process(capsys, "export", tmp_path / "set.json", *given)
    assert "int32_t net_lookup[20][512][2]" in (tmp_path / "net.h").read_text()
    file = io.loadmat(tmp_path / "net.mat", squeeze_me=True)

    def values(name, shift):
        return (file[name] @ [1, 1j]) / 2.0 ** np.array(file[shift], float)

    lookup = (file["lookup"] @ [1, 1j]) / 2 ** file["table_shift"][:, None]
    streams, found = np.pad(values("test_input", "test_input_shift").T, ((0, 0), (50, 50))), []
    for k in range(2):
        signals = np.vstack([streams, np.zeros((4, streams.shape[1]))])
        for row, gains in zip(file["branches"].astype(int), lookup):
            subarray, number, signal, delay, envelope, late, conjugate, turns = row
            v, e = np.roll(signals[signal], delay), np.roll(signals[envelope], late)
            r = abs(e) / file["spans"][k][envelope] if envelope >= 0 else 0
            gain = np.interp(r, np.linspace(0, 1, 512), gains) * (subarray == k)
            turn = (e != 0) * np.exp(1j * turns * np.angle(e)) if turns else 1
            signals[2 + number] += (v.conj() if conjugate else v) * gain * turn
        found += list(signals[3:, 50:-50])
    assert error_db(np.array(found), values("test_output", "test_output_shift").T) < -85
    weights = values("weights", "weights_shift").reshape(2, 8, 3)
    assert error_db(weights, np.array([own.weights for own in chosen.tables])) < -95
