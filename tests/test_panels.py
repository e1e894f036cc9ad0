"""Panels, phase shifters and element patterns: in the kernels, the blocks and the files."""

import subprocess

import numpy as np
import pytest
from gnuradio import gr, mmpw
from gnuradio.mmpw.formats.scenario_file import named_files, to_toml
from gnuradio.mmpw.learn.schemes import train_scheme
from gnuradio.mmpw.measure.radiation import Radiation
from gnuradio.mmpw.model.antennas import MAP_DEG
from gnuradio.mmpw.model.terms import LINEAR
from reference import error_db
from support import (
    STORED,
    in_process,
    measured_data,
    noise,
    offline_training,
    refusal,
    rows_of,
    settings,
    sink_for,
    source_of,
    through,
)

PANEL = {
    "array.elements": 4,
    "array.rows": 2,
    "array.row_spacing": 0.7,
    "array.beams_deg": [10, -30],
    "array.elevations_deg": [5, -20],
}
XY = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (3, 0), (2, 1), (3, 1)]) * [0.5, 0.7]
CARRIER, WAVELENGTH = 3e9, 299792458 / 3e9


def h(azimuth, elevation, xy=XY):
    azimuth, elevation = np.radians([azimuth, elevation])
    return np.exp(2j * np.pi * xy @ [np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])


def panel(**more):
    keys = {name.replace("__", "."): value for name, value in more.items()}
    return mmpw.load_scenario(None, {**PANEL, **keys})


@pytest.mark.parametrize("bits", [None, 3])
def test_the_phase_shifters_follow_the_panel_through_messages_and_files(bits, tmp_path):
    scenario, s = panel(array__phase_bits=bits), noise(0, 2, 50)
    turns = np.angle(np.r_[h(10, 5)[:4], h(-30, -20)[4:]]) / (2 * np.pi)
    turns = np.round(turns * 8) / 8 if bits else turns
    wanted = np.exp(-2j * np.pi * turns)[:, None] * s.repeat(4, axis=0)
    mmpw.save_coefficients(scenario.untrained, tmp_path / "set.json", scenario.keys)
    for chosen in (
        mmpw.load_coefficients(tmp_path / "set.json"),
        mmpw.CoefficientSet.from_message(scenario.untrained.to_message()),
    ):
        assert error_db(through(mmpw.transmitter(chosen), *s)[0], wanted) < -120


def test_the_stored_panel_opens_whole():
    stored = mmpw.load_coefficients(STORED.with_name("2") / "panel.json")
    assert (stored.pointing, stored.phase_bits) == ((10, -30, 5, -20), 3)
    assert np.array_equal(stored.places, XY)


def test_hops_in_elevation_turn_the_transmitter_and_the_receivers(tmp_path, capsys):
    keys = settings({**PANEL, "array.element": "cosine", "training.symbols": 1})
    grid = "--beams=20:20:1", "--elevations=0:30:30", "--subarrays=1", "--scheme=none"
    in_process(capsys, "codebook", *keys, *grid, "--out", tmp_path / "book.json")
    book, array = (
        mmpw.load_coefficients(tmp_path / "book.json"),
        panel(array__element="cosine").array,
    )
    assert [entry.pointing for entry in book.entries] == [(10, 20, 5, 0), (10, 20, 5, 30)]
    graph, transmitter = gr.top_block(), mmpw.transmitter(book)
    hopper = mmpw.beam_hopper([[(10, 5), (20, 30)], [(10, 5), (20, 0)]], 11)
    receivers = mmpw.beam_combiner(2, 4, 0.5, [0, 0], array=array)
    graph.connect(source_of(np.ones(22)), hopper, transmitter, receivers)
    graph.connect(source_of(np.ones(22)), (transmitter, 1))
    _, sink = sink_for(graph, receivers), sink_for(graph, receivers, 1)
    graph.run()
    cosines = np.cos(np.radians(20)) * np.cos(np.radians([30, 0]))
    assert rows_of(sink)[0] == pytest.approx(4 * np.sqrt(cosines).repeat(11), rel=1e-3)


