"""From raw captures to a model, and through `apply` and `bank` to an array."""

import json
import warnings

import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw.model.banking import join_banks, spread_bank
from gnuradio.mmpw.model.signal_path import reader
from gnuradio.mmpw.modelling.from_captures import Captures, identify_captures
from gnuradio.mmpw.modelling.model_choice import ModelShape
from reference import error_db
from support import (
    in_process,
    json_of,
    measured_data,
    noise,
    random_set,
    recording,
    refusal,
    settings,
)

TRUTH = {
    "s": 1,
    "s@1": 0.05j,
    "s@-1": 0.02,
    "s|s|": -0.03,
    "s|s|^2": -0.04 + 0.02j,
    "s|s@1|^2": 0.008,
}
CROSSTALK = {"c": 0.3j, "c|s|^2": -0.02, "s^2c*": -0.01j}
LENGTH = 17536


def waveform(seed):
    return mmpw.Ofdm(0.25, 0, 7).streams(1, 2, seed)[0]


def amplified(x, c=None, snr_db=45):
    terms = TRUTH if c is None else TRUTH | CROSSTALK
    c = np.zeros_like(x) if c is None else c
    y = sum(a * reference.term(mmpw.Term.parse(name), x, c) for name, a in terms.items())
    return y + noise(99, len(x), size=10 ** (-snr_db / 20) / 2**0.5)


def impaired(y, delay=0.0, gain=1, frequency=0.0, mirrored=False, dc=0, spur=0, image=0):
    padded = np.pad(y, (0, 2000))
    y = np.fft.ifft(np.fft.fft(padded) * np.exp(-2j * np.pi * np.fft.fftfreq(len(padded)) * delay))
    n = np.arange(len(y) - 2000 + int(delay))
    z = gain * (y.conj() if mirrored else y)[n] * np.exp(2j * np.pi * frequency * n)
    return z + image * z.conj() + abs(gain) * (dc + spur * np.exp(2j * np.pi * 0.0731234 * n))


def saved(folder, **signals):
    for name, samples in signals.items():
        np.save(folder / f"{name}.npy", samples)
    return [folder / f"{name}.npy" for name in signals]


FAULTS = [
    {"delay": 1234.37, "gain": 3e-4j},
    {"delay": -700.5, "gain": 2e4, "dc": 2 - 1j},
    {"frequency": 2e-6, "image": 0.03j},
    {"frequency": -0.4713, "delay": 17.8, "mirrored": True, "dc": 0.1},
    {"frequency": 0.25, "spur": 3},
    {"spur": 0.05, "mirrored": True},
]


@pytest.mark.parametrize("faults", FAULTS, ids=str)
def test_a_receivers_faults_are_found_and_cost_nothing(faults):
    x = waveform(0)
    found = identify_captures(Captures(x, impaired(amplified(x), **faults)))
    path = found.fitted_on.path
    assert found.test_nmse_db < -43.5
    assert path.delay == pytest.approx(faults.get("delay", 0), abs=0.2)
    assert path.frequency == pytest.approx(faults.get("frequency", 0), abs=2e-8)
    assert path.mirrored == faults.get("mirrored", False)
    assert found.fitted_on.spurs == pytest.approx([0.0731234] * ("spur" in faults), abs=1e-6)


@pytest.mark.parametrize("periods", [0.8, 1, 3.4])
def test_a_repeating_waveform_caught_in_mid_period(periods):
    x = waveform(1)
    y = impaired(amplified(np.tile(x, 6)), delay=0.3, frequency=0.01)[9000:][
        : int(periods * LENGTH)
    ]
    found = identify_captures(Captures(x, y))
    assert found.fitted_on.periodic and found.test_nmse_db < -43.5
    assert found.fitted_on.usable.sum() > 0.97 * len(y)


def test_noise_does_not_derail_it_and_the_size_follows_the_data():
    x, other = waveform(2), waveform(3)
    test = Captures(other, amplified(other, snr_db=200))
    noisy = identify_captures(
        Captures(x, impaired(amplified(x, snr_db=3), 40.2, frequency=0.1)), test
    )
    clean = identify_captures(Captures(x, amplified(x, snr_db=200)), test)
    assert noisy.test_nmse_db < -25 and len(noisy.model.terms) < 20 and clean.test_nmse_db < -75


