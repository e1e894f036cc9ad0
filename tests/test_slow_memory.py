"""Heat and traps: in the data path, in training, in `identify`, and in each symbol's verdict."""

import json

import benches
import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw.datapath import splines
from gnuradio.mmpw.datapath.plan import plan_of
from gnuradio.mmpw.datapath.tables import Branch, SlowSignal, Tables
from gnuradio.mmpw.measure.symbols import find_symbols, symbol_evms_percent
from gnuradio.mmpw.model.ofdm import SYMBOL
from gnuradio.mmpw.model.slow import SlowState
from gnuradio.mmpw.modelling.model_choice import ModelShape
from reference import error_db
from scipy import fft, io, signal
from support import ROOT, in_process, json_of, noise, settings, through
from test_table_sets import array_of, converters_by_definition

STORED = ROOT / "tests" / "stored" / "3" / "slow_tables.json"
LOADS = [1, 0.2, 1, 0.05, 0.5, 1, 0, 0]
ONE = {"array.subarrays": 1, "array.elements": 1, "observation.kind": "couplers"}
HEAT_SAMPLES, TRAP_SAMPLES = 9000, 5000


def slow_set():
    """Signals 2 and 3 are slow, and 4 is the first stage."""
    parts = []
    for k in range(2):
        slow = SlowSignal(k, SlowState(False, 200).around(0.5)), SlowSignal(1, SlowState(True, 64))
        branches = (Branch(0, k), Branch(0, 2, 1), Branch(1, 4), Branch(1, 2, 0, 4))
        branches += (Branch(1, 3, -2, 4, 1), Branch(2, 3, 3, k, 0))
        values = noise(k, len(branches), splines.VALUES, size=0.1).astype(complex)
        values[:3] = [[1], [0.1j], [1]]
        spans, weights = np.array([1.3, 1.3, 1, 1, 1.5]), np.array([[1, 0.5], [1, -0.5j]])
        parts.append(Tables(branches, values, spans, weights, 1, slow=slow))
    return mmpw.CoefficientSet.of_tables(array_of(2), parts)


def by_definition(chosen, s):
    rows = []
    for own in chosen.tables:
        slow = [s[k] * reference.slow_levels(state, abs(s[k]) ** 2) for k, state in own.slow]
        rows += list(own.weights @ converters_by_definition(own, np.vstack([s, *slow])))
    return array_of(2).phase_shifters[:, None] * rows


def test_slow_branches_follow_the_definition(vector_target):
    s = noise(1, 2, 2500) * (np.arange(2500) % 900 < 600)
    assert error_db(slow_set().drives(s), by_definition(slow_set(), s)) < -110


@pytest.mark.parametrize("most", [1, 37, 5000])
def test_no_result_depends_on_how_the_stream_is_cut(most):
    chosen, s = slow_set(), noise(1, 2, 1500)
    assert np.array_equal(through(mmpw.transmitter(chosen), *s, most=most)[0], chosen.drives(s))


def test_a_mean_over_millions_of_samples_does_not_stall():
    levels = SlowState(False, 2.0**24, initial=0.9).levels(np.ones(1 << 22, np.complex64))
    assert levels[-1] == pytest.approx(1 - 0.1 * np.exp(-0.25), abs=1e-5)


def test_a_repeating_signal_finds_the_states_settled():
    chosen, s = slow_set(), noise(1, 2, 300) * np.linspace(0, 1.5, 300)
    settled = chosen.drives(np.tile(s, 12))[:, -600:-300]
    assert error_db(chosen.periodic_drives(s), settled) < -100


def test_slow_states_are_in_the_graph_the_cost_and_the_message():
    chosen, s = slow_set(), noise(1, 2, 700)
    path = chosen.datapath
    # Four slow branches at 2 each, and a weight for each antenna.
    assert path.cost[:2] == (4 * 2 + 2, 2)
    assert error_db(path.run(s)[0], chosen.tables[0].run(s)) < -40
    for again in plan_of(path, array_of(2)), mmpw.CoefficientSet.from_message(chosen.to_message()):
        assert error_db(again.drives(s), chosen.drives(s)) < -115


def test_a_stored_set_with_slow_states_opens_whole(tmp_path):
    stored, s = mmpw.load_coefficients(STORED), noise(1, 2, 600)
    assert error_db(stored.drives(s), by_definition(slow_set(), s)) < -110
    fields = json.loads(STORED.read_text())
    fields["subarrays"][0]["tables"]["slow"][0]["stream"] = 2
    (tmp_path / "set.json").write_text(json.dumps(fields))
    with pytest.raises(mmpw.InputError, match="slow signal's stream"):
        mmpw.load_coefficients(tmp_path / "set.json")


