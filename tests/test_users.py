"""Several users on one array: the precoder, the predistorters behind it, and their report."""

import benches
import numpy as np
import pmt
import pytest
from gnuradio import gr, mmpw
from gnuradio.mmpw.learn.session import Session
from gnuradio.mmpw.measure.radiation import each_user_alone
from gnuradio.mmpw.measure.spectra import aclr_db, acpr_db
from gnuradio.mmpw.studies.report.plots.beams import mixing_directions
from gnuradio.mmpw.studies.simulation import coupler_plant
from reference import error_db
from support import in_process, noise, recording, refusal, rows_of, settings, sink_for, source_of
from test_hopping import tags_of

USERS = {"array.subarrays": 1, "array.elements": 4, "array.users": 2, "signal.backoff_db": 5}


def channel(azimuths, elevations=0, count=4, rows=1):
    """A row for each user, of a panel with half a wavelength between its antennas."""
    y, x = np.divmod(np.arange(count), count // rows)
    a, e = np.radians(np.broadcast_arrays(azimuths, elevations))[..., None]
    return np.exp(1j * np.pi * (x * np.cos(e) * np.sin(a) + y * np.sin(e)))


def matched(*arguments):
    return channel(*arguments).conj().T / np.sqrt(len(arguments[0]))


def precoded(block, streams, hops):
    graph = gr.top_block()
    for k, stream in enumerate(streams):
        graph.connect(source_of(stream, [] if k else tags_of(hops)), (block, k))
    sinks = [sink_for(graph, block, port) for port in range(block.output_signature().min_streams())]
    graph.run(300)
    assert not sinks[0].tags()
    return np.vstack(list(map(rows_of, sinks)))


def test_users_move_at_the_very_sample():
    array, s = (
        mmpw.AntennaArray.uniform(1, 8, beams_deg=[-20, 5, 40], rows=2, users=3),
        noise(1, 3, 900),
    )
    block = mmpw.precoder(array)
    found = precoded(block, s, {333: (1, 2, 3, -4, 5, 6), 500: (7,), 701: (9, 8, -7)})
    each = ([-20, 5, 40], 0), ([1, 2, 3], [-4, 5, 6]), ([9, 8, -7], [-4, 5, 6])
    wanted = [matched(*beams, 8, 2) @ part for beams, part in zip(each, np.split(s, [333, 701], 1))]
    assert error_db(found, np.hstack(wanted)) < -120 and block.refused_messages() == 1


def test_zero_forcing_lets_no_user_hear_another_at_the_same_power():
    array = mmpw.AntennaArray.uniform(1, 4, beams_deg=[-10, 15], users=2, zero_forcing=True)
    matrix = precoded(mmpw.precoder(array), np.eye(2), {})
    heard = np.abs(channel([-10, 15]) @ matrix)
    assert heard[0, 1] + heard[1, 0] < 1e-5 and heard[0, 0] > 2
    assert np.sum(np.abs(matrix) ** 2, axis=0) == pytest.approx([2, 2])
    assert np.isfinite(array.aimed([(5, 0), (5, 0)]).precoded(np.eye(2))).all()


def test_a_matrix_comes_by_message():
    block, s = mmpw.precoder(mmpw.AntennaArray.uniform(1, 4, users=2)), noise(1, 2, 50)
    matrix = noise(2, 4, 2)
    for values in (matrix, matrix[:3], np.nan * matrix):
        block.to_basic_block()._post(
            pmt.intern("matrix"), pmt.init_c32vector(values.size, values.ravel().tolist())
        )
    assert error_db(precoded(block, s, {}), matrix @ s) < -120 and block.refused_messages() == 2


@pytest.mark.parametrize(
    "kind", ["default", "beams", "zero-forcing", "file", "transposed", "scenario"]
)
def test_apply_precodes_the_users_streams(tmp_path, capsys, kind):
    s, own = noise(1, 2, 3000, size=0.4), matched([33, -8]) * [1, 1j]
    np.save(tmp_path / "matrix.npy", own.T if kind == "transposed" else own)
    more = {"array.precoder_file": str(tmp_path / "matrix.npy")} if kind == "scenario" else {}
    scenario = mmpw.load_scenario(None, USERS | more)
    mmpw.save_coefficients(scenario.untrained, tmp_path / "set.json", scenario.keys)
    np.save(tmp_path / "s0.npy", s[0])
    np.save(tmp_path / "s1.npy", s[1])
    inverse = np.linalg.pinv(channel([-5, 20]))
    options, wanted = {
        "default": ([], matched([-30, 30])),
        "beams": (["--beams=-5:10,20:0"], matched([-5, 20], [10, 0])),
        "zero-forcing": (
            ["--beams=-5,20", "--precoder", kind],
            np.sqrt(2) * inverse / np.linalg.norm(inverse, axis=0),
        ),
        "scenario": ([], own),
    }.get(kind, (["--precoder", tmp_path / "matrix.npy"], own))
    given = (tmp_path / name for name in ("set.json", "s0.npy", "s1.npy"))
    in_process(capsys, "apply", *given, "--drives", *options, "--out", tmp_path / "u.sigmf-meta")
    assert error_db(2.75 * recording(tmp_path / "u.sigmf-meta"), wanted @ s) < -115


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"array.users": 5}, "users must be from 0 to 4"),
        ({"array.beams_deg": [0]}, "an angle for each of 2 users"),
        ({"array.elements": 128}, "with users, the number of antennas"),
        ({"hardware.converters": 2}, "each of a subarray's 4 antennas has a converter"),
        ({"hardware.multipliers": 3}, "too small for users"),
        ({"observation.kind": "air"}, "needs a coupler on each amplifier"),
        ({"array.phase_bits": 4}, "there are no phase shifters"),
    ],
)
def test_what_users_cannot_have_is_refused(capsys, tmp_path, keys, said):
    assert said in refusal(capsys, "simulate", *settings(USERS | keys), "--out", tmp_path)


