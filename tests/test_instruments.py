"""Instruments' files, and SigMF to its specification."""

import hashlib
import io
import json
import tarfile
from contextlib import suppress

import nptdms
import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.samples import open_samples
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import error_db
from scipy import signal, sparse
from scipy.io import savemat, wavfile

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