def test_the_exported_header_has_the_panel(tmp_path, capsys):
    stored = STORED.with_name("2") / "panel.json"
    in_process(capsys, "export", stored, "--bits=12", "--out", tmp_path / "net.h")
    check = "net_places[7][1] == 0.7 && net_elevations_deg[0][1] == -20 && NET_PHASE_BITS == 3"
    (tmp_path / "a.c").write_text(f'#include "net.h"\nint main(void) {{ return !({check}); }}')
    subprocess.run("cc a.c && ./a.out", shell=True, cwd=tmp_path, check=True)


def test_figures_and_maps_take_the_sector_in_both_angles():
    scenario, s = panel(), noise(1, 2, 4096)
    rest = 0.01 * noise(2, 8, 4096)
    y = scenario.untrained.drives(s) + rest
    radiation = Radiation.measure(scenario.array, s, y, 0.2)
    toward = np.array([h(a, e)[4:] for a in range(-10, 11) for e in range(20, 41)])
    wanted = np.mean(np.abs(toward @ rest[4:]) ** 2) / np.mean(np.abs(4 * s[1]) ** 2)
    found = radiation.figures(1, (-10, 10), (20, 40))["sector_distortion_db"]
    assert found == pytest.approx(10 * np.log10(wanted), abs=0.02)
    y[:4] = 0
    power = Radiation.measure(scenario.array, s, y, 0.2).maps()[0]
    assert list(MAP_DEG[list(np.unravel_index(power.argmax(), power.shape))]) == [-20, -30]


def test_the_3gpp_element_is_65_degrees_wide_and_30_db_deep():
    fields = panel(array__element="3gpp").array.fields([0, 32.5, 0, 65, 90], [0, 0, -32.5, 65, 60])
    levels = 10 * np.log10(np.sum(np.abs(fields[..., 0]) ** 2, axis=0))
    assert levels == pytest.approx([0, -3, -3, -24, -30], abs=0.05)


def test_the_shifters_errors_reach_the_amplifiers_and_not_the_trainer():
    plain, spoilt = panel(), panel(array__gain_error_db=1, array__phase_error_deg=10)
    errors, u = spoilt.amplifiers.drive_errors[:, None], noise(3, 8, 300, size=1)
    assert 0.3 < np.std(20 * np.log10(np.abs(errors))) < 2 and 3 < np.angle(errors, 1).std() < 20
    first, second = (mmpw.CoupledArray(s.amplifiers, s.array.paths) for s in (plain, spoilt))
    assert error_db(second.amplify(u), first.amplify(errors * u)) < -75
    assert np.array_equal(plain.probes().outputs, spoilt.probes().outputs)
    assert panel(array__gain_error_db=1, array__seed=2).amplifiers.drive_errors[0] != errors[0]


def solved(theta, phi, n, origin):
    """Eθ and Eφ of element n, which is polarised and tilted in its own way."""
    theta, phi = np.radians([theta, phi])
    u = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)])
    size = (1 + np.cos(theta)) * (1 + 0.05 * n * u[0]) * np.exp(0.1j * n * u[1])
    if origin is not None:
        size = size * np.exp(2j * np.pi * np.tensordot(XY[n] - origin, u, 1))
    x, y = 7 * size, 0.7j * (n - 3) * size * u[0]
    return x * np.cos(phi) + y * np.sin(phi), y * np.cos(phi) - x * np.sin(phi)


