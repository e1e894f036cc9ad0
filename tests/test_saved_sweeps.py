"""Power sweeps, as instruments, simulators and people save them."""

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.power_sweeps import load_power_sweep
from saved_files import CARRIER, PIN, lines, saved
from saved_files import in_a_folder_with_no_stray_warning as in_a_folder_with_no_stray_warning
from scipy.io import savemat
from support import json_of, refusal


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
