"""Samples, coupling and waveforms, in every format and spelling."""

import json
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.coupling import load_coupling
from gnuradio.mmpw.formats.recordings import save_recording
from gnuradio.mmpw.formats.samples import open_samples
from scipy.io import savemat
from support import json_of, measured_data, noise, settings

X = np.round(noise(0, 50, size=0.2) * 4096) / 4096


def table(row, head="", newline="\n", tail=""):
    lines = (row.format(n=n, t=n * 4e-9, i=float(x.real), q=float(x.imag)) for n, x in enumerate(X))
    return head + newline.join(lines) + newline + tail


TEXTS = {
    "bare": table("{i},{q}"),
    "header": table("{i}, {q}", "I, Q\n", "\r\n", "\r\n\r\n"),
    "swapped": table("{q},{i}", "Imag,Real\n"),
    "notes": table("{i}\t{q}\t", "Analyser µ, 2\nXDelta,1e-9\n50\n\nI\tQ\n", tail="End of trace\n"),
    "decimal commas": table("{i};{q}", "I;Q\n").replace(".", ","),
    "quoted": table('"{i}"|"{q}"').replace(".", ",").replace("|", ","),
    "spaces": table("  {i:.15e}   {q:.15e}", "# re im\n", "\r"),
    "comments": table("{i},{q}\n# clipped!", "#####\n#I,Q\n"),
    "time": table("{t:.3e},{i},{q}", "Time (s),I,Q\n"),
    "words": table("12:00:{n},,{i},{q},ok", "Clock,,I,Q,State\n"),
    "index": table("{n},{i},{q}", ",I,Q\n"),
    "matlab": table("{i} {q:+}i").replace(" +", " + ").replace(" -", " - "),
    "numpy": table(" ({i}{q:+}j)"),
    "complex with commas": table("{i}{q:+}i", "y\n").replace(".", ","),
    "time and complex": table("{t};{i}{q:+}J"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("name", TEXTS)
def test_text_as_it_is_saved(name, encoding, tmp_path):
    path = tmp_path / "x.csv"
    path.write_bytes(TEXTS[name].encode(encoding))
    samples = open_samples(path)
    assert np.array_equal(samples.single(), X)
    assert samples.sample_rate_hz == {"time": 250e6, "notes": 1e9}.get(name)


def write_matlab_73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_sigmf(meta, datatype, parts):
    fields = {"core:datatype": datatype, "core:version": "1.0.0"}
    meta.write_text(json.dumps({"global": fields, "captures": [], "annotations": []}), "utf-8-sig")
    parts.tofile(meta.with_suffix(".sigmf-data"))


@pytest.fixture
def folder(tmp_path):
    pairs = np.stack([X.real, X.imag], axis=1)
    X.tofile(tmp_path / "raw.dat")
    (pairs * 32768).astype("<i2").tofile(tmp_path / "raw.cs16")
    np.save(tmp_path / "a:b.npy", X)
    np.save(tmp_path / "pairs.npy", pairs.T)
    np.savez_compressed(tmp_path / "two.npz", x=X, y=np.array([2 * X, X]), fs=5e6)
    savemat(tmp_path / "five.mat", {"x": X, "bench": {"y": X[:, None], "note": "text"}})
    write_matlab_73(tmp_path / "seven.mat", x=X[:, None], y=2 * X[None])
    save_recording(tmp_path / "two.sigmf-meta", np.array([2 * X, X]), 5e6, "")
    write_sigmf(tmp_path / "int.sigmf-meta", "ci16_be", (pairs * 32768).astype(">i2"))
    write_sigmf(tmp_path / "unsigned.sigmf-meta", "cu16_le", (pairs * 32768 + 32768).astype("<u2"))
    write_sigmf(tmp_path / "double.sigmf-meta", "cf64_le", pairs.astype("<f8"))
    for ending, pack, mode in (
        ("", tarfile.open, "w"),
        (".gz", tarfile.open, "w:gz"),
        (".xz", tarfile.open, "w:xz"),
        (".zip", zipfile.ZipFile, "w"),
    ):
        with pack(tmp_path / f"packed.sigmf{ending}", mode) as archive:
            add = archive.write if ending == ".zip" else archive.add
            for suffix in ("meta", "data"):
                add(tmp_path / f"two.sigmf-{suffix}", f"packed/packed.sigmf-{suffix}")
    (tmp_path / "wide.csv").write_text(table("{q},{q},{i},{q}", "a,b,I out,Q out\n"))
    return tmp_path


BINARY = (
    "raw.dat raw.cs16 a:b.npy pairs.npy two.npz:x two.npz:y:1 five.mat:x five.mat:bench.y seven.mat:x "
    "two.sigmf-meta:1 two.sigmf-data:1 int.sigmf-meta unsigned.sigmf-meta double.sigmf-meta packed.sigmf:1 "
    "packed.sigmf.gz:1 packed.sigmf.xz:1 packed.sigmf.zip:1"
)


@pytest.mark.parametrize("name", [*BINARY.split(), "wide.csv:3,4", "wide.csv:I out,Q out"])
def test_every_format_gives_the_same_samples(name, folder):
    samples = open_samples(folder / name)
    assert np.array_equal(samples.single(), X) and np.array_equal(
        samples.read(47, 5)[0], [*X[47:], 0, 0]
    )
    assert samples.sample_rate_hz == (5e6 if name.startswith(("two", "packed")) else None)


@pytest.mark.parametrize("name", BINARY.split())
def test_a_file_that_is_cut_off_is_refused(name, folder):
    file = name if name == "a:b.npy" else name.split(":")[0]
    path = folder / file.replace("-meta", "-data")
    path.write_bytes(path.read_bytes()[: min(path.stat().st_size // 2, 2800) | 1])
    with pytest.raises(mmpw.InputError, match="cut off"):
        open_samples(folder / name).whole()


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("two.npz", None, "name one, as in two.npz:x"),
        ("five.mat:z", None, "no numbers named 'z'"),
        ("two.sigmf-meta", None, "2 channels; choose one"),
        ("wide.csv", None, "which are I and Q"),
        ("x.csv", table("{i},{q}").replace(".", ","), "Decimal commas"),
        ("x.csv", table("{i},{q}", "Magnitude,Phase\n"), "polar"),
        ("x.csv", "", "empty"),
        ("x.csv", table("{i},{q}", "I,Q\nn/a,0.5\n"), "line 2 should hold 2"),
        ("x.csv", table("{i},{q}", tail="(0.5),0.5"), "line 51 should hold 2"),
        ("x.csv", "I,Q\n", "no table"),
        ("x.csv", table("{i},{q}", tail="0.5"), "line 51 should hold 2"),
        ("x.csv", table("{i},{q}", "1,2\nlost\n"), "line 2 should hold 2"),
        ("x.csv", table("{i},{q}", "NaN,0\n"), "sample 0 is NaN"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_named(name, text, said, folder):
    if text is not None:
        (folder / name).write_text(text)
    with pytest.raises(mmpw.InputError, match=said):
        open_samples(folder / name).single()


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#NAME?", "#NV", "#¡VALOR!", "#####"])
@pytest.mark.parametrize("row", ["{0};0.5", "{0};{0}"])
@pytest.mark.parametrize(
    ("head", "place"), [([], 0), (["I;Q"], 0), (["I;Q"], 1), ([], 20), ([], 50)]
)
def test_a_spreadsheets_failed_cell_is_no_comment(cell, row, head, place, tmp_path):
    lines = table("{i};{q}").splitlines()
    lines.insert(place, row.format(cell))
    (tmp_path / "x.csv").write_text("\n".join(head + lines))
    with pytest.raises(mmpw.InputError, match=f"line {len(head) + place + 1} should hold 2"):
        open_samples(tmp_path / "x.csv")


def test_an_empty_touchstone_file_is_called_empty(tmp_path):
    (tmp_path / "a.s4p").write_text("\n")
    with pytest.raises(mmpw.InputError, match="is empty"):
        load_coupling(str(tmp_path / "a.s4p"), 4)


def write_touchstone(path, matrices):
    """At 1, 2, 3 ... GHz."""
    lines = ["! a note", "# GHz S RI R 50"]
    for ghz, matrix in enumerate(matrices, 1):
        rows = (" ".join(f"{v.real} {v.imag}" for v in row) for row in matrix)
        lines.append(f"{ghz} " + "\n".join(rows))
    path.write_text("\r\n".join(lines), "utf-8-sig")
    return str(path)


def test_touchstone_is_interpolated_and_its_ports_ordered(tmp_path):
    matrices = noise(1, 2, 4, 4, size=0.1).astype(complex)
    file, wanted = (
        write_touchstone(tmp_path / "a.S4P", matrices),
        0.75 * matrices[0] + 0.25 * matrices[1],
    )
    keys = {"array.elements": 2, "coupling.file": file, "coupling.frequency_hz": 1.25e9}
    assert mmpw.load_scenario(None, keys).array.coupling == pytest.approx(wanted)
    assert load_coupling(file, 2, 1.25e9, [4, 2]) == pytest.approx(wanted[[3, 1]][:, [3, 1]])
    for change, said in (
        ({"array.elements": 3}, "4 ports, but the array has 6"),
        ({"coupling.frequency_hz": 2.1e9}, "lies outside"),
        ({"coupling.frequency_hz": None}, "give the carrier"),
        ({"coupling.ports": [1, 1, 2, 3]}, "its own port"),
        ({"amplifiers.reverse_gain_db": 20}, "unstable"),
    ):
        with pytest.raises(mmpw.InputError, match=said):
            mmpw.load_scenario(None, keys | change)
    with pytest.warns(UserWarning, match="not passive"):
        load_coupling(write_touchstone(tmp_path / "loud.s4p", 20 * matrices[:1]), 4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "ports"),
    [
        ("Agilent_E5071B.s4p", 4),
        ("ex_5.ts", 4),
        ("ex_6.ts", 4),
        ("helic_example_6ports_V2.ts", 6),
        ("hfss_19.2.s8p", 8),
        ("test_multiport.s16p", 16),
    ],
)
def test_touchstone_as_tools_write_it(name, ports):
    import skrf

    path = str(measured_data(f"touchstone/{name}"))
    network = skrf.Network(path)
    assert load_coupling(path, ports, network.f[-1]) == pytest.approx(network.s[-1])


def test_a_coupling_matrix_in_the_sample_formats(tmp_path):
    matrix = noise(2, 3, 3, size=0.1)
    np.save(tmp_path / "m.npy", matrix)
    matrix.tofile(tmp_path / "m.cf32")
    savemat(tmp_path / "m.mat", {"S": matrix})
    write_matlab_73(tmp_path / "m73.mat", S=matrix)
    np.savetxt(tmp_path / "m.csv", matrix, delimiter=",")
    np.savetxt(tmp_path / "pairs.csv", matrix.view(np.float32), delimiter=";")
    for path in tmp_path.iterdir():
        assert np.array_equal(load_coupling(str(path), 3), matrix), path


def test_own_waveforms_train_on_one_part_and_are_measured_on_another(tmp_path):
    rows = 900 * mmpw.Ofdm().streams(2, 5, 3)[:, :40_001]
    np.savez(tmp_path / "w.npz", a=rows[0], b=rows[1])
    (tmp_path / "own.toml").write_text('[signal]\nfiles = ["w.npz:a", "w.npz:b"]\nbackoff_db = 4')
    scenario = mmpw.load_scenario(tmp_path / "own.toml")
    joined = np.hstack([scenario.training_streams(), scenario.test_streams()])
    assert joined == pytest.approx(rows[:, :40_000] / 900 * 10 ** (-1 / 20), abs=0.01)
    arguments = (*settings({"array.elements": 4}), "--schemes=none,ff-refined", "--out", tmp_path)
    for figures in json_of("simulate", tmp_path / "own.toml", *arguments)["schemes"]["ff-refined"][
        "subarrays"
    ]:
        assert figures["sector_distortion_db"] < -70 and figures["evm_percent"] is None
    with pytest.raises(mmpw.InputError, match="3 subarrays need 3 channels"):
        mmpw.load_scenario(tmp_path / "own.toml", {"array.subarrays": 3})