def write_patterns(folder, layout, origin, thetas=(0, 90, 19), phis=(0, 360, 37), count=8):
    theta, phi = (
        a.ravel() for a in np.meshgrid(np.linspace(*thetas), np.linspace(*phis), indexing="ij")
    )

    def lines(*columns, gap=" "):
        return "".join(gap.join(f"{value:.7g}" for value in row) + "\n" for row in zip(*columns))

    for n in range(count):
        a, b = solved(theta, phi, n, origin)
        parts, order = (a.real, a.imag, b.real, b.imag), np.lexsort((theta, phi))
        sweeps = "{},{},{}\n{},{},{}\n".format(*thetas, *phis)
        place = lines(*np.r_[XY[n] * (origin is None), 0][:, None] * WAVELENGTH)
        rows = f"// counts\n{phis[2]} {thetas[2]}\n" + lines(
            *(c[order] for c in (phi, theta, *parts))
        )
        text = {
            "bare.ffd": sweeps + lines(*parts, gap=","),
            "swept.ffd": f"{sweeps}Frequencies 2\nFrequency 2e9\n{lines(*parts[::-1])}"
            f"frequency 3.0e9\n{lines(*parts)}",
            "source.ffs": f"// CST\n3.0\n// Data Type\nFarfield\n2\n{place}0 0 1\n1 0 0\n"
            f"1\n1\n1\n2e9\n\n1\n1\n0.5\n3e9\n{rows}{rows}",
            "plain.csv": "Theta [deg],Phi [deg],re(rETheta) [mV],im(rETheta) [mV],"
            "re(rEPhi) [V],im(rEPhi) [V]\n"
            + lines(theta, phi, 1e3 * a.real, 1e3 * a.imag, b.real, b.imag, gap=","),
            "polar.csv": "phi;theta;Etheta_dB;Etheta_phase;Ephi_mag;Ephi_phase_rad\n"
            + lines(
                phi,
                theta,
                20 * np.log10(abs(a) + 1e-9),
                np.angle(a, 1),
                abs(b),
                np.angle(b),
                gap=";",
            ),
        }[layout]
        (folder / f"port{3 * n}.{layout[-3:]}").write_text(text)
    return {"array__patterns": str(folder), "coupling__frequency_hz": CARRIER}


def check_against_the_solver(array, order=None):
    """On the grid and between its points, under any weights."""
    weights = noise(4, 8) + 1
    for theta, phi, tolerance in ((0, 0, 1e-4), (35, 250, 1e-4), (90, 0, 1e-4), (42, 357, 0.02)):
        u = np.sin(np.radians(theta)) * np.exp(1j * np.radians(phi))
        azimuth, elevation = np.degrees(
            [np.arctan2(u.real, np.cos(np.radians(theta))), np.arcsin(u.imag)]
        )
        wanted = (
            np.array([solved(theta, phi, n, np.zeros(2)) for n in order or range(8)]).T
            @ weights
            / 14
        )
        found = array.fields([azimuth], elevation)[:, 0] @ weights
        assert np.linalg.norm(found) == pytest.approx(np.linalg.norm(wanted), rel=tolerance)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("origin", [None, np.array([4, -3])], ids=["own", "far"])
@pytest.mark.parametrize(
    ("layout", "thetas", "phis"),
    [
        ("bare.ffd", (0, 90, 19), (0, 350, 36)),
        ("swept.ffd", (-180, 180, 73), (-180, 180, 37)),
        ("bare.ffd", (-90, 90, 37), (0, 180, 19)),
        ("source.ffs", (0, 180, 37), (0, 360, 37)),
        ("plain.csv", (0, 90, 19), (-180, 180, 37)),
        ("polar.csv", (0, 90, 19), (0, 360, 37)),
    ],
)
def test_each_layout_gives_the_solvers_fields(layout, thetas, phis, origin, tmp_path):
    check_against_the_solver(panel(**write_patterns(tmp_path, layout, origin, thetas, phis)).array)


@pytest.mark.parametrize("source", ["eep.txt", "positions"])
def test_places_and_the_order_of_ports_come_from_files(source, tmp_path):
    keys, ports = write_patterns(tmp_path, "swept.ffd", None), [8, 2, 3, 4, 5, 6, 7, 1]
    keys = {name.replace("__", "."): value for name, value in keys.items()}
    rows = [(f"A[{n}]:1 port{3 * n}", x, y) for n, (x, y) in enumerate(XY * WAVELENGTH)]
    if source == "eep.txt":
        text = "Source Name File Name X Y Z\n" + "".join(f"{n} {x} {y} 0\n" for n, x, y in rows)
    else:
        text = "port;y [mm];X (mm)\n" + "".join(f"1;{1e3 * y};{1e3 * x}\n" for _, x, y in rows)
        keys["array.positions"] = str(tmp_path / source)
    (tmp_path / source).write_text(text)
    scenario = mmpw.load_scenario(None, {**keys, "array.elements": 4, "coupling.ports": ports})
    (tmp_path / "again.toml").write_text(to_toml(scenario.keys))
    for array in (scenario.array, mmpw.load_scenario(tmp_path / "again.toml").array):
        assert array.positions - array.positions[-1] == pytest.approx(XY[np.array(ports) - 1])
        check_against_the_solver(array, [port - 1 for port in ports])
    assert str(tmp_path / "port21.ffd") in named_files(scenario.keys)


