"""Captures as instruments save them, and whole files of kinds that are not read."""

import json

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.coupling import load_coupling
from gnuradio.mmpw.formats.positions import load_positions
from gnuradio.mmpw.formats.samples import open_samples
from saved_files import CARRIER, PIN, X, Y, array_of, lines, saved
from saved_files import in_a_folder_with_no_stray_warning as in_a_folder_with_no_stray_warning

SAMPLES = 0.2 * np.convolve(np.random.default_rng(1).normal(size=(407, 2)) @ [1, 1j], np.hanning(8))
SAMPLES = SAMPLES[7:407] / 2


def holds_the_samples(name, rate_hz=None, tolerance=1e-6):
    found = open_samples(name)
    return found.sample_rate_hz == rate_hz and np.abs(found.single() - SAMPLES).max() < tolerance


def test_i_and_q_apart_keep_the_rate_of_their_times():
    for name, part in (("i", SAMPLES.real), ("q", SAMPLES.imag)):
        saved(f"time (us),{name}\n" + lines(np.arange(400) / 50, part), f"{name}.txt")
    assert holds_the_samples("i.txt,q.txt", 50e6)


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        ("Magnitude [V];Phase [rad]", (abs(SAMPLES), np.angle(SAMPLES))),
        ("angle_deg;level_dB", (np.angle(SAMPLES, deg=True), 20 * np.log10(abs(SAMPLES)))),
        ("Power (W);Phase (°)", (abs(SAMPLES) ** 2, np.angle(SAMPLES, deg=True))),
    ],
)
def test_polar_columns_are_samples(head, columns):
    assert holds_the_samples(saved(f"{head}\n" + lines(*columns, between=";")))
    with pytest.raises(mmpw.InputError, match="line 2"):
        open_samples(saved(f"{head}\nn/a;1\n" + lines(*columns, between=";")))


@pytest.mark.parametrize(("name", "order"), [("x.wfm", ">"), ("x.wfm", "<"), ("x.bin:cs16be", ">")])
def test_a_generators_words_are_read_in_their_order(name, order):
    saved(np.round(32768 * SAMPLES.view(float)).astype(f"{order}i2").tobytes(), name[:5])
    assert holds_the_samples(name, tolerance=3e-5)


def test_a_sigmf_segment_past_the_data_is_ignored():
    saved(SAMPLES.astype("<c8").tobytes(), "x.sigmf-data")
    late = {"core:sample_start": 900, "core:header_bytes": 16, "core:frequency": 1e9}
    fields = {"global": {"core:datatype": "cf32_le"}, "captures": [{"core:sample_start": 0}, late]}
    assert holds_the_samples(saved(json.dumps(fields), "x.sigmf-meta"))


@pytest.mark.parametrize("short_first", [False, True])
def test_of_channels_that_differ_in_length_the_named_one_is_read(short_first):
    order = slice(None, None, -1 if short_first else 1)
    channels = [("Long", SAMPLES, 2e6), ("Short", 1j * SAMPLES[:150], 1e6)][order]
    notes = "".join(
        f"Ch{n}_ChannelName;{name}\nCh{n}_Samples;{len(values)}\nCh{n}_Clock[Hz];{rate:.0f}\n"
        for n, (name, values, rate) in enumerate(channels, 1)
    )
    rows = (
        ";".join(f"{v[t].real:.9f};{v[t].imag:.9f}" if t < len(v) else ";" for _, v, _ in channels)
        for t in range(400)
    )
    names = ";".join(f"{name}_I;{name}_Q" for name, *_ in channels)
    text = f"NumberOfChannels;2\n{notes}DataImportExport_EndHeaderSection;\n{names}\n"
    saved(text := text + "\n".join(rows))
    for choice in ("Long", "long_i,long_q", int(short_first)):
        assert holds_the_samples(f"x.csv:{choice}", 2e6)
    short = open_samples("x.csv:Short")
    assert short.sample_rate_hz == 1e6 and np.allclose(short.single(), 1j * SAMPLES[:150])
    with pytest.raises(mmpw.InputError, match="399 of its 400"):
        open_samples(f"{saved(text.rpartition(chr(10))[0])}:Long")


READERS = {
    "samples": open_samples,
    "a sweep": mmpw.identify,
    "positions": lambda name: load_positions(name, CARRIER),
    "patterns": lambda name: array_of(patterns=name),
    "a coupling": lambda name: load_coupling(name, 2),
}
WHOLE = {
    "x.xlsx": (b"PK\x03\x04" + bytes(range(200)), "a spreadsheet"),
    "x.cti": ("CITIFILE A.01.00\nVAR FREQ MAG 2\nBEGIN\n1,2\n3,4\nEND\n5\n", "a CITIfile"),
    "x.cut": ("A cut\n0 1 3 0 1 1 2\n1 0 0 0\n1 0 0 0\n1 0 0 0\n0 1 3 90 1 1 2\n", "GRASP"),
    "x.wfm": (b"\x0f\x0f:WFM#003" + bytes(400), "Tektronix"),
    "x.mat": ("# Created by Octave 8\n# name: x\n# type: matrix\n 1 2\n", "Octave"),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("name", WHOLE)
def test_a_whole_file_of_another_kind_is_named_by_every_reader(name, reader):
    contents, kind = WHOLE[name]
    with pytest.raises(mmpw.InputError, match=f"{kind}.* does not read"):
        READERS[reader](str(saved(contents, name)))


@pytest.mark.parametrize(
    ("name", "write", "reader", "said"),
    [
        ("x.npy", lambda name: np.save(name, [{}]), "samples", "Python objects"),
        ("x.npz", lambda name: np.savez(name, x=[{}]), "samples", "Python objects"),
        ("x.csv", lambda name: saved(2 * ("I,Q\n" + lines(X, Y))), "samples", "another table"),
        ("x.s1p", lambda name: saved(lines(PIN, 1, 0), name), "a sweep", "no place for power"),
        (
            "x.s1p",
            lambda name: saved(lines(PIN, 1, 0, between=" "), name),
            "a coupling",
            "sweep of power",
        ),
    ],
)
def test_what_a_whole_file_lacks_is_not_called_damage(name, write, reader, said):
    write(name)
    with pytest.raises(mmpw.InputError, match=said):
        READERS[reader](name)
