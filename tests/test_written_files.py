"""What signal generators load, and sets that move with their project."""

import shutil

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.coefficients import load_origin
from gnuradio.mmpw.formats.samples import open_samples
from gnuradio.mmpw.formats.samples.writing import SampleFile
from reference import error_db
from support import STORED, command, in_process

X = 0.2 * mmpw.Ofdm(0.2).streams(1, 1, 0)[0, :3000]
RATE = 122.88e6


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
