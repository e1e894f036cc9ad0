"""The coupling across the band: its filters, the loop that runs them, and the built-in dipoles."""

import json

import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw.formats.coupling import load_coupling
from gnuradio.mmpw.learn.schemes import train_scheme
from gnuradio.mmpw.model.antennas import panel_places
from gnuradio.mmpw.model.dipoles import dipole_coupling
from reference import error_db
from support import (
    ROOT,
    json_of,
    measured_data,
    noise,
    offline_training,
    recording,
    refusal,
    settings,
    through,
)

CARRIER = 3.5e9


def antenna(frequencies_hz):
    """Four resonant ports, behind a feed line, with a delay from each to the next."""
    apart = np.abs(np.subtract.outer(range(4), range(4)))
    offsets = (np.asarray(frequencies_hz) - CARRIER)[:, None, None]
    detuning = 1j * offsets / 6e8
    own = np.eye(4) * 0.8 * detuning + (apart > 0) * 0.25j / np.maximum(apart, 1) ** 2
    return own / (1 + detuning) * np.exp(-2j * np.pi * offsets * (0.8e-9 + 0.15e-9 * apart))


def keys_with_antenna(folder, first=3e9, last=4e9, count=41, **more):
    frequencies, file = np.linspace(first, last, count), folder / "antenna.s4p"
    lines = [
        f"{f:.0f} " + "\n".join(" ".join(map(str, row.view(float))) for row in matrix)
        for f, matrix in zip(frequencies, antenna(frequencies))
    ]
    file.write_text("# Hz S RI R 50\n" + "\n".join(lines))
    keys = {"array.elements": 2, "coupling.file": str(file), "coupling.frequency_hz": CARRIER}
    return keys | {"coupling.wideband": True} | {k.replace("__", "."): v for k, v in more.items()}


def settled(bank, u, returned):
    """The loop in double precision, by plain iteration."""
    u, y = u / np.maximum(np.abs(u) / bank.max_input[:, None], 1), np.zeros(u.shape, complex)
    for _ in range(25):
        c = returned(y)
        y = sum(a[:, None] * reference.term(term, u, c) for term, a in bank.columns().items())
    return y


def exactly(rate_hz):
    def returned(y):
        s = antenna(CARRIER + rate_hz * np.fft.fftfreq(y.shape[1]))
        return np.fft.ifft(np.einsum("fij,jf->if", s, np.fft.fft(y)))

    return returned


@pytest.mark.usefixtures("vector_target")
@pytest.mark.parametrize(("size", "taps", "rank"), [(1, 2, 1), (5, 9, 3), (19, 4, 3), (40, 3, 0)])
def test_the_loop_with_taps_against_the_reference_however_the_stream_is_cut(size, taps, rank):
    bank = mmpw.synthetic_bank(size).in_array(size, memory=True)
    late = np.einsum("tr,rij->tij", noise(1, taps - 1, rank), noise(2, rank, size, size, size=0.2))
    paths = np.concatenate([noise(3, 1, size, size, size=0.3), late]) / size**0.5
    u = noise(4, size, 150)

    def returned(y):
        return sum(tap @ reference.delayed(y, delay) for delay, tap in enumerate(paths))

    whole = mmpw.CoupledArray(bank, paths).amplify(u)
    assert error_db(whole, settled(bank, u.astype(complex), returned)) < -80
    assert np.array_equal(through(mmpw.pa_array(bank, paths), u, most=7)[0], whole)


