"""Instruments' files, SigMF and Touchstone to their specifications, and what signal generators load."""

import hashlib
import io
import json
import shutil
import tarfile
from contextlib import suppress

import nptdms
import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.coefficients import load_origin
from gnuradio.mmpw.formats.coupling import load_coupling
from gnuradio.mmpw.formats.power_sweeps import load_power_sweep
from gnuradio.mmpw.formats.samples import open_samples
from gnuradio.mmpw.formats.samples.writing import SampleFile
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import error_db
from scipy import signal, sparse
from scipy.io import savemat, wavfile
from support import STORED, command, in_process

X = 0.2 * mmpw.Ofdm(0.2).streams(1, 1, 0)[0, :3000]
PAIRS = np.c_[X.real, X.imag]
WHOLE = np.round(PAIRS * 32768).astype("<i2")
RATE = 122.88e6


def tar(path, members, mode="w"):
    with tarfile.open(path, mode) as archive:
        for name, body in members.items():
            (info := tarfile.TarInfo(name)).size = len(body)
            archive.addfile(info, io.BytesIO(body))


def iq_tar(path, data, **more):
    tags = {
        "Samples": len(X),
        "Clock": RATE,
        "Format": "complex",
        "DataType": data.dtype,
        "DataFilename": "d",
        **more,
    }
    xml = "".join(f'<{tag} unit="u">{value}</{tag}>' for tag, value in tags.items())
    tar(
        path,
        {
            "a.xml": f"<RS_IQ_TAR_FileFormat>{xml}</RS_IQ_TAR_FileFormat>".encode(),
            "d": data.tobytes(),
        },
    )


def wv(path):
    tags = b"{TYPE: SMU-WV,123}{COMMENT:a: b}{CLOCK:122880000}{EMPTYTAG-6:# }{  }{WAVEFORM-%d:#"
    path.write_bytes(tags % (WHOLE.nbytes + 1) + WHOLE.tobytes() + b"}")


def tdms(path, channels, **properties):
    with nptdms.TdmsWriter(str(path)) as file:
        file.write_segment(
            [nptdms.ChannelObject("g", *pair, properties) for pair in channels.items()]
        )


def logic(path, radix, spell, names="top/i[15:0],top/q[15:0]"):
    head = (
        f"Sample in Buffer,TRIGGER,{names}\n"
        + f"Radix - UNSIGNED,UNSIGNED,{radix},{radix}\n" * bool(radix)
    )
    path.write_text(
        head + "".join(f"{n},0,{spell(int(i))},{spell(int(q))}\n" for n, (i, q) in enumerate(WHOLE))
    )


def sigmf(data=None, captures=None, datatype="cf32_le", **more):
    fields = {
        "core:datatype": datatype,
        "core:sample_rate": RATE,
        **{f"core:{k}": v for k, v in more.items()},
    }
    meta = {"global": fields, "captures": captures or [{"core:sample_start": 0}], "annotations": []}
    return {"a.sigmf-meta": json.dumps(meta).encode(), "a.sigmf-data": data or X.tobytes()}


def files(path, members):
    for name, body in members.items():
        path.with_name(name).write_bytes(body)


