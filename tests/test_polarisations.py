"""Two subarrays in the same places."""

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.model import dipoles
from gnuradio.mmpw.model.units import decibels
from scipy import integrate
from support import refusal, settings

CROSSED = {"array.polarisations": 2, "array.elements": 4, "array.rows": 2, "array.row_spacing": 0.6}


@pytest.mark.parametrize("model", ["distance", "dipoles"])
def test_the_second_half_stands_where_the_first_does_and_couples_at_each_crossing(model):
    array = mmpw.load_scenario(
        None, CROSSED | {"array.subarrays": 4, "coupling.model": model}
    ).array
    assert np.array_equal(array.positions[:8], array.positions[8:]) and array.positions.max() == 1.5
    assert array.beams_deg == (0, 20, 0, 20) and array.free_beams == 2
    assert decibels(np.abs(array.coupling[:8, 8:].diagonal()) ** 2).min() > -22
    assert np.allclose(array.coupling, array.coupling.T) and array.is_passive == (
        model == "dipoles"
    )
    assert array.nearest_subarrays()[:, 0].tolist() == [2, 3, 0, 1]


@pytest.mark.parametrize("element", ["isotropic", "3gpp"])
def test_the_polarisations_powers_add_and_do_not_interfere(element):
    array = mmpw.load_scenario(None, CROSSED | {"array.element": element}).array
    single = mmpw.load_scenario(
        None, CROSSED | {"array.element": element, "array.polarisations": 1}
    ).array
    both, one = array.fields([17], 5)[:, 0], single.fields([17], 5)[:, 0, :4]
    for sign in (1, -1, 1j):
        power = np.sum(np.abs(both @ np.repeat([1, sign], 4)) ** 2)
        assert power == pytest.approx(2 * np.sum(np.abs(one.sum(axis=1)) ** 2), rel=1e-5)


def test_dipoles_at_right_angles_couple_as_their_currents_radiate():
    """A mutual resistance is the overlap of two far fields."""
    half, k, (x, y) = 0.235, 2 * np.pi, (0.4, 0.3)

    def overlap(theta, phi):
        u, v = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
        own, other = (
            (np.cos(k * half * c) - np.cos(k * half)) / max(1 - c**2, 1e-12) for c in (u, v)
        )
        return -u * v * own * other * np.cos(k * (x * u + y * v)) * np.sin(theta)

    wanted = (
        30 / np.pi / np.sin(k * half) ** 2 * integrate.dblquad(overlap, 0, 2 * np.pi, 0, np.pi)[0]
    )
    found = dipoles._at_right_angles(np.array([x + 1j * y]), 0, half, k)[0]
    assert found.real == pytest.approx(wanted, rel=1e-4) and abs(wanted) > 5


@pytest.mark.parametrize(("spacing", "rows"), [(0.5, 4), (0.3, 2), (0.7, 1)])
def test_crossed_dipoles_are_passive_across_the_band(spacing, rows):
    places = mmpw.AntennaArray.uniform(2, 16, spacing, rows=rows, polarisations=2).positions
    for matrix in dipoles.dipole_coupling(places, (0.9, 1, 1.1), 2):
        assert np.linalg.norm(matrix, 2) <= 1


def test_a_table_of_positions_may_list_each_place_once(tmp_path):
    (tmp_path / "places.csv").write_text("x,y\n0,0\n0.7,0.1\n")
    keys = {
        "array.polarisations": 2,
        "array.elements": 2,
        "array.positions": str(tmp_path / "places.csv"),
    }
    assert mmpw.load_scenario(None, keys).array.positions.tolist() == [[0, 0], [0.7, 0.1]] * 2


def test_an_odd_number_of_subarrays_is_refused(capsys, tmp_path):
    given = settings(CROSSED | {"array.subarrays": 3})
    assert "an even number of subarrays" in refusal(capsys, "simulate", *given, "--out", tmp_path)


@pytest.mark.slow
def test_tables_undo_the_other_polarisations_leak():
    keys = CROSSED | {
        "coupling.model": "dipoles",
        "observation.kind": "couplers",
        "training.symbols": 2,
    }
    study = mmpw.simulate(None, "bo-noctp,tables", overrides=keys | {"hardware.multipliers": 40})
    deaf, found = (one.figures for one in study.schemes.values())
    assert (
        found["trp_aclr_db"] > deaf["trp_aclr_db"] + 10 and found["passes"] and not deaf["passes"]
    )
    assert "both polarisations" in study.plots()["maps"].caption
