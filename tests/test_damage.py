"""Captures that are damaged in places, and models that should not be believed."""

import json

import numpy as np
import pytest
from benches import Bench, judged
from gnuradio import mmpw
from gnuradio.mmpw.formats.samples import open_samples
from reference import error_db
from scipy import fft
from support import command, measured_data, noise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def band_noise(seed, length=24_576, width=0.2):
    x = fft.ifft(fft.fft(noise(seed, length)) * (np.abs(fft.fftfreq(length)) < width / 2))
    return x / x.std()


def soft(x):
    return np.tanh(np.abs(x) / 3) * 3 * np.exp(1j * np.angle(x) + 0.015j * np.abs(x) ** 2)


X = band_noise(0)
Y = soft(X) + noise(1, len(X), size=10 ** (-58 / 20))


def spoilt(y, kind, at):
    size = np.sqrt(np.mean(np.abs(y) ** 2))
    middle, rest = {
        "spike": lambda: (y[at : at + 5] + size * np.array([3, -40j, 200, 8j, -2]), y[at + 5 :]),
        "lost": lambda: ([], y[at + 1 :]),
        "block lost": lambda: ([], y[at + 363 :]),
        "repeated": lambda: (y[at - 7 : at], y[at:]),
        "stale": lambda: (y[at - 1500 : at - 900], y[at + 600 :]),
        "zeros": lambda: (np.zeros(300), y[at + 300 :]),
        "phase": lambda: ([], y[at:] * np.exp(0.1j * (-1) ** at)),
        "gain": lambda: ([], y[at:] * 1.06 ** (-1) ** at),
    }[kind]()
    return np.concatenate([y[:at], middle, rest])


KINDS = ["spike", "lost", "block lost", "repeated", "stale", "zeros", "phase", "gain"]


def with_ten_faults(y):
    for n, at in enumerate(np.linspace(0.93 * len(y), 0.08 * len(y), 10).astype(int)):
        y = spoilt(y, KINDS[n % len(KINDS)], at)
    return y


def identified(x, y, **more):
    return mmpw.identify(x.astype(complex), y.astype(complex), **more).results()


@pytest.mark.parametrize("kind", KINDS)
def test_one_fault_is_named_and_left_out(kind):
    found = identified(X, spoilt(Y, kind, 9001))
    assert found["test_nmse_db"] < -51 and abs(found["damage"][0]["sample"] - 9001) < 70
    assert (
        abs(found["alignment"]["clock_ppm"]) < 0.1
        and abs(found["alignment"]["frequency_over_rate"]) < 1e-7
    )
    assert "damaged in places" in found["warnings"][0]


def test_ten_faults_behind_a_receiver_with_offsets():
    y = np.roll(Y, 777).conj() * 0.01 * np.exp(0.013j * np.arange(len(Y))) + 0.002
    found = identified(X, with_ten_faults(y))
    assert found["test_nmse_db"] < -50 and len(found["damage"]) >= 10


def test_a_clean_pair_draws_no_warning_and_its_peak_is_fitted():
    x, y = (np.roll(rows, 22_000 - np.abs(X).argmax()) for rows in (X, Y))
    found = identified(x, y)
    assert found["warnings"] == [] and found["test_nmse_db"] < -52
    assert found["max_input"] == pytest.approx(np.abs(X).max(), rel=1e-3)


@pytest.mark.parametrize(("name", "nmse_db"), [("APA_200MHz", -38.0), ("DPA_200MHz", -35.0)])
@pytest.mark.slow
def test_ten_faults_cost_a_measured_capture_little(name, nmse_db):
    x, y, *test = (
        open_samples(measured_data(f"opendpd/{name}/{part}_{side}.csv")).single()
        for part in ("train", "test")
        for side in ("input", "output")
    )
    clean, found = (identified(x, rows, test=tuple(test)) for rows in (y, with_ten_faults(y)))
    assert clean["warnings"] == [] and clean["test_nmse_db"] < nmse_db
    assert found["test_nmse_db"] < clean["test_nmse_db"] + 1.5