HEADERS = [{"core:sample_start": at, "core:header_bytes": size} for at, size in ((0, 12), (100, 5))]
FILES = {
    "a.iq.tar": (RATE, 1, lambda p: iq_tar(p, PAIRS.astype("<f4"))),
    "b.iq.tar": (RATE, 1, lambda p: iq_tar(p, WHOLE, ScalingFactor=2**-15)),
    "c.iq.tar": (
        RATE,
        1,
        lambda p: iq_tar(p, np.c_[np.abs(X), np.angle(X)].astype("<f8"), Format="polar"),
    ),
    "d.iq.tar:1": (
        RATE,
        1,
        lambda p: iq_tar(p, np.c_[0 * PAIRS, PAIRS].astype("<f4"), NumberOfChannels=2),
    ),
    "a.wv": (RATE, 1, wv),
    "pairs.iqw": (None, 1, lambda p: PAIRS.astype("<f4").tofile(p)),
    "blocks.iqw": (None, 1, lambda p: PAIRS.T.astype("<f4").ravel().tofile(p)),
    "vsa.mat": (
        RATE,
        1,
        lambda p: savemat(
            p, {"Y": X[:, None], "XDelta": 1 / RATE, "XUnit": "Sec", "Range": [1, 2]}
        ),
    ),
    "vsa.csv": (
        RATE,
        1,
        lambda p: np.savetxt(
            p, PAIRS, delimiter=",", header=f"XStart,0\nXDelta,{1 / RATE}\nY", comments=""
        ),
    ),
    "rate.txt": (RATE, 1, lambda p: np.savetxt(p, PAIRS, header="Sample rate: 122.88 MHz")),
    "apart.tdms": (
        RATE,
        1,
        lambda p: tdms(p, {"I": X.real.copy(), "Q": X.imag.copy()}, wf_increment=1 / RATE),
    ),
    "turns.tdms": (RATE, 32768, lambda p: tdms(p, {"data": WHOLE.ravel()}, NI_RF_IQRate=RATE)),
    "a.wav": (RATE, 1, lambda p: wavfile.write(p, int(RATE), WHOLE)),
    "signed.csv:3,4": (None, 32768, lambda p: logic(p, "SIGNED", str)),
    "unsigned.csv:i,q": (None, 32768, lambda p: logic(p, "UNSIGNED", lambda v: v & 65535)),
    "hex.csv:top/i[15:0],top/q[15:0]": (
        None,
        32768,
        lambda p: logic(p, "HEX", lambda v: f"{v & 65535:04x}"),
    ),
    "octal.csv": (None, 32768, lambda p: logic(p, "OCTAL", lambda v: f"{v & 65535:o}")),
    "unsaid.csv": (None, 32768, lambda p: logic(p, "", lambda v: f"{v & 65535:016b}")),
    "plain.csv": (None, 32768, lambda p: np.savetxt(p, WHOLE.view("<u2"), "%d", ",")),
    "a.dat:cs16": (None, 1, WHOLE.tofile),
    "two.mat:xi,xq": (
        None,
        1,
        lambda p: savemat(p, {"xi": X.real, "xq": X.imag, "e": [], "s": "text"}),
    ),
    "wide.mat:t:3,4": (None, 1, lambda p: savemat(p, {"t": np.c_[0 * PAIRS, PAIRS], "u": [1, 2]})),
    "odd.mat": (
        None,
        1,
        lambda p: savemat(p, {"x": X, "s": sparse.eye(9).tocsc(), "e": [], "b": np.ones(5, bool)}),
    ),
    "i.txt,q.npy": (
        None,
        1,
        lambda p: (np.savetxt(p, X.real), np.save(p.with_name("q.npy"), X.imag)),
    ),
    "a.sigmf-meta": (
        RATE,
        1,
        lambda p: files(
            p,
            sigmf(
                bytes(12) + X[:100].tobytes() + bytes(5) + X[100:].tobytes() + bytes(3),
                HEADERS,
                trailing_bytes=3,
            ),
        ),
    ),
    "a.sigmf-data": (
        RATE,
        1,
        lambda p: files(
            p,
            sigmf(
                None,
                [{"core:sample_start": 9000}],
                offset=9000,
                sha512=hashlib.sha512(X).hexdigest().upper(),
            ),
        ),
    ),
    "b.sigmf.gz": (
        RATE,
        1,
        lambda p: tar(
            p,
            sigmf((WHOLE.astype(int) + 32768).astype(">u2").tobytes(), datatype="cu16_be"),
            "w:gz",
        ),
    ),
    "two.sigmf:a": (RATE, 1, lambda p: tar(p, {**sigmf(), "b/b.sigmf-meta": b"{}"})),
}


def written(name, folder):
    FILES[name][2](path := folder / name.split(":")[0].split(",")[0])
    return path


@pytest.mark.parametrize("name", FILES)
def test_it_is_read_with_its_rate(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(name, tmp_path)
    (rate, scale, _), samples = FILES[name], open_samples(name)
    assert (
        samples.sample_rate_hz == pytest.approx(rate)
        and error_db(samples.single(), scale * X) < -75
    )
    assert np.array_equal(samples.read(90, 30)[0], samples.single()[90:120])


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("instruments")


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=300)
@given(
    st.sampled_from([name for name in FILES if ".mat" not in name]),
    st.integers(0, 1500),
    st.binary(max_size=4),
    st.booleans(),
)
def test_a_damaged_file_gives_samples_or_a_clear_error(scratch, name, place, junk, cut):
    body = (path := written(name, scratch)).read_bytes()
    path.write_bytes(body[:place] + junk + body[place + len(junk) :] * (not cut))
    with suppress(mmpw.InputError):
        assert np.isfinite(open_samples(scratch / name).whole()).all()