@pytest.mark.filterwarnings("ignore:the word length")
def test_an_export_with_slow_states_can_be_built_from_its_notes(tmp_path, capsys):
    in_process(capsys, "export", STORED, "--bits", 18, "--vectors", "--out", tmp_path / "net.mat")
    file = io.loadmat(tmp_path / "net.mat", squeeze_me=True)
    s, wanted = (
        (file[name] @ [1, 1j]).T / 2.0 ** file[f"{name}_shift"]
        for name in ("test_input", "test_output")
    )
    lookup, found = (file["lookup"] @ [1, 1j]) / 2 ** file["table_shift"][:, None], []
    for k in range(2):
        slow = [
            s[int(n)] * reference.slow_levels(SlowState(*state, state[-1]), abs(s[int(n)]) ** 2)
            for n, *state in file["slow"][k]
        ]
        signals = np.pad([*s, 0 * s[0], *slow], ((0, 0), (50, 50)))
        sums = [signals[2], *np.zeros_like(signals[:2])]
        for row, gains in zip(file["branches"].astype(int), lookup):
            subarray, number, read, delay, envelope, late, _, _ = row
            r = abs(np.roll(signals[envelope], late)) / file["spans"][k][envelope] * (envelope >= 0)
            gain = np.interp(r, np.linspace(0, 1, 512), gains) * (subarray == k)
            sums[number] += np.roll(signals[read], delay) * gain
        found += [row[50:-50] for row in sums[1:]]
    assert error_db(np.array(found), wanted) < -80


def gan(u):
    """Of a period. Its heat has two time constants, and its traps take a while to fill."""
    powers = np.tile(abs(u) ** 2, 4)
    heat = sum(
        share * signal.lfilter([1 / samples], [1, 1 / samples - 1], powers)
        for share, samples in ((0.8, HEAT_SAMPLES), (0.2, 3 * HEAT_SAMPLES))
    )
    traps = reference.slow_levels(
        SlowState(True, TRAP_SAMPLES), np.convolve(powers, [0.7, 0.3])[:-1]
    )
    heat, traps = heat[-len(u) :], traps[-len(u) :]
    felt = u * np.exp(-0.03 * traps / (1 + abs(u)))
    return benches.amplified(felt[None])[0] * (1 - (0.09 - 0.05j) * heat)


def frame(seed, loads=LOADS):
    return mmpw.Ofdm(benches.BANDWIDTH, 2).frames(1, loads, seed)[0]


def worst_symbol_db(received, sent):
    errors = (received / (np.vdot(sent, received) / np.vdot(sent, sent))).reshape(-1, SYMBOL)
    pairs = zip(errors, sent.reshape(-1, SYMBOL))
    return max(error_db(found, wanted) for found, wanted in pairs if np.std(wanted) > 0.1)


def flattened(received, sent):
    """Without the linear response, which an equaliser takes off."""
    taps = np.array([np.roll(sent, n) for n in range(-12, 13)]).T
    return sent + received - taps @ np.linalg.lstsq(taps, received, None)[0]


def trained_on(plant):
    def play(drives):
        heard = np.roll(plant(benches.FULL_SCALE * drives[0]), 321)
        return (heard + noise(int(1e6 * abs(drives[0, 999])), len(heard), size=3e-4))[None]

    keys = ONE | {"signal.loads": LOADS, "signal.backoff_db": 2, "hardware.multipliers": 32}
    return mmpw.train_on_bench(mmpw.load_scenario(None, keys), play, "tables")


@pytest.mark.slow
def test_tables_learn_slow_states_from_bursts_and_hold_on_other_bursts():
    study = trained_on(gan)
    (tables,), figures = study.sets["tables"].tables, study.schemes["tables"].figures
    assert {state.peak for _, state in tables.slow} == {False, True}
    assert figures["total_multipliers"] <= 32 and figures["worst_symbol_evm_percent"] < 0.5
    # The second starts with a weak symbol after a gap, which training never had.
    for loads, gain_db in (([1, 1, 0.3, 0, 1, 0.6, 0.1, 0], 18), ([0.1, 1, 1, 0.3, 0, 0], 9)):
        unseen = frame(9, loads)
        untreated, treated = (
            worst_symbol_db(flattened(gan(u), unseen), unseen)
            for u in (unseen, study.sets["tables"].periodic_drives(unseen[None])[0])
        )
        assert treated < untreated - gain_db