@pytest.mark.parametrize("tones", [(-0.02, 0.02), (0.011, 0.037)])
def test_the_distortion_of_two_tones_is_not_taken_for_spurs_or_an_image(tones):
    x = sum(np.exp(2j * np.pi * f * np.arange(LENGTH)) for f in tones) / 1.5
    with pytest.warns(UserWarning, match="a few tones"):
        found = identify_captures(Captures(x, amplified(x)))
    aligned = found.fitted_on
    assert aligned.spurs == [] and aligned.path.image == 0 and abs(aligned.path.gain) < 1
    assert (
        error_db(
            aligned.path.forward(reader(found.response), 0, LENGTH)[3000:-3000],
            amplified(x)[3000:-3000],
        )
        < -43
    )


@pytest.mark.filterwarnings("error")
def test_a_real_signal_and_a_burst():
    x = np.pad(waveform(13).real.astype(complex), (3000, 9000))
    found = identify_captures(Captures(x, impaired(amplified(x), 7.5, 1j)))
    assert found.test_nmse_db < -39 and found.fitted_on.path.image == 0
    assert found.model.input_scale == pytest.approx(x[3000:-9000].std(), rel=0.01)
    with pytest.raises(mmpw.InputError, match="envelope is constant"):
        identify_captures(Captures(*[np.exp(1j * np.cumsum(x.real))] * 2))


def test_a_fixed_size():
    x = waveform(2)
    captures = Captures(x, amplified(x))
    plain = identify_captures(captures, shape=ModelShape(False, order=4, taps=2, lead=1)).model
    assert set(plain.terms) == {mmpw.Term(0, n, d) for n in (1, 2, 3, 4) for d in (-1, 0, 1)}
    assert len(identify_captures(captures, shape=ModelShape(terms=5)).model.terms) == 5


@pytest.mark.parametrize("faults", [{}, FAULTS[0], FAULTS[1], FAULTS[3]], ids=str)
def test_apply_lies_over_a_capture(faults, tmp_path, capsys):
    x, other = 0.1 * waveform(4), 0.1 * waveform(5)
    files = saved(tmp_path, x=x, y=impaired(amplified(10 * x), **faults), other=other)
    model, out = tmp_path / "model.json", tmp_path / "out.sigmf-meta"
    assert "Test NMSE" in in_process(capsys, "identify", *files[:2], "--out", model)
    in_process(capsys, "apply", model, files[2], "--out", out)
    wanted, dc = (
        impaired(amplified(10 * other), **faults),
        faults.get("dc", 0) * abs(faults.get("gain", 1)),
    )
    assert error_db(recording(out)[0, : len(wanted) - 20] - dc, wanted[:-20] - dc) < -42
    assert (tmp_path / "model.png").stat().st_size > 10_000


@pytest.mark.parametrize("timing", ["input", "output", "own"])
def test_a_third_capture_gives_the_dual_input_model(timing, tmp_path, capsys):
    x, c = waveform(6), 0.3 * waveform(7)
    faults = {"delay": 55.4, "gain": 7j}
    wave = {"input": 7j * c, "output": impaired(c, **faults), "own": impaired(c, -300, 7j)}[timing]
    files = saved(tmp_path, x=x, y=impaired(amplified(x, c), **faults), c=wave)
    model, out = tmp_path / "model.json", tmp_path / "out.sigmf-meta"
    printed = in_process(
        capsys, "identify", *files[:2], "--incident", files[2], "--out", model, "--json"
    )
    assert json.loads(printed)["test_nmse_db"] < -43
    assert mmpw.load_amplifiers(model).small_signal_gain(1) == pytest.approx([0.3j], abs=0.01)
    in_process(capsys, "apply", model, files[0], files[2], "--out", out)
    assert error_db(recording(out)[0, 500:-50], np.load(files[1])[500:-50]) < -43


def test_apply_gives_a_sets_rf_chains(tmp_path, capsys):
    chosen, s = random_set(), noise(0, 2, 70_001)
    mmpw.save_coefficients(chosen, tmp_path / "set.json")
    wanted = np.vstack([reference.chains(chosen, k, s) for k in range(2)])
    for inputs in (saved(tmp_path, both=s), saved(tmp_path, a=s[0], b=s[1])):
        in_process(
            capsys, "apply", tmp_path / "set.json", *inputs, "--out", tmp_path / "x.sigmf-meta"
        )
        assert error_db(recording(tmp_path / "x.sigmf-meta"), wanted) < -110
    s[1, 70_000] = np.nan
    before = {path: path.read_bytes() for path in tmp_path.glob("x.*")}
    said = refusal(
        capsys, "apply", tmp_path / "set.json", *saved(tmp_path, both=s), "--out", tmp_path / "x"
    )
    assert "sample 70000 is NaN" in said and not list(tmp_path.glob(".*"))
    assert before == {path: path.read_bytes() for path in tmp_path.glob("x.*")}


