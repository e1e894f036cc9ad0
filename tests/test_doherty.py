"""Amplifiers with curves of their load: the kernel, the built-in Doherty, and their files."""

import json
from dataclasses import replace

import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw.model.antennas import distance_coupling
from gnuradio.mmpw.model.banking import join_banks
from gnuradio.mmpw.simulator.doherty import _one, doherty_load_pull
from reference import error_db
from support import ROOT, in_process, json_of, noise, recording, settings, through

STORED = ROOT / "tests" / "stored" / "3" / "doherty.json"
DOHERTY = {"amplifiers.model": "doherty", "array.subarrays": 1, "array.elements": 4}


def slow_doherty(count):
    return mmpw.with_slow_memory(mmpw.doherty_bank(count), 300, 40).in_array(count, 0, True, -6)


def left_unsolved_db(bank, taps, u, y):
    """Of y = f(u, coupling y), by the definition of f."""
    u = u.astype(complex) / np.maximum(np.abs(u) / bank.max_input[:, None], 1)
    c = sum(tap @ reference.delayed(y, n) for n, tap in enumerate(taps))
    again = sum(a[:, None] * reference.term(t, u, c) for t, a in bank.columns().items())
    return error_db(y, again + reference.of_curves(bank.curves, u, c))


@pytest.mark.parametrize("count", [1, 5, 16])
@pytest.mark.parametrize("kind", ["static", "slow", "slow polynomial", "wideband"])
def test_the_kernel_solves_the_curves_own_equation(vector_target, kind, count):
    bank, taps = slow_doherty(count), distance_coupling(count)[None]
    if kind == "static":
        bank = bank.without_memory()
    if kind == "slow polynomial":
        bank = mmpw.with_slow_memory(mmpw.synthetic_bank(count), 300, 40).in_array(count, 0, True)
    if kind == "wideband":
        taps = taps * np.array([0.6, 0.3j, -0.1])[:, None, None]
    u = noise(1, count, 701, size=0.9) * (np.arange(701) // 100 != 3)
    u[:, 300:400] += 1e-3
    y = mmpw.CoupledArray(bank, taps if kind == "wideband" else taps[0]).amplify(u)
    assert np.abs(u).max() > bank.max_input.max() or count == 1
    assert left_unsolved_db(bank, taps, u, y) < -78


@pytest.mark.parametrize("most", [1, 37, 5000])
def test_no_output_depends_on_how_the_stream_is_cut(most):
    bank, coupling, u = slow_doherty(6), distance_coupling(6), noise(2, 6, 900)
    whole = mmpw.CoupledArray(bank, coupling).amplify(u)
    assert np.array_equal(through(mmpw.pa_array(bank, coupling), u, most=most)[0], whole)


def test_silence_and_what_is_no_number_leave_no_trace(vector_target):
    array, u = mmpw.CoupledArray(slow_doherty(4), distance_coupling(4)), noise(3, 4, 6000)
    assert not array.amplify(0 * u).any()
    spoilt = u.copy()
    spoilt[1, 100:103] = np.nan, np.inf, 1e30
    assert error_db(array.amplify(spoilt)[:, 3000:], array.amplify(u)[:, 3000:]) < -70


def test_the_built_in_doherty_keeps_its_efficiency_in_back_off():
    table = doherty_load_pull(np.linspace(0.02, 1.3, 129), np.zeros(1))
    powers = np.abs(table.output) ** 2
    below_db, efficiency = 10 * np.log10(powers.max() / powers), powers / table.supply
    at_12, at_6, at_0 = np.interp([-12, -6, -0.2], -below_db, efficiency)
    # Class B would have half its best at 6 dB, and a quarter at 12.
    assert 0.55 < at_0 < np.pi / 4 and at_6 > 0.7 * at_0 and at_12 > 0.4 * at_0
    assert np.all(np.diff(powers) > 0)


def test_the_built_in_model_follows_its_circuit_between_the_fitted_points():
    loads = np.array([0, 0.1 + 0.12j, -0.17j, -0.08])
    table = doherty_load_pull(np.linspace(0.03, 1.35, 40), loads)
    y = table.output
    model, drive = _one(), (table.drive * 2.75 / 1.35).astype(np.complex64)
    unit = np.vdot(y[:40], model.respond(drive[:40])[0]) / np.vdot(y[:40], y[:40])
    assert error_db(model.respond(drive, unit * table.incident)[0], unit * y) < -38
    assert error_db(model.respond(drive)[0], unit * y) > -25


def test_gains_and_drive_errors_move_the_curves_as_they_would_an_amplifier():
    bank, u, c = slow_doherty(1), noise(4, 900, size=0.4), noise(5, 900, size=0.1)
    gain = np.array([0.8 * np.exp(0.7j)])
    wanted = gain * bank.respond(u, c / gain)
    assert error_db(bank.with_gains(gain).respond(u, c), wanted) < -100
    behind = replace(bank, drive_errors=gain).as_driven()
    assert error_db(behind.respond(u, c), bank.respond((gain * u).astype(u.dtype), c)) < -100


def test_a_stored_bank_with_curves_opens_whole(tmp_path):
    stored, u = mmpw.load_amplifiers(STORED), noise(6, 2, 500)
    y = mmpw.CoupledArray(stored, distance_coupling(2)).amplify(u)
    assert error_db(y, np.load(STORED.with_suffix(".npy"))) < -78
    assert stored.knows_supply and stored.curves.isolator == pytest.approx(10 ** (-6 / 20))
    assert stored.unit_dbm + 20 * np.log10(stored.peak_outputs) == pytest.approx(45, abs=1.5)
    mmpw.save_amplifiers(stored, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(STORED.read_text())


@pytest.mark.parametrize(
    ("path", "value", "said"),
    [
        (("curves", "output", 0), [[1, 0]], "output"),
        (("curves", "span"), 0, "span"),
        (("curves", "slow", 0, "samples"), 1, "samples"),
        (("curves", "slow", 0, "kind"), "warm", "kind"),
        (("curves",), None, "either every amplifier has curves"),
    ],
)
def test_a_spoilt_bank_names_the_cause(tmp_path, path, value, said):
    fields = json.loads(STORED.read_text())
    place = fields["amplifiers"][1]
    for step in path[:-1]:
        place = place[step]
    place[path[-1]] = value
    (tmp_path / "bank.json").write_text(json.dumps(fields))
    with pytest.raises(mmpw.InputError, match=said):
        mmpw.load_amplifiers(tmp_path / "bank.json")


def test_banks_with_and_without_slow_states_join():
    plain, slow = mmpw.synthetic_bank(1), mmpw.with_slow_memory(mmpw.synthetic_bank(1, 2), 300, 40)
    u = noise(7, 800)
    wanted = np.vstack([plain.respond(u), slow.respond(u)])
    assert error_db(join_banks([plain, slow]).respond(u), wanted) < -100
    with pytest.raises(mmpw.InputError, match="load-pull"):
        join_banks([plain, mmpw.doherty_bank(1)])


def test_apply_runs_curves_under_a_given_returning_wave(tmp_path, capsys):
    bank, u, c = slow_doherty(1), noise(4, 3000), noise(5, 3000, size=0.1)
    mmpw.save_amplifiers(replace(bank, input_scale=1), tmp_path / "model.json")
    np.save(tmp_path / "u.npy", u)
    np.save(tmp_path / "c.npy", c)
    files = (tmp_path / name for name in ("model.json", "u.npy", "c.npy"))
    in_process(capsys, "apply", *files, "--out", tmp_path / "y.sigmf-meta")
    assert error_db(recording(tmp_path / "y.sigmf-meta"), bank.respond(u, c)) < -75


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"amplifiers.file": str(STORED)}, "leave out either it or the file"),
        ({"amplifiers.long_memory": True}, "long_memory is for the polynomial bank"),
    ],
)
def test_keys_that_contradict_the_doherty_are_refused(keys, said):
    with pytest.raises(mmpw.InputError, match=said):
        mmpw.load_scenario(None, DOHERTY | keys)


@pytest.mark.parametrize("kind", ["beams", "couplers"])
def test_a_newcomers_doherty_array_is_linearised(tmp_path, kind):
    keys = DOHERTY | {"observation.kind": kind, "training.symbols": 2}
    given = *settings(keys), "--schemes", "none,tables", "--out", tmp_path
    none, tables = json_of("simulate", *given, drawn=False)["schemes"].values()
    assert tables["trp_aclr_db"] > none["trp_aclr_db"] + 12 and 25 < none["efficiency_percent"] < 55
