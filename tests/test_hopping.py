"""Weights that follow the beams, and beams that hop: the kernel, the blocks, files and commands."""

import json
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import gr, mmpw
from gnuradio.mmpw import _native
from gnuradio.mmpw.blocks.worker import take
from gnuradio.mmpw.studies.flowgraphs import connect_transmitter
from reference import error_db
from scipy import io
from support import (
    ROOT,
    command,
    in_process,
    noise,
    random_set,
    recording,
    refusal,
    rows_of,
    sink_for,
    source_of,
)
from test_table_sets import converters_by_definition, table_set

HOPS = {
    0: (0, 0, 0, 0),
    700: (31, -8, 5, 12),
    701: (-44, 2, -9, 0),
    1500: (0, 0, 0, 0),
    2222: (9, 9, 3, 3),
}


def following_set(elements=8, **fields):
    """On two rows, each antenna with three neighbours anywhere in the array."""
    chosen, parts = table_set(elements=elements), []
    for k, part in enumerate(chosen.subarrays):
        neighbours = (np.arange(elements)[:, None] + k * elements + [1, -2, 3]) % (2 * elements)
        following = noise([7, k], elements, 6, 2, size=0.2).astype(complex)
        parts.append(
            replace(part, tables=replace(part.tables, neighbours=neighbours, following=following))
        )
    places = tuple((0.45 * (n // 2), 0.6 * (n % 2)) for n in range(2 * elements))
    return replace(
        chosen, subarrays=tuple(parts), places=places, scan_deg=(-45, 45, -15, 15), **fields
    )


def drives_by_definition(chosen, streams):
    azimuths, elevations = np.radians(chosen.pointing).reshape(2, -1).repeat(chosen.elements, 1)
    x, y = np.transpose(chosen.places)
    phases = -2 * np.pi * (x * np.cos(elevations) * np.sin(azimuths) + y * np.sin(elevations))
    rows = []
    for k, tables in enumerate(chosen.tables):
        converters = converters_by_definition(tables, streams)
        for n, weights in enumerate(tables.weights.astype(complex)):
            own = phases[k * chosen.elements + n]
            for m, other in enumerate(tables.neighbours[n]):
                cosine, sine = tables.following[n, 2 * m : 2 * m + 2]
                weights[1:] += cosine * np.cos(phases[other] - own) + sine * np.sin(
                    phases[other] - own
                )
            rows.append(np.exp(1j * own) * weights @ converters)
    return np.array(rows)


def tags_of(hops):
    key = pmt.intern(mmpw.BEAMS_TAG)
    return [
        gr.tag_utils.python_to_tag((at, key, pmt.to_pmt([float(a) for a in beams]), pmt.PMT_F))
        for at, beams in hops.items()
    ]


def hopped(block, streams, hops, most=300):
    graph = gr.top_block()
    for k, stream in enumerate(streams):
        graph.connect(source_of(stream, [] if k else tags_of(hops)), (block, k))
    sink = sink_for(graph, block)
    graph.run(most)
    return sink


def in_slots(chosen, streams, hops):
    spans = map(slice, hops, [*list(hops)[1:], None])
    return np.hstack(
        [chosen.pointed(b).drives(streams)[:, s] for b, s in zip(hops.values(), spans)]
    )


@pytest.mark.parametrize("elements", [3, 8, 16])
def test_the_weights_follow_the_beams_as_defined(vector_target, elements):
    chosen, s = following_set(elements).pointed((31, -8, 5, 12)), noise(1, 2, 600)
    wanted = drives_by_definition(chosen, s)
    assert error_db(chosen.drives(s), wanted) < -115
    sums = chosen.datapath.subarrays[1].weights @ chosen.datapath.run(s)[1]
    assert error_db(sums * chosen.phase_shifters[elements:, None], wanted[elements:]) < -115


@pytest.mark.parametrize(
    "chosen",
    [
        following_set(3),
        following_set(16),
        following_set(8, phase_bits=4),
        following_set(8, bypass=True),
        table_set(elements=16),
        random_set(2, 2, 5),
        random_set(2, 2, 16),
    ],
    ids=["3", "16", "phase bits", "bypassed", "fixed weights", "terms on 5", "terms on 16"],
)
def test_beams_hop_at_the_very_sample(chosen):
    s, block = noise(1, 2, 3000), mmpw.transmitter(chosen)
    sink = hopped(block, s, HOPS)
    assert (
        np.abs(rows_of(sink) - in_slots(chosen, s, HOPS)).max() < 2e-6 * np.abs(sink.data()).max()
    )
    sets = [tag for tag in sink.tags() if str(tag.key) == mmpw.SET_TAG]
    assert {t.offset: mmpw.CoefficientSet.from_message(t.value).pointing for t in sets} == HOPS
    assert block.refused_messages() == 0


def test_the_papers_separate_blocks_hop_together():
    chosen, s, graph = random_set(2, 2, 5), noise(1, 2, 3000), gr.top_block()
    chain = connect_transmitter(graph, [source_of(s[0], tags_of(HOPS)), source_of(s[1])], chosen)
    sink = sink_for(graph, chain.beamformer)
    graph.run(300)
    assert error_db(rows_of(sink), in_slots(chosen, s, HOPS)) < -115


def test_a_new_set_takes_the_beams_that_a_message_gave():
    block, s = mmpw.transmitter(random_set(2, 2, 8)), noise(1, 2, 500)
    block.to_basic_block()._post(pmt.intern("beams"), pmt.to_pmt([20.0, 30.0, 4.0, 5.0]))
    block.to_basic_block()._post(pmt.intern("beams"), pmt.to_pmt([21.0, 31.0]))
    hopped(block, s, {})
    block.set_coefficients(chosen := following_set())
    found = rows_of(hopped(block, s, {}))[:, 50:]
    assert error_db(found, chosen.pointed((21, 31, 4, 5)).drives(s)[:, 50:]) < -115


@pytest.mark.parametrize("beams", [(1,), (1, 2, 3), (1, 91), (1, np.nan), (5, 5, 0, -200)])
def test_malformed_beams_are_refused_and_the_old_ones_stay(beams):
    block, s = mmpw.transmitter(chosen := following_set()), noise(1, 2, 900)
    sink = hopped(block, s, {0: (7, 8, 1, 2), 400: beams})
    assert error_db(rows_of(sink), chosen.pointed((7, 8, 1, 2)).drives(s)) < -115
    assert block.refused_messages() == 1


def test_a_capture_across_hops_falls_into_its_slots():
    s, graph, block = noise(1, 2, 3000), gr.top_block(), mmpw.transmitter(chosen := following_set())
    sink = _native.capture_sink([16])
    graph.connect(source_of(s[0], tags_of(HOPS)), (block, 0))
    graph.connect(source_of(s[1]), (block, 1))
    graph.connect(block, sink)
    sink.set_across_hops(True)
    sink.request(2500, settle=100)
    graph.run(300)
    slots = take(sink, [16], 0).slots(guard=10)
    assert [(one.start, one.length) for one in slots] == [
        (100, 590),
        (711, 779),
        (1510, 702),
        (2232, 368),
    ]
    for one in slots:
        wanted = chosen.pointed(one.coefficients.pointing).drives(s)[:, one.start :][
            :, : one.length
        ]
        assert error_db(one.inputs[0], wanted) < -115


def test_a_stored_set_for_every_beam_opens_whole(tmp_path):
    stored, s = mmpw.load_coefficients(ROOT / "tests/stored/3/every_beam.json"), noise(1, 2, 600)
    mmpw.save_coefficients(stored, tmp_path / "again.json")
    wanted = drives_by_definition(following_set(3).pointed(HOPS[700]), s)
    again = mmpw.load_coefficients(tmp_path / "again.json")
    for one in (stored, again, mmpw.CoefficientSet.from_message(stored.to_message())):
        assert error_db(one.pointed(HOPS[700]).drives(s), wanted) < -115
        assert one.scan_deg == (-45, 45, -15, 15)


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("neighbours", [[1, 2, 9]] * 3, "a neighbour must be from 0 to 5"),
        ("neighbours", [[1, 2]] * 3, "two rows for each"),
        ("following", [], "two rows for each"),
        ("following", [[[[1, 0]]] * 6] * 3, "a value for each converter after the first"),
    ],
)
def test_spoilt_weights_name_the_cause(tmp_path, key, value, said):
    fields = json.loads((ROOT / "tests/stored/3/every_beam.json").read_text())
    fields["subarrays"][0]["tables"][key] = value
    (tmp_path / "set.json").write_text(json.dumps(fields))
    with pytest.raises(mmpw.InputError, match=said):
        mmpw.load_coefficients(tmp_path / "set.json")


@pytest.fixture
def applying(tmp_path):
    def arguments(chosen):
        mmpw.save_coefficients(chosen, tmp_path / "set.json", mmpw.load_scenario().keys)
        for k, stream in enumerate(noise(1, 2, 3000, size=0.4)):
            np.save(tmp_path / f"s{k}.npy", stream)
        given = (tmp_path / name for name in ("set.json", "s0.npy", "s1.npy"))
        return "apply", *given, "--drives", "--out", tmp_path / "u.sigmf-meta"

    return arguments


@pytest.mark.parametrize(
    ("chosen", "beams", "warning"),
    [
        (following_set(), "-45:15,30:-3.5", None),
        (following_set(), "-45:15,50:-3.5", "the beams 50:-3.5 lie outside the range"),
        (following_set(), "0:16,3:0", "the beams 0:16 lie outside the range"),
        (table_set(), "-45:15,30:-3.5", "trained only for the beams 10:0,-25:0"),
    ],
)
def test_apply_gives_the_drives_for_any_beams(tmp_path, applying, chosen, beams, warning):
    said = command(*applying(chosen), f"--beams={beams}").stderr
    assert warning in said if warning else "beams" not in said
    pointing = np.array([pair.split(":") for pair in beams.split(",")], float).T.ravel().tolist()
    wanted = chosen.pointed(pointing).drives(noise(1, 2, 3000, size=0.4))
    found = 2.75 * recording(tmp_path / "u.sigmf-meta")
    whole = np.abs(wanted).max(axis=0) < 2.7
    assert error_db(found[:, whole], wanted[:, whole]) < -115


@pytest.mark.filterwarnings("ignore:the input lies")
@pytest.mark.parametrize(
    ("option", "said"),
    [
        ("--beams=1:2", "2 subarrays need a direction each, not 1"),
        ("--beams=1:2:3,4:5", "'1:2:3' is no AZIMUTH:ELEVATION"),
        ("--beams=100:0,0:0", "an azimuth must be from -90 to 90"),
        ("--beams=nan:0,0:0", "an azimuth must be"),
        ("--precoder=matched", "needs a set that was trained with array.users"),
    ],
)
def test_apply_refuses_beams_that_are_none(capsys, applying, option, said):
    assert said in refusal(capsys, *applying(following_set()), option, "--match-level")


@pytest.mark.filterwarnings("ignore:the word length")
def test_an_export_gives_the_weights_on_any_beams(tmp_path, capsys):
    mmpw.save_coefficients(chosen := following_set(), tmp_path / "set.json")
    in_process(capsys, "export", tmp_path / "set.json", "--bits", 18, "--out", tmp_path / "net.mat")
    file, turned = io.loadmat(tmp_path / "net.mat", squeeze_me=True), chosen.pointed(HOPS[700])
    weights = (file["weights"] @ [1, 1j] / 2 ** file["weights_shift"]).reshape(16, 3)
    following = file["following"] @ [1, 1j] / 2 ** file["following_shift"][:, None]
    angles = np.angle(turned.phase_shifters)
    for n, c in np.ndindex(16, 2):
        d, row = angles[file["neighbours"][n].astype(int)] - angles[n], following[2 * n + c]
        weights[n, c + 1] += row[::2] @ np.cos(d) + row[1::2] @ np.sin(d)
    assert error_db(weights, np.vstack([one.weights for one in turned.datapath.subarrays])) < -90