@pytest.mark.slow
def test_tables_take_no_slow_state_where_none_pays():
    study = trained_on(lambda u: benches.amplified(u[None])[0])
    assert study.sets["tables"].tables[0].slow == ()


def test_identify_finds_heat_and_traps_and_foretells_other_bursts():
    u, unseen = frame(1, [*LOADS, 0.3, 1, 0.1, 0.7, 0, 1, 1, 0.4]), frame(2, LOADS[::-1])
    found = mmpw.identify(u, 0.3j * np.roll(gan(u), 40) + noise(3, len(u), size=1e-4))
    states = found.results()["slow_states"]
    for kind, samples in (("mean", HEAT_SAMPLES), ("peak", TRAP_SAMPLES)):
        assert any(s["kind"] == kind and 0.6 < s["samples"] / samples < 1.7 for s in states)
    fast = mmpw.identify(u, 0.3j * np.roll(gan(u), 40), shape=ModelShape(slow_memory=False))
    levels = []
    for model in found.model, fast.model:
        drive = (unseen / model.input_scale).astype(np.complex64)
        y, wanted = model.warmed(drive[None]).respond(drive)[0], gan(unseen)
        taps = np.array([np.roll(y, n) for n in range(-8, 9)]).T
        levels.append(error_db(taps @ np.linalg.lstsq(taps, wanted, None)[0], wanted))
    assert levels[0] < -48 and levels[1] > -38


def test_identify_takes_no_wandering_phase_for_slow_memory():
    u = frame(1, 2 * LOADS)
    wander = np.exp(1j * np.cumsum(np.random.default_rng(0).normal(0, 5e-5, len(u))))
    y = benches.amplified(u[None])[0] * wander + noise(3, len(u), size=2e-3)
    assert mmpw.identify(u, y).results()["slow_states"] == []


@pytest.mark.parametrize("turned", [0, 5000, 30000])
def test_each_symbol_is_found_and_judged_against_its_own_power(turned):
    sent = np.roll(frame(1), turned)
    symbols = sorted(find_symbols(sent, SYMBOL), key=lambda s: (s.start - turned + 500) % len(sent))
    assert [s.after_gap for s in symbols] == [True] + [False] * 5
    assert [s.load * np.mean(LOADS) for s in symbols] == pytest.approx(
        LOADS[:6], rel=0.15, abs=0.03
    )
    gains = np.ones(len(sent))
    gains[3 * SYMBOL : 4 * SYMBOL] = 1.05
    received = fft.ifft(fft.fft(sent * np.roll(gains, turned)) * (1 + fft.fftfreq(len(sent))))
    evms = symbol_evms_percent(received, sent, symbols)
    assert evms[3] == pytest.approx(5, abs=0.5) and np.delete(evms, 3).max() < 0.5


def test_the_verdict_fails_on_one_bad_symbol_and_plots_each(tmp_path):
    keys = ONE | {"amplifiers.slow_memory": True, "amplifiers.trap_s": 3e-6, "signal.loads": LOADS}
    keys |= {"signal.backoff_db": 8, "limits.aclr_db": 20}
    given = "--schemes", "none", "--out", tmp_path
    none = json_of("simulate", *settings(keys), *given)["schemes"]["none"]
    worst, mean = none["worst_symbol_evm_percent"], none["evm_3gpp_percent"]
    assert worst == max(one["evm_percent"] for one in none["symbols"]) > 1.3 * mean
    assert none["after_gap_evm_percent"] == none["symbols"][0]["evm_percent"]
    assert "symbols.png" in [path.name for path in tmp_path.rglob("*.png")]
    keys["limits.evm_percent"] = 1.15 * mean
    none = json_of("simulate", *settings(keys), *given, drawn=False)["schemes"]["none"]
    assert none["passes"] is False and none["margin_of"] == "worst_symbol_evm_percent"


def test_a_steady_signal_has_no_symbols_figures(tmp_path):
    given = *settings(ONE), "--schemes", "none", "--out", tmp_path
    assert "symbols" not in json_of("simulate", *given, drawn=False)["schemes"]["none"]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"signal.loads": [0, 0]}, "every symbol is silent"),
        ({"amplifiers.slow_memory": True, "amplifiers.heat_s": 1e-12}, "constant of the heat"),
    ],
)
def test_bad_keys_name_the_cause(keys, said):
    with pytest.raises(mmpw.InputError, match=said):
        mmpw.load_scenario(None, ONE | keys)
