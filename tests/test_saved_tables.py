"""Sweeps, positions, patterns and captures, with the properties of real users' files."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.coupling import load_coupling
from gnuradio.mmpw.formats.positions import load_positions
from gnuradio.mmpw.formats.power_sweeps import load_power_sweep
from gnuradio.mmpw.formats.samples import open_samples
from scipy.io import savemat
from support import json_of, refusal

CARRIER, MM = 3.5e9, 299_792_458e3 / 3.5e9
PIN = np.arange(-18.0, 7)


@pytest.fixture(autouse=True)
def in_a_folder_with_no_stray_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


def lines(*columns, between=","):
    rows = zip(*np.broadcast_arrays(*columns))
    return "".join(between.join(f"{value:.10g}" for value in row) + "\n" for row in rows)


def saved(text, name="x.csv"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(name)


def curve(small_signal_db=27.0):
    """Its gain and phase."""
    load = 10 ** ((PIN + small_signal_db - 31) / 10)
    return small_signal_db - 10 * np.log10(1 + load), 20 * load / (1 + load)


GAIN, PHASE = curve()
OUT, S21 = PIN + GAIN, 10 ** (GAIN / 20) * np.exp(1j * np.radians(PHASE))
HEAD = "Pin (dBm),Pout (dBm),Phase (deg)"
OTHERS = {3.3: curve(29), 3.5: (GAIN, PHASE), 3.7: curve(24)}


def is_the_sweep(sweep):
    return np.allclose(sweep, [PIN, GAIN, PHASE], atol=1e-6)


SWEEPS = {
    "S11 first": "Power (dBm),S11 (dB),S11 (deg),S21 (dB),S21 (deg)\n"
    + lines(PIN, -12, 70 - PIN, GAIN, PHASE),
    "a simulator's names": "Pavs;dB(S(2,2));dB(S(2,1));phase(S(1,1));phase(S(2,1))\n"
    + lines(PIN, -9, GAIN, 5, PHASE, between=";"),
    "real and imaginary": "Source (dBm),S21 real,S21 imag\n" + lines(PIN, S21.real, S21.imag),
    "linear": "Pin,S21 (lin mag),S21 (deg)\n" + lines(PIN, abs(S21), PHASE),
    "other figures first": "ACPR 5 MHz (dB),ACPR 10 MHz (dB),Pdc (dBm),Gain comp (dB),"
    + "Pin,Gain (dB),AM/PM\n"
    + lines(-40, -50, 33, 27 - GAIN, PIN, GAIN, PHASE),
    "idle columns": f"Aux power (dBm),Gain (dB),{HEAD}\n" + lines(-np.inf, np.nan, PIN, OUT, PHASE),
    "gaps beside it": f"{HEAD},PAE\n"
    + "".join(
        f"{row},{'' if n < 6 or n == 9 else n}\n"
        for n, row in enumerate(lines(PIN, OUT, PHASE).split())
    ),
    "a title, and units below": "Swept\n\nRFpower\tdBm(Vload[1])\tphase(Vload[1])\n[dBm]\t[dBm]\t[deg]\n"
    + lines(PIN, OUT, PHASE, between="\t"),
    "names on two lines": "Input;Output;Output\nlevel (dBm);level (dBm);phase\n"
    + lines(PIN, OUT, PHASE, between=";"),
    "names with spaces": "Phase (deg) Pin (dBm) Pout (dBm)\n-----------\n"
    + lines(PHASE, PIN, OUT, between=" "),
    "capitals and empty rows": f"My amplifier\n,,\n{HEAD.upper()}\n"
    + lines(PIN, OUT, PHASE).replace("\n", "\n,,\n"),
    "up and down": f"{HEAD}\n" + lines(PIN, OUT, PHASE) + lines(PIN[::-1], OUT[::-1], PHASE[::-1]),
}


@pytest.mark.parametrize("case", SWEEPS)
def test_a_sweep_is_read_however_it_is_laid_out(case):
    assert is_the_sweep(load_power_sweep(saved(SWEEPS[case])))


@pytest.mark.parametrize(
    "variables",
    [
        {"Pin_dBm": PIN, "Pout_dBm": OUT, "Phase_deg": PHASE, "freq_GHz": 3.5},
        {"sweep": {"power": PIN, "S11": 0.1j + 0 * PIN, "S21": S21}},
        {"table": np.c_[PIN, OUT, PHASE]},
    ],
)
def test_a_sweep_may_be_matlabs_variables(variables):
    savemat("x.mat", variables)
    assert is_the_sweep(mmpw.identify("x.mat").sweep)


SEVERAL = {
    "a column": "Freq (MHz),Pin,Gain,Phase\n"
    + "".join(lines(1e3 * ghz, PIN, *own) for ghz, own in OTHERS.items()),
    "titles": "".join(
        f"Frequency = {ghz} GHz\nPin,Gain,Phase\n{lines(PIN, *own)}\n"
        for ghz, own in OTHERS.items()
    ),
    "comments": "Pin,Gain,Phase\n"
    + "".join(f"! Freq: {1e9 * ghz:g}\n{lines(PIN, *own)}" for ghz, own in OTHERS.items()),
    "side by side": "Pin,"
    + ",".join(f"Gain {ghz} GHz,Phase {ghz} GHz" for ghz in OTHERS)
    + "\n"
    + lines(PIN, *np.vstack(list(OTHERS.values()))),
}


@pytest.mark.parametrize("case", SEVERAL)
def test_several_frequencies_are_listed_and_one_is_chosen(case, capsys):
    arguments = "identify", saved(SEVERAL[case]), "--out=a.json"
    assert "3 frequencies (3300, 3500, 3700 MHz)" in refusal(capsys, *arguments)
    assert "no data at" in refusal(capsys, *arguments, "--frequency=3.6e9")
    assert is_the_sweep(mmpw.identify("x.csv", frequency_hz=CARRIER).sweep)
    found = json_of(*arguments, "--frequency=3.5e9", "--mean-dbm=-15", drawn=False)
    assert found["gain_db"] == pytest.approx(GAIN[3], abs=0.6)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "Temperature,Pin,Gain,Phase\n"
            + "".join(lines(t, PIN + t / 1e3, GAIN - t / 100, PHASE) for t in (25, 85)),
            "2 sweeps, at Temperature 25, 85",
        ),
        ("Pin,Gain,Phase\n" + "".join(lines(PIN, *own) for own in OTHERS.values()), "no one curve"),
        (f"{HEAD}\n" + lines(PIN, OUT, PHASE).replace("\n-3,", "\n(3),"), "line 17"),
        (f"{HEAD}\n" + lines(PIN, OUT, PHASE).replace("\n-3,", "\n-3,5,"), "line 17"),
        (f"{HEAD}\n" + lines(PIN, OUT, PHASE)[:-13], "cut off"),
    ],
)
def test_what_is_no_one_whole_sweep_is_refused(text, said):
    with pytest.raises(mmpw.InputError, match=said):
        load_power_sweep(saved(text))


def test_a_choice_of_column_and_a_lost_row_are_told():
    text = "Pin,Pout A,Pout B,Phase\n" + lines(PIN, OUT, OUT + 1, PHASE) + "7,nan,1,2\n"
    with pytest.warns(UserWarning) as told:
        assert is_the_sweep(load_power_sweep(saved(text)))
    assert "'Pout A', and not 'Pout B'" in str(told[0].message) and "1 row" in str(told[1].message)


X, Y = np.array([0, 0.55, 1.1, 0]), np.array([0, 0, 0, 0.7])
SHUFFLED = np.array([2, 0, 3, 1])


@pytest.mark.parametrize(
    "text",
    [
        lines(np.arange(1, 5), X, Y),
        lines(np.arange(4), X, Y, 0, between="\t"),
        "Our panel\n\n" + lines(X, Y, between=";").replace(".", ","),
        "Port;X;Y\n" + lines(SHUFFLED + 1, X[SHUFFLED], Y[SHUFFLED], between=";"),
        "Element  X (mm)  Y (mm)\n" + lines(np.arange(4), MM * X, MM * Y, between=" "),
        "x,y,note\nmm,mm,any\n" + lines(MM * X, MM * Y).replace("\n", ",good\n"),
        "port,x,y\n" + lines(np.arange(4), X, Y) + "Total,1.65,0.7\n",
    ],
)
def test_positions_are_read_however_they_are_laid_out(text):
    assert load_positions(saved(text), CARRIER) == pytest.approx(np.c_[X, Y])


def test_a_line_that_counts_up_has_no_port_numbers():
    assert load_positions(saved(lines(np.arange(3), 0, 0)), None).tolist()[2] == [2, 0]


@pytest.mark.parametrize(("scale", "word"), [(MM, "millimetres"), (MM / 1e3, "metres")])
def test_positions_with_no_unit_must_look_like_wavelengths(scale, word):
    file = saved("x,y\n" + lines(scale * X, scale * Y))
    with pytest.raises(mmpw.InputError, match=f"look like {word}"):
        load_positions(file, CARRIER)
    with pytest.warns(UserWarning, match=f"look like {word}"):
        load_positions(file, None)
    meant = saved("x [wavelengths],y [wavelengths]\n" + lines(scale * X, scale * Y))
    assert load_positions(meant, CARRIER) == pytest.approx(scale * np.c_[X, Y])


def array_of(elements=2, **keys):
    keys = {"subarrays": 1, "elements": elements, **keys}
    named = {f"array.{key}": value for key, value in keys.items()}
    return mmpw.load_scenario(None, named | {"coupling.frequency_hz": CARRIER}).array


def test_only_two_polarisations_share_a_place():
    with pytest.raises(mmpw.InputError, match=r"elements 1 and 3.* one place"):
        array_of(4, positions=str(saved(lines(X[[0, 1, 2, 1]], 0))))
    crossed = {"subarrays": 2, "polarisations": 2}
    found = array_of(positions=str(saved(lines(X[[0, 1, 0, 1]], 0))), **crossed)
    assert found.positions[:, 0].tolist() == [0, 0.55, 0, 0.55]
    with pytest.raises(mmpw.InputError, match=r"elements 0 and 1.* one place"):
        array_of(positions=str(saved(lines(X[[0, 0, 1, 1]], 0))), **crossed)


THETA, PHI = (a.ravel() for a in np.mgrid[0:91:10.0, 0:361:10.0])
AZIMUTHS = np.array([-40.0, 0, 30])


def field(port, narrower=0):
    """Eθ and Eφ of elements half a wavelength apart, of which the second has the narrower beam."""
    theta, phi = np.radians([THETA, PHI])
    size = (0.01 + np.cos(theta) ** (1 + port + narrower)) / 1.01
    size = size * np.exp(1j * np.pi * port * np.sin(theta) * np.cos(phi))
    return size * np.cos(phi), -size * np.sin(phi)


def parts(*arguments):
    return [part for e in field(*arguments) for part in (e.real, e.imag)]


def ffd(port):
    return "0 90 10\n0 360 37\n" + lines(*parts(port), between=" ")


def ffe(*blocks):
    names = '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"'
    return "##File Type: Far Field\n** A comment\n" + "".join(
        f"\n#Configuration Name: P{port}\n#Frequency: {hz:E}\n#No. of Theta Samples: 10\n"
        f"#No. of Phi Samples: 37\n{names}\n"
        + lines(THETA, PHI, *parts(port, 4 * (hz != CARRIER)), 0, between="  ")
        for port, hz in blocks
    )


def cst(port, narrower=0, unit="dBi"):
    powers = np.abs(field(port, narrower)) ** 2 + 1e-20
    sizes, turns = 10 * np.log10(powers) if unit else powers, np.angle(field(port), deg=True)
    names = "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[{0:6}] Abs(Theta)[{0:6}]  Phase(Theta)[deg.]  "
    names = (names + "Abs(Phi  )[{0:6}]  Phase(Phi  )[deg.]").format(unit)
    rows = lines(THETA, PHI, 0, sizes[0], turns[0], sizes[1], turns[1], between="    ")
    return f"{names}\n{'-' * 90}\n{rows}"


def blocks_of(port):
    return "theta,phi,re(Etheta),im(Etheta),re(Ephi),im(Ephi)\n" + "".join(
        f"# Frequency: {ghz} GHz\n" + lines(THETA, PHI, *parts(port, 4 * (ghz != 3.5)))
        for ghz in (3.5, 5)
    )


BACKWARDS = {"z.ffd": ffd(0), "a.ffd": ffd(1)}
PLACED = {"z.ffd": ["0", "0", "0"], "a.ffd": [f"{MM / 2e3}", "0", "0"]}
SOURCES = "".join(
    f"<Source><Filename>{name}</Filename><ReferenceLocation>{','.join(at)}</ReferenceLocation></Source>"
    for name, at in PLACED.items()
)
FOLDERS = {
    "a list of any name": BACKWARDS
    | {"element.txt": f"Source File X Y Z\nP:1 z 0 0 0\nP:2 a {MM / 2e3} 0 0\n", "notes.txt": "Hi"},
    "PyAEDT's list": BACKWARDS
    | {
        "pyaedt_antenna_metadata.json": json.dumps(
            {"element_pattern": {n: {"file_name": n, "location": at} for n, at in PLACED.items()}}
        )
    },
    "HFSS's XML": BACKWARDS | {"a.xml": f"<A><ElementPatterns>{SOURCES}</ElementPatterns></A>"},
    "Feko": {f"p{n}.ffe": ffe((n, 2e9), (n, CARRIER), (n, 7e9)) for n in (0, 1)},
    "Feko in one file": {"all.ffe": ffe((0, CARRIER), (0, 7e9), (1, CARRIER), (1, 7e9))},
    "CST in dBi": {f"p{n}.txt": cst(n) for n in (0, 1)} | {"readme.txt": "Steps in theta: 10"},
    "CST in linear": {f"p{n}.txt": cst(n, unit="") for n in (0, 1)},
    "a file for each frequency": {
        f"farfield (f={ghz}) [{n}].txt": cst(n, 4 * (ghz != 3.5))
        for n in (0, 1)
        for ghz in (2.5, 3.5)
    },
    "a width in the name": {f"p{n} 100MHz.txt": cst(n) for n in (0, 1)},
    "blocks in a table": {f"p{n}.csv": blocks_of(n) for n in (0, 1)},
}


def sizes_toward(powers):
    return (0.01 + np.cos(np.radians(AZIMUTHS))[:, None] ** np.array(powers)) / 1.01


def assert_steers_with(array, powers):
    found = array.steering(AZIMUTHS, 0)
    assert np.abs(found) == pytest.approx(sizes_toward(powers), abs=2e-3)
    turns = np.exp(1j * np.pi * np.sin(np.radians(AZIMUTHS)))
    assert np.angle(found[:, 1] / found[:, 0] / turns) == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("case", FOLDERS)
def test_each_port_gets_its_own_pattern_at_the_carrier(case):
    for name, text in FOLDERS[case].items():
        saved(text, f"panel/{name}")
    assert_steers_with(array_of(patterns="panel"), [1, 2])


def test_one_pattern_serves_every_element_at_its_own_place():
    assert_steers_with(array_of(patterns=str(saved(ffd(0), "one.ffd"))), [1, 1])


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"a.ffe": ffe((0, 7e9))}, "nearest pattern is at 7000000000 Hz"),
        ({"a.ffe": ffe((0, CARRIER))[:-200]}, "cut off"),
        ({"a.ffe": ffe((0, CARRIER)).replace("Far Field", "Electric near field")}, "no far field"),
        ({"a.csv": blocks_of(0).replace("# Frequency", "# Step")}, "several fields for each"),
        (BACKWARDS | {"a.txt": "P z 0 0 0\nQ a 1 0 0", "b.txt": "P a 0 0 0\nQ z 1 0 0"}, "differ"),
    ],
)
def test_patterns_that_would_be_a_guess_are_refused(files, said):
    for name, text in files.items():
        saved(text, f"panel/{name}")
    with pytest.raises(mmpw.InputError, match=said):
        array_of(patterns="panel")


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
