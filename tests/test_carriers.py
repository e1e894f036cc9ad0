"""A user's own signal: its carriers, the gaps between them, and what peak reduction costs it."""

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.measure.carriers import find_carriers
from scipy import fft, signal
from support import noise, through

RATE, WIDTH = 983.04e6, 200 / 983.04
KEYS = {"array.subarrays": 1, "array.elements": 1, "signal.backoff_db": 25}


def carriers(*each):
    """Each is a centre and a width in MHz, and an amplitude."""
    mhz = fft.fftfreq(1 << 16) * RATE / 1e6
    shape = sum(size * (np.abs(mhz - at) < 0.95 * width / 2) for at, width, size in each)
    made = fft.ifft(noise(1, len(mhz)) * shape)
    return (made / made.std()).astype(np.complex64)


APART = carriers((-75, 50, 1), (75, 50, 1))


def gap_db(samples):
    mhz, density = signal.welch(
        samples, RATE / 1e6, "blackmanharris", 2048, return_onesided=False, detrend=False
    )
    return 10 * np.log10(
        density[np.abs(mhz - 25) < 23.7].sum() / density[np.abs(mhz - 75) < 23.7].sum()
    )


def simulated(samples, tmp_path, **keys):
    np.save(tmp_path / "s.npy", samples)
    return mmpw.simulate(
        schemes="none", overrides={**KEYS, "signal.files": str(tmp_path / "s.npy"), **keys}
    )


def test_carriers_are_found_and_guard_bands_are_no_gap():
    found = find_carriers(carriers((-80, 20, 1), (-60, 20, 1), (50, 100, 0.3)), WIDTH)
    assert np.array(found)[:, :2] * RATE / 1e6 == pytest.approx(
        np.array([[-70, 41], [50, 100]]), abs=2
    )
    assert find_carriers(carriers(*((at, 38, 1) for at in range(-80, 81, 40))), WIDTH) == []


def test_the_reducer_keeps_out_of_the_gap_and_its_cost_is_in_the_evm(tmp_path):
    plain, reduced = (
        simulated(APART, tmp_path, **{"signal.reduce_peaks": on, "signal.papr_db": 7})
        for on in (False, True)
    )
    stream, original = reduced.streams[0], plain.streams[0]
    assert reduced.signal["papr_db"] < 7.1 < 9 < plain.signal["papr_db"] and gap_db(stream) < -80
    error_percent = 100 * np.std(stream - original) / np.std(original)
    figures = reduced.results()["schemes"]["none"]
    assert figures["evm_3gpp_percent"] == pytest.approx(error_percent, rel=0.15)
    assert (
        error_percent > 3.5
        and not figures["passes"]
        and plain.results()["schemes"]["none"]["passes"]
    )
    assert "includes our peak reduction" in " ".join(str(reduced).split())


def test_the_block_keeps_out_of_the_gap_when_it_is_told_the_carriers():
    both = [(at / 983.04, 50 / 983.04) for at in (-75, 75)]
    told, untold = (
        through(mmpw.peak_reducer(2.3, WIDTH, *own), APART)[0][0] for own in ([both], [])
    )
    assert np.abs(told).max() < 2.35 and gap_db(told[4000:]) < -80 < -45 < gap_db(untold)


@pytest.mark.parametrize("bad", [[(0.1,)], [(0.7, 0.1)], [(0, 0)], [(0, 0.1, -1)]])
def test_a_carrier_that_makes_no_sense_is_refused(bad):
    with pytest.raises(ValueError, match="carrier"):
        mmpw.peak_reducer(1, WIDTH, bad)


def test_a_filled_gap_fails_by_name(tmp_path):
    filled = APART + 0.015 * carriers((0, 100, 1))
    study = simulated(filled, tmp_path)
    figures = study.results()["schemes"]["none"]
    assert figures["gap_aclr_db"] == pytest.approx(-gap_db(filled), abs=0.5)
    assert (
        figures["trp_aclr_db"] > 60
        and not figures["passes"]
        and figures["margin_of"] == "gap_aclr_db"
    )
    assert f"{figures['gap_aclr_db'] - 45:+.1f} gap" in str(study)