@pytest.mark.parametrize(
    ("name", "write", "said"),
    [
        ("a.dat", WHOLE.tofile, r"16-bit integers, name it \.cs16"),
        ("a.tiq", WHOLE.tofile, "a Tektronix file, which gr-mmpw does not read"),
        ("a.xlsx", WHOLE.tofile, "a spreadsheet, which"),
        ("two.sigmf", FILES["two.sigmf:a"][2], "holds the recordings a, b"),
        ("odd.mat:s", FILES["odd.mat"][2], "s is a sparse matrix"),
        ("odd.mat:e", FILES["odd.mat"][2], "e is empty"),
        ("two.mat:s", FILES["two.mat:xi,xq"][2], "s is text"),
        (
            "white.iqw",
            lambda p: np.random.default_rng(0).random(9000, "f4").tofile(p),
            "iqiq for pairs",
        ),
    ],
)
def test_what_is_not_read_is_named_and_not_called_damaged(name, write, said, tmp_path):
    write(tmp_path / name.split(":")[0])
    with pytest.raises(mmpw.InputError, match=said) as fault:
        open_samples(tmp_path / name)
    assert "damaged" not in str(fault.value).replace(str(tmp_path), "")


def test_a_gap_in_a_recording_is_warned_of(tmp_path):
    files(
        tmp_path / "a",
        sigmf(captures=[{"core:sample_start": n, "core:global_index": 5 * n} for n in (0, 100)]),
    )
    with pytest.warns(UserWarning, match="a gap of 400 samples .* at sample 100"):
        open_samples(tmp_path / "a.sigmf-meta")


def test_captures_at_two_rates_are_brought_to_the_inputs(tmp_path):
    x = mmpw.Ofdm(0.2, 0).streams(1, 2, 0)[0]
    y = signal.resample(x - 0.02 * x * np.abs(x) ** 2, len(x) * 5 // 4)
    for name, rows, rate in (("x", x, 1e8), ("y", y, 1.25e8)):
        savemat(tmp_path / f"{name}.mat", {"Y": rows, "XDelta": 1 / rate})
    with pytest.warns(UserWarning, match="resampled from 1.25e"):
        found = mmpw.identify(tmp_path / "x.mat", tmp_path / "y.mat").results()
    assert found["sample_rate_hz"] == 1e8 and found["test_nmse_db"] < -65


S = np.array([[0.1, 0.2j], [0.3, -0.2]])
SYMMETRIC, Z = np.triu(S) + np.triu(S, 1).T, (np.eye(2) + S) @ np.linalg.inv(np.eye(2) - S)
H = np.array([[np.linalg.det(Z), Z[0, 1]], [-Z[1, 0], 1]]) / Z[1, 1]


def row(values):
    return "2 " + " ".join(f"{v.real:.12g} {v.imag:.12g}" for v in np.ravel(values)) + "\n"


def second(parameter, keywords, data, order="12_21"):
    head = (
        f"[Version] 2.0\n# GHz {parameter} RI\n[Number of Ports] 2\n[Two-Port Data Order] {order}\n"
    )
    return f"{head}[Number of Frequencies] 1\n{keywords}\n[Network Data]\n{data}[End]\n"


OHMS = np.sqrt(np.outer([50, 75], [50, 75]))
TOUCHSTONES = {
    "short option line": (".s2p", "# ri\n" + row(S.T), S),
    "any order, and noise": (
        ".s2p",
        "# R 50 RI S GHZ\n# MHz\n" + row(S.T) + "1 2 .5 9 .3\n2 2 .5 9 .3\n",
        S,
    ),
    "admittances": (".s2p", "# GHz Y RI R 50\n" + row(np.linalg.inv(Z).T), S),
    "impedances": (".z2p", "# GHz Z RI R 75\n" + row(Z.T), S),
    "hybrid": (".h2p", "# GHz H RI R 75\n" + row(H.T), S),
    "inverse hybrid": (".g2p", "# GHz G RI R 75\n" + row(np.linalg.inv(H).T), S),
    "ohms of version 2": (".ts", second("Z", "[Reference] 50\n75", row(Z * OHMS)), S),
    "by column": (
        ".ts",
        second("S", "[Begin Information]\n[x] 1\n[End Information]", row(S.T), "21_12"),
        S,
    ),
    "lower": (
        ".ts",
        second("S", "[Matrix Format] Lower", row(SYMMETRIC[np.tril_indices(2)])),
        SYMMETRIC,
    ),
    "upper": (
        ".s2p",
        second("S", "[Matrix Format] upper", row(SYMMETRIC[np.triu_indices(2)])),
        SYMMETRIC,
    ),
}


@pytest.mark.parametrize("case", TOUCHSTONES)
def test_touchstone_to_the_letter(case, tmp_path):
    suffix, text, matrix = TOUCHSTONES[case]
    (path := tmp_path / f"a{suffix}").write_text(text)
    assert load_coupling(str(path), 2, 2e9) == pytest.approx(matrix, abs=1e-9)


def test_mixed_modes_are_refused_and_a_sparse_coupling_is_read(tmp_path):
    (tmp_path / "a.ts").write_text(second("S", "[Mixed-Mode Order] D1,2 C1,2", row(S)))
    with pytest.raises(mmpw.InputError, match="mixed-mode"):
        load_coupling(str(tmp_path / "a.ts"), 2)
    savemat(tmp_path / "a.mat", {"S": sparse.csc_matrix(S)})
    assert load_coupling(str(tmp_path / "a.mat"), 2) == pytest.approx(S)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=300)