@pytest.mark.slow
def test_trainings_captures_get_the_same_care():
    whole = Bench()

    def bench(drives):
        return spoilt(spoilt(whole(drives)[0], "lost", 21_000), "spike", 9000)[None]

    scenario = mmpw.load_scenario(None, {"array.subarrays": 1, "array.elements": 1, "dpd.taps": 4})
    studies = [mmpw.train_on_bench(scenario, one, "bo") for one in (whole, bench)]
    clean, mended = (judged(study.sets["bo"], scenario.test_streams())[0] for study in studies)
    assert mended > clean - 1 and "1 sample lost at sample 2" in " ".join(
        studies[1].results()["warnings"]
    )


@pytest.mark.parametrize(
    ("x", "y", "said"),
    [
        (Y, X, "look swapped"),
        (X, Y + 0.08 * np.roll(Y, 300), "far worse than the noise"),
        (
            X,
            Y + 0.05 * band_noise(5, width=0.15) * np.exp(0.4j * np.pi * np.arange(len(X))),
            "misses the measured ACPR",
        ),
    ],
)
def test_a_model_that_should_not_be_believed(x, y, said):
    assert said in " ".join(identified(x, y)["warnings"])


@pytest.mark.slow
def test_a_narrow_model_keeps_its_band_and_stays_sane_outside_it(tmp_path):
    def slow(x):
        return soft(x) * (
            1 - 0.02 * np.convolve(np.abs(x) ** 2, np.ones(20) / 20)[: len(x)]
        ) + 0.04 * np.roll(soft(x), 10)

    x, wide = band_noise(2, 16_384, 0.04), np.clip(np.abs(X), 0, 2.5) * np.exp(1j * np.angle(X))
    found = mmpw.identify(x, slow(x) + noise(3, len(x), size=7e-4), sample_rate_hz=983.04e6)
    found.save(path := tmp_path / "narrow.json")
    model = mmpw.load_amplifiers(path)
    assert (
        model.band == pytest.approx((-0.02, 0.02), abs=0.002)
        and json.loads(path.read_text())["version"] == 2
    )
    modelled, true = model.respond(wide)[0], slow(wide)
    assert found.results()["test_nmse_db"] < -45
    assert error_db(modelled * np.vdot(modelled, true) / np.vdot(modelled, modelled), true) < -14
    keys = {
        "array.subarrays": 1,
        "array.elements": 1,
        "amplifiers.file": str(path),
        "amplifiers.memory": True,
    }
    said = mmpw.simulate(None, "none", overrides={**keys, "signal.backoff_db": -3}).results()[
        "warnings"
    ]
    assert "outside its band" in said[0] and "pass the peak" in said[1]
    np.save(tmp_path / "wide.npy", wide)
    assert (
        "outside its band"
        in command("apply", path, tmp_path / "wide.npy", "--out", tmp_path / "y").stderr
    )


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Pin (dBm),Pout (dBm),Phase (deg)", "iop"),
        ("Frequency;Input Power [dBm];S21 [dB];S21 [°]", "figp"),
        ("Pout_dBm,Gain_dB,AM/PM", "ogp"),
        ("", "iop"),
    ],
)
def test_a_power_sweep_makes_a_model(header, columns, tmp_path):
    levels = np.arange(-30, 0.1, 1.0)
    drive = 2.75 * 10 ** (levels / 20)
    gain = 10 * soft(drive) / drive * np.exp(3.1j)
    gain_db = 20 * np.log10(np.abs(gain))
    values = {
        "i": levels,
        "o": levels + gain_db,
        "g": gain_db,
        "p": np.angle(gain, deg=True),
        "f": 0 * levels + 3e9,
    }
    table = np.array([values[column] for column in columns]).T
    np.savetxt(
        tmp_path / "sweep.csv",
        table,
        "%.5f",
        ";" if ";" in header else ",",
        header=header,
        comments="",
        encoding="utf-8",
    )
    found = mmpw.identify(tmp_path / "sweep.csv")
    x = X[np.abs(X) < 2.7]
    assert (
        error_db(
            found.model.respond(x)[0] * found.bench.output.gain / found.model.input_scale,
            10 * np.exp(3.1j) * soft(x),
        )
        < -50
    )
    assert found.results()["mean_input_dbm"] == pytest.approx(-8.79, abs=0.01)
