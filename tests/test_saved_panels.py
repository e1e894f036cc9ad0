"""A panel's positions and patterns, as solvers and people save them."""

import json

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.positions import load_positions
from saved_files import CARRIER, MM, X, Y, array_of, lines, saved
from saved_files import in_a_folder_with_no_stray_warning as in_a_folder_with_no_stray_warning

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