@given(
    st.sampled_from(list(TOUCHSTONES)), st.integers(0, 200), st.text("#[]!0 9.e-,\nRY", max_size=4)
)
def test_a_damaged_table_gives_values_or_a_clear_error(scratch, case, place, junk):
    suffix, text, _ = TOUCHSTONES[case]
    sweep = "Pin,Pout,Phase\n" + "".join(f"{n},{n + 9},{n}\n" for n in range(25))
    for name, body in ((f"a{suffix}", text), ("sweep.csv", sweep)):
        (scratch / name).write_text(body[:place] + junk + body[place + 2 :])
    with suppress(mmpw.InputError):
        assert np.isfinite(load_coupling(str(scratch / f"a{suffix}"), 2, 2e9)).all()
    with suppress(mmpw.InputError):
        assert np.isfinite(load_power_sweep(scratch / "sweep.csv")).all()


@pytest.mark.parametrize("suffix", [".csv", ".mat", ".npy", ".wv", ".cf32", ".cs16", ".sigmf-meta"])
def test_apply_writes_what_the_suffix_says(suffix, tmp_path, capsys):
    wire = mmpw.AmplifierBank((mmpw.Term(),), np.ones((1, 1)), np.array([9.0]))
    mmpw.save_amplifiers(wire, tmp_path / "wire.json")
    np.save(tmp_path / "x.npy", X)
    (out := tmp_path / "out").mkdir()
    arguments = (
        tmp_path / "wire.json",
        tmp_path / "x.npy",
        "--sample-rate",
        RATE,
        "--out",
        out / f"y{suffix}",
    )
    said, found = in_process(capsys, "apply", *arguments), open_samples(out / f"y{suffix}")
    assert error_db(found.single(), X) < -75 and len(list(out.iterdir())) == 1 + ("sigmf" in suffix)
    assert found.sample_rate_hz == (
        None if suffix in (".npy", ".cf32", ".cs16") else pytest.approx(RATE)
    )
    assert f"peak {np.abs(X).max():.4g}" in said and "nothing is clipped" in said


@pytest.mark.parametrize(
    ("full_scale", "said"), [(None, "is scaled by"), (1, "samples are clipped")]
)
def test_integers_are_scaled_or_their_clipping_is_told(full_scale, said, tmp_path):
    out = SampleFile(tmp_path / "y.cs16", full_scale)
    with pytest.warns(UserWarning, match=said), out.writing(1, None, "") as file:
        file.write((8 * X).tobytes())
    found = open_samples(out.path).single()
    assert (error_db(found * np.abs(8 * X).max(), 8 * X) < -75) == (full_scale is None)


def test_a_stored_set_moves_with_its_project(tmp_path):
    (tmp_path / "old" / "data").mkdir(parents=True)
    shutil.copy(STORED / "bank.json", tmp_path / "old" / "data")
    keys = (
        "--set=amplifiers.file=data/bank.json",
        "--set=array.elements=1",
        "--set=amplifiers.memory=false",
    )
    command("simulate", *keys, "--schemes=none", cwd=tmp_path / "old")
    (tmp_path / "old").rename(tmp_path / "new")
    stored = tmp_path / "new" / "mmpw-out" / "coefficients" / "none.json"
    assert all(
        str(tmp_path) not in path.read_text()
        for path in (stored, stored.parents[1] / "report.html")
    )
    assert load_origin(stored).amplifiers.file == str(
        tmp_path.resolve() / "new" / "data" / "bank.json"
    )
