"""The test signal and the figures."""

import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw.measure.radiation import Radiation, evm_percent
from gnuradio.mmpw.measure.spectra import acpr_db
from support import noise


@pytest.mark.parametrize(("bandwidth", "papr_db"), [(200 / 983.04, 8), (0.33, 6), (0.06, 10)])
def test_ofdm_has_its_power_its_peaks_and_a_clean_spectrum(bandwidth, papr_db):
    s = mmpw.Ofdm(bandwidth, 5, papr_db).streams(2, 4, seed=3)
    power = np.mean(np.abs(s) ** 2, axis=1)
    assert 10 * np.log10(power) == pytest.approx(-5, abs=0.01)
    assert np.all(10 * np.log10(np.abs(s).max(axis=1) ** 2 / power) < papr_db + 0.05)
    assert acpr_db(np.tile(s[0], 2), bandwidth) > 90
    assert abs(np.corrcoef(s)[0, 1]) < 0.06


def test_training_and_test_signals_are_unrelated_and_seeded():
    scenario = mmpw.default
    training, test = scenario.training_streams(), scenario.test_streams()
    assert np.array_equal(training, scenario.training_streams())
    assert abs(np.corrcoef(training[0], test[0, : training.shape[1]])[0, 1]) < 0.05


def test_demodulation_finds_the_qam_points_and_the_evm():
    ofdm = mmpw.Ofdm(papr_db=100)
    (s,) = ofdm.streams(1, 2, seed=1)
    points = ofdm.demodulate(s).ravel()
    levels = points.real * np.sqrt(42 / np.mean(np.abs(points) ** 2))
    assert len(points) == 2 * 1584 and np.abs(levels % 2 - 1).max() < 0.3
    other = ofdm.streams(1, 2, seed=2)[0]
    assert evm_percent(2j * (s + 0.03 * other), s, ofdm) == pytest.approx(3, rel=0.03)


def test_figures_follow_their_definitions():
    array, s = mmpw.AntennaArray.uniform(2, 3), mmpw.Ofdm().streams(2, 2, seed=1)
    y = array.beam_steering().conj()[:, None] * s.repeat(3, axis=0) + noise(
        0, 6, s.shape[1], size=1e-3
    )
    y = (y + noise(1, 6, 1, size=0.01) * y * np.abs(y) ** 2).astype(np.complex64)
    found = Radiation.measure(array, s, y, 0.2).figures(1, (-20, 30))
    assert found == pytest.approx(reference.figures(array, 1, s[1], y, 0.2, (-20, 30)), abs=0.001)