def test_a_loop_that_is_unstable_only_off_the_carrier_is_refused():
    bank = mmpw.synthetic_bank(1).in_array(1)
    assert mmpw.CoupledArray(bank, np.array([[[1.2]], [[-1.2]]])).loop_gain == pytest.approx(
        0.76, abs=0.05
    )
    with pytest.raises(mmpw.InputError, match="unstable"):
        mmpw.CoupledArray(bank, np.array([[[1.8]], [[-1.8]]]))
    with pytest.raises(ValueError, match="keeps a coupling that is flat"):
        mmpw.pa_array(bank, np.zeros((1, 1))).set_coupling(np.zeros((2, 1, 1)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rate_hz", "bandwidth_hz"), [(983.04e6, 200e6), (122.88e6, 20e6), (2e6, 4e5)]
)
def test_the_filters_give_what_the_antenna_gives(rate_hz, bandwidth_hz, tmp_path):
    keys = keys_with_antenna(
        tmp_path, signal__sample_rate_hz=rate_hz, signal__bandwidth_hz=bandwidth_hz
    )
    scenario = mmpw.load_scenario(None, keys)
    u = scenario.untrained.drives(scenario.test_streams(1))
    found = mmpw.CoupledArray(scenario.amplifiers, scenario.array.paths).amplify(u)
    wanted = settled(scenario.amplifiers, u.astype(complex), exactly(rate_hz))
    assert error_db(found[:, 100:], wanted[:, 100:]) < -66
    assert scenario.array.band.channel_error_db < -58


@pytest.mark.parametrize(
    ("sweep", "more", "said"),
    [
        ({"first": 3.39e9, "last": 3.61e9}, {}, "and not the adjacent channels"),
        ({"count": 4}, {}, "too coarse"),
        ({}, {"coupling.wideband": None}, "taken as flat"),
    ],
)
def test_doubtful_coupling_is_warned_of(sweep, more, said, tmp_path):
    keys = {k: v for k, v in (keys_with_antenna(tmp_path, **sweep) | more).items() if v is not None}
    with pytest.warns(UserWarning, match=said):
        assert any(said in text for text in mmpw.load_scenario(None, keys).cautions)


def test_a_flat_coupling_that_is_meant_or_harmless_is_not_warned_of(tmp_path):
    keys = keys_with_antenna(tmp_path, coupling__wideband=False)
    assert mmpw.load_scenario(None, keys).cautions == ()
    del keys["coupling.wideband"]
    narrow = {"signal.sample_rate_hz": 2e6, "signal.bandwidth_hz": 4e5}
    assert mmpw.load_scenario(None, keys | narrow).cautions == ()


def test_a_file_that_does_not_cover_the_channel_is_refused(tmp_path, capsys):
    keys = keys_with_antenna(tmp_path, first=3.45e9)
    assert "and not the channel, from 3400000000" in refusal(capsys, "simulate", *settings(keys))
    assert "needs a Touchstone" in refusal(capsys, "simulate", "--set=coupling.wideband=true")


def test_training_on_the_model_uses_the_coupling_across_the_band(tmp_path):
    keys = keys_with_antenna(tmp_path, dpd__taps=5, dpd__order=7, dpd__crosstalk_order=3)
    training, radiation = offline_training(**keys)
    bo, refined = (
        radiation(train_scheme(training, name)).figures(0, (-60, 60))["sector_distortion_db"]
        for name in ("bo", "ff-refined")
    )
    assert refined < min(bo - 15, -58)


@pytest.mark.slow
def test_simulate_through_the_radio_and_its_report(tmp_path):
    keys = keys_with_antenna(tmp_path, last=3.7e9, array__rows=2, array__elevations_deg=[10, 0])
    keys |= {"array.element": "3gpp", "array.beams_deg": [5, 30], "training.symbols": 2}
    words = "--one-receiver", "--schemes=none,bo", "--save-iq", "--out", tmp_path
    results = json_of("simulate", *settings(keys), *words)
    bo, page = results["schemes"]["bo"], (tmp_path / "report.html").read_text()
    before, after = (s["subarrays"][0]["beam_acpr_db"] for s in results["schemes"].values())
    assert after > before + 10 and results["coupling_fit"]["taps"] > 2
    y = recording(tmp_path / "iq" / "bo.outputs.sigmf-meta")
    wanted = reference.trp_aclr_db(y, exactly(983.04e6)(y))
    assert bo["trp_aclr_db"] == pytest.approx(wanted, abs=0.2)
    assert "not the adjacent channels" in json.dumps(results["warnings"])
    assert "not the adjacent channels" in page and "over azimuth and elevation" in page


@pytest.mark.parametrize(
    "places",
    [
        panel_places(1, 1, 1, 0.5, 0.5),
        panel_places(2, 128, 16, 0.5, 0.5),
        panel_places(1, 64, 8, 0.1, 0.25),
        panel_places(1, 300, 1, 0.5, 0.5),
        np.random.default_rng(1).random((20, 2)) * 4,
    ],
    ids=len,
)
def test_dipoles_are_reciprocal_and_passive(places):
    for s in dipole_coupling(places, [0.7, 1, 1.3]):
        assert np.linalg.norm(s, 2) < 1 and np.allclose(s, s.T)


def test_dipoles_couple_as_solved_ones_do():
    solved = load_coupling(str(measured_data("antennas/panel4x4.s16p")), 16, CARRIER)
    places = panel_places(1, 16, 4, 0.5, 0.6)
    neighbours = np.abs(np.linalg.norm(places[:, None] - places, axis=2) - 0.55) < 0.06
    ratios = next(dipole_coupling(places))[neighbours] / solved[neighbours]
    assert len(ratios) == 48 and np.abs(20 * np.log10(np.abs(ratios))).max() < 3


@pytest.mark.filterwarnings("error")
def test_the_example_panel_needs_no_other_file():
    scenario = mmpw.load_scenario(ROOT / "examples" / "panel.toml")
    assert scenario.array.band.channel_error_db < -55 and scenario.array.is_passive
    assert max(term.delay + term.lag for term in scenario.amplifiers.terms) > 5