@pytest.mark.parametrize(
    ("layout", "written", "more", "said"),
    [
        ("bare.ffd", {"count": 7}, {}, "it has 7 patterns, but the array has 8 elements"),
        (
            "bare.ffd",
            {"thetas": (0, 30, 7)},
            {},
            "a beam reaches azimuth -30° at elevation -20°, outside",
        ),
        ("bare.ffd", {"thetas": (0, 50, 6)}, {}, "the sector reaches azimuth -60°"),
        ("bare.ffd", {"phis": (0, 180, 19)}, {}, "a beam reaches azimuth -30°"),
        ("bare.ffd", {"thetas": (10, 90, 9)}, {}, "must reach out from 0°"),
        ("swept.ffd", {}, {"coupling.frequency_hz": 5e9}, "nearest pattern is at 3000000000 Hz"),
        *(
            (name, {}, {}, "cut off")
            for name in ("bare.ffd", "swept.ffd", "source.ffs", "plain.csv")
        ),
    ],
)
def test_bad_patterns_are_named(layout, written, more, said, tmp_path, capsys):
    keys = write_patterns(tmp_path, layout, None, **written)
    if said == "cut off":
        file = tmp_path / f"port6.{layout[-3:]}"
        file.write_text("".join(file.read_text().splitlines(keepends=True)[:-20]))
    keys = {**PANEL, **{name.replace("__", "."): value for name, value in keys.items()}, **more}
    assert said in refusal(capsys, "simulate", *settings(keys))


def test_refinement_holds_on_a_panel_with_patterns_and_coarse_shifters(tmp_path):
    keys = {**PANEL, **write_patterns(tmp_path, "bare.ffd", None), "array.phase_bits": 3}
    training, radiation = offline_training(
        **keys, coupling__model="dipoles", coupling__wideband=False
    )
    none, bo, refined = (
        radiation(train_scheme(training, name)).figures(1, (-60, 60))
        for name in ("none", "bo", "ff-refined")
    )
    assert refined["sector_distortion_db"] < bo["sector_distortion_db"] - 20
    assert refined["beam_power_db"] == pytest.approx(none["beam_power_db"], abs=0.1)


@pytest.mark.filterwarnings("error")
def test_beam_power_on_solved_patterns_is_the_files_own():
    folder = measured_data("antennas/panel4x4")
    keys = {"array.subarrays": 1, "array.rows": 4, "array.row_spacing": 0.6}
    array = mmpw.load_scenario(None, {**keys, "array.patterns": str(folder)}).array
    rows = [np.loadtxt(folder / f"port{n}.ffd", skiprows=4) for n in range(1, 17)]
    fields = np.array(rows).view(complex).reshape(16, 19, 37, 2)
    fields /= np.sqrt(np.mean(np.sum(np.abs(fields[:, 0, 0]) ** 2, axis=1)))
    s = noise(5, 1, 2048)
    for ring, spoke in list(np.ndindex(18, 37))[::5]:
        u = np.sin(np.radians(5 * ring)) * np.exp(1j * np.radians(10 * spoke))
        beam = np.degrees([np.arctan2(u.real, np.cos(np.radians(5 * ring))), np.arcsin(u.imag)])
        turned = array.pointed(beam)
        y = mmpw.CoefficientSet.untrained(turned, [LINEAR]).drives(s)
        wanted = np.mean(np.abs(fields[:, ring, spoke].T @ y) ** 2) * 2
        found = Radiation.measure(turned, s, y, 0.2).pattern(0, beam[:1]).wanted[0]
        assert 10 * np.log10(found / wanted) == pytest.approx(0, abs=0.01)


def test_units_may_have_a_row_of_their_own(tmp_path):
    (tmp_path / "places.csv").write_text("x;y\nmm;(mm)\n0;0\n50;0\n0;60\n50;60\n")
    keys = {"array.subarrays": 1, "array.elements": 4, "coupling.frequency_hz": 2.99792458e9}
    array = mmpw.load_scenario(None, keys | {"array.positions": str(tmp_path / "places.csv")}).array
    assert np.allclose(np.ptp(array.positions, axis=0), [0.5, 0.6])