def test_a_matrix_of_another_shape_is_refused(tmp_path):
    np.save(tmp_path / "matrix.npy", noise(0, 3, 2))
    with pytest.raises(mmpw.InputError, match="a row for each of 4 antennas"):
        mmpw.load_scenario(None, USERS | {"array.precoder_file": str(tmp_path / "matrix.npy")})


def test_a_users_evm_keeps_distortion_and_leaves_out_the_other_users():
    s = mmpw.Ofdm().streams(2, 1, 1)
    error = noise(0, 2, s.shape[1], size=0.01)
    alone, levels_db = each_user_alone(
        (s + 0.1 * np.roll(s[::-1], 3, 1) + error).astype(np.complex64), s
    )
    assert error_db(alone - s, error) < -20 and levels_db == pytest.approx([-20, -20], abs=0.2)


def test_two_users_distortion_forms_beams_of_its_own():
    keys = USERS | {
        "array.elements": 32,
        "array.beams_deg": [-10, 10],
        "coupling.adjacent_db": -np.inf,
    }
    study = mmpw.simulate(None, "none", overrides=keys)
    products = np.degrees(np.arcsin(3 * np.sin(np.radians([-10, 10]))))
    assert mixing_directions(study)[:, 0] == pytest.approx(products)
    adjacent = study.schemes["none"].radiation.pattern(0, [*products, 21, 45]).adjacent
    assert adjacent[:2].min() > 10 * adjacent[2:].max()
    drawn = study.plots()["distortion_beams"].figure.axes[0].lines[1].get_ydata()
    assert drawn[90 + round(products[1])] > drawn[90 + 45] + 10


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_one_set_holds_wherever_the_users_are():
    scenario = mmpw.load_scenario(None, USERS | {"hardware.multipliers": 96, "training.symbols": 2})
    bench = benches.Bench(leak=0.2)
    study, unseen = mmpw.train_on_bench(scenario, bench), scenario.test_streams(2)
    chosen, figures = study.sets["tables"], study.schemes["tables"].figures
    for azimuths in ([-30, 30], [0, 8], [-70, 41], [55, 55]):
        sent = (matched(azimuths) @ unseen).astype(np.complex64)
        before, after = (
            benches.amplified(u, leak=0.2) for u in (sent, chosen.periodic_drives(sent))
        )
        assert aclr_db(after, benches.BANDWIDTH) > aclr_db(before, benches.BANDWIDTH) + 15
        powers = [np.mean(np.abs(channel(azimuths) @ y) ** 2, axis=1) for y in (before, after)]
        assert np.abs(10 * np.log10(powers[1] / powers[0])).max() < 0.2
    assert figures["converters"] == 4 and 48 < figures["total_multipliers"] <= 96
    assert len(figures["users"]) == 2 and figures["passes"] and len(bench.played) <= 30
    assert "each user's EVM is" in " ".join(str(study).split()) and study.plots()


@pytest.mark.slow
def test_a_set_that_saw_only_two_users_holds_when_one_moves(monkeypatch):
    """As a live trainer's does. Two of the four antennas' signals are then sums of the others."""
    keys = {"array.subarrays": 1, "array.elements": 4, "array.users": 2, "signal.backoff_db": 5}
    keys |= {"coupling.model": "dipoles", "amplifiers.memory": True, "hardware.multipliers": 96}
    keys |= {"observation.kind": "couplers"}
    there, moved = (
        mmpw.load_scenario(None, keys | {"array.beams_deg": [a, 25]}) for a in (-20, -5)
    )
    live = there.array.precoded(there.ofdm.streams(2, 4, 1))
    monkeypatch.setattr(mmpw.Scenario, "training_streams", lambda *_: live)
    trained = Session(coupler_plant(there)).train(["tables"]).results["tables"]
    drives = trained.periodic_drives(moved.array.precoded(moved.ofdm.streams(2, 3, 99)))
    outputs = mmpw.CoupledArray(moved.amplifiers, moved.array.paths).amplify(drives)
    assert min(acpr_db(row[300:], 200 / 983.04) for row in outputs) > 55