@pytest.mark.parametrize(
    ("output", "said"),
    [
        (amplified(waveform(9)), "does not follow the input"),
        (np.exp(0.3j * np.arange(LENGTH)), "does not follow the input"),
        (np.zeros(LENGTH, complex), "silent"),
        (amplified(waveform(8))[:300], "has 300 samples"),
        (np.full(LENGTH, np.nan * 1j), "sample 0 is NaN"),
    ],
)
def test_bad_captures_give_no_model(output, said, tmp_path, capsys):
    model = tmp_path / "model.json"
    model.write_text("kept")
    assert said in refusal(
        capsys, "identify", *saved(tmp_path, x=waveform(8), y=output), "--out", model
    )
    assert model.read_text() == "kept"


def test_only_a_clipped_capture_gets_the_warning():
    x = waveform(10)
    y = amplified(x)
    with pytest.warns(UserWarning, match="clipped"):
        found = identify_captures(Captures(x, y.real.clip(-1.5, 1.5) + 1j * y.imag.clip(-1.5, 1.5)))
    assert found.test_nmse_db < -42
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        identify_captures(Captures(x, np.round(50 * y)))


def test_banks_keep_each_models_behaviour_and_spread_as_stated():
    x = waveform(11)
    models = [identify_captures(Captures(k * x, amplified(k * x))).model for k in (1, 0.5)]
    with pytest.warns(UserWarning, match="differ in level by 6 dB"):
        bank, volts = join_banks(models), 0.4 * x
    for row, model in zip(bank.respond(volts / bank.input_scale), models):
        alone = model.respond(volts / model.input_scale)[0] * model.input_scale
        assert error_db(row * bank.input_scale, alone) < -100
    many = spread_bank(models[0], 2000, 3, gain_db=0.5, phase_deg=4)
    gains = many.small_signal_gain()
    assert (20 * np.log10(abs(gains))).std() == pytest.approx(0.5, rel=0.05)
    assert np.angle(gains, deg=True).std() == pytest.approx(4, rel=0.05)
    assert np.array_equal(many.coefficients[:8], spread_bank(models[0], 8, 3, 0.5, 4).coefficients)


def test_a_scenario_warns_of_a_models_other_rate(tmp_path):
    x = waveform(12)
    model = identify_captures(Captures(x, amplified(x)), sample_rate_hz=1e6).model
    mmpw.save_amplifiers(spread_bank(model, 32), tmp_path / "bank.json")
    with pytest.warns(UserWarning, match=r"sample rate of 1e\+06"):
        mmpw.load_scenario(
            None, {"amplifiers.file": str(tmp_path / "bank.json"), "amplifiers.memory": True}
        )


def opendpd(name):
    folder = measured_data(f"opendpd/{name}_200MHz")
    return [
        folder / f"{part}_{side}.csv" for part in ("train", "test") for side in ("input", "output")
    ]


def columns(path):
    return np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j]


@pytest.mark.parametrize(("name", "target"), [("APA", -38.5), ("DPA", -35.3)])
@pytest.mark.slow
def test_targets_on_measured_captures(name, target, tmp_path, capsys):
    files, model, out = opendpd(name), tmp_path / "model.json", tmp_path / "out.sigmf-meta"
    clean = json.loads(
        in_process(capsys, "identify", *files[:2], "--test", *files[2:], "--out", model, "--json")
    )
    in_process(capsys, "apply", model, files[2], "--out", out)
    x, y, test_x, test_y = map(columns, files)
    assert error_db(recording(out)[0], test_y) <= target and clean["terms"] <= 150
    faults = {"delay": 321.43, "gain": 0.02j, "frequency": 0.31, "mirrored": True, "dc": 0.3}
    found = identify_captures(
        Captures(x, impaired(y, **faults)), Captures(test_x, impaired(test_y, **faults))
    )
    assert found.test_nmse_db == pytest.approx(clean["test_nmse_db"], abs=0.5)


@pytest.mark.slow
def test_an_array_spread_from_a_measured_amplifier(tmp_path, capsys):
    model, bank = tmp_path / "model.json", tmp_path / "bank.json"
    in_process(capsys, "identify", *opendpd("APA")[:2], "--out", model)
    in_process(capsys, "bank", model, "--spread", 8, "--out", bank)
    keys = {
        "array.elements": 4,
        "amplifiers.file": str(bank),
        "amplifiers.memory": True,
        "dpd.taps": 4,
    }
    schemes = json_of(
        "simulate", *settings(keys), "--schemes=none,bo", "--out", tmp_path, drawn=False
    )["schemes"]
    for before, after in zip(schemes["none"]["subarrays"], schemes["bo"]["subarrays"]):
        assert after["beam_acpr_db"] >= before["beam_acpr_db"] + 14
