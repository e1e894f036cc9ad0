"""The bit-true model: its arithmetic, the transmitter block, files, and training through it."""

import json
from dataclasses import replace

import benches
import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw import Words
from gnuradio.mmpw.datapath import splines
from gnuradio.mmpw.datapath.tables import Branch, Tables
from gnuradio.mmpw.datapath.word_plans import run_words, word_plans
from reference import error_db
from support import (
    ROOT,
    in_process,
    noise,
    random_set,
    recording,
    refusal,
    rows_of,
    through,
)
from test_hopping import HOPS, following_set, hopped, in_slots
from test_table_sets import check_taking_over, table_set
from test_table_training import COUPLERS, FOUR, hardware
from word_sets import word_set

STORED = ROOT / "tests" / "stored" / "3"
SIXTEEN = Words(16, full_scale=3)


def one_amplifier(words, *products):
    """The stream, plus each branch with its gains."""
    branches = (Branch(0, 0), *(branch for branch, _ in products))
    values = np.array([np.broadcast_to(g, splines.VALUES) for g in (1, *(g for _, g in products))])
    tables = Tables(branches, values.astype(complex), np.array([1.0]), np.ones((1, 1), complex))
    return mmpw.CoefficientSet.of_tables(mmpw.AntennaArray.uniform(1, 1), [tables]).in_words(words)


def test_each_step_rounds_as_the_manual_says():
    """By hand, in steps of 1: an input goes to the even word, and a sum's half goes up."""
    chosen = one_amplifier(Words(8, full_scale=128), (Branch(0, 0, 1), 0.25))
    s = np.array([[2.5, 3.5 - 2j, 0, -6, 0, 500, 0, 100 + 100j]])
    # 500 saturates at 127. The limit is 126, so the gains are 126/128 and 113/128.
    assert chosen.drives(s)[0].tolist() == [2, 5 - 2j, 1, -6, -1, 125, 32, 88 + 88j]


def test_a_table_gives_its_nearest_entry():
    rising = np.linspace(-1 / 7, 8 / 7, splines.VALUES) / 2
    chosen = one_amplifier(Words(16, 5, full_scale=4), (Branch(0, 0, 0, 0), rising))
    s = np.array([[0.1, 0.14, 0.37, 0.38, 0.9, 2]])
    gains = chosen.drives(s)[0].real / s[0] - 1
    assert gains == pytest.approx([0, 0.125, 0.125, 0.25, 0.5, 0.5], abs=2e-3)


@pytest.mark.parametrize("converters", [3, 0], ids=["shared", "one each"])
@pytest.mark.parametrize(
    ("bits", "entries", "most_db"), [(12, 512, -44), (16, 512, -62), (24, 4096, -81)]
)
def test_it_comes_near_floating_point(bits, entries, most_db, converters):
    chosen = word_set(Words(bits, entries, full_scale=4), converters=converters)
    s = noise(1, 2, 3000, size=0.3)
    assert most_db - 6 < error_db(chosen.drives(s), chosen.in_words(None).drives(s)) < most_db


@pytest.mark.parametrize(
    "words",
    [Words(6, 2, 2, 3, 2), Words(13, 100, 7, 9, 2), SIXTEEN, Words(19, 64, full_scale=1)],
    ids=str,
)
@pytest.mark.parametrize("size", [0.08, 30])
def test_every_processor_gives_the_same_words(words, size):
    chosen, found = word_set(words, size=size), []
    s = np.round(noise(1, 2, 1500, size=0.4 * 2 ** (words.bits - 1)))
    try:
        for target in mmpw.vector_targets():
            mmpw.use_vector_target(target)
            found.append(
                [run_words([(chosen, 0)], 1, s, converters) for converters in (False, True)]
            )
    finally:
        mmpw.use_vector_target(mmpw.vector_targets()[0])
    assert np.any(found[0]) and all(np.array_equal(found[0], other) for other in found)


def test_a_sum_too_long_for_32_bits_does_not_wrap():
    chosen = one_amplifier(SIXTEEN, *[(Branch(0, 0), 40 + 40j)] * 600)
    drives = chosen.drives(np.full((1, 40), 3 - 3j))
    # The real part saturates at twice the full scale, and the limiter keeps the phase.
    assert drives == pytest.approx(0.999 * 3 * (2 - 1j) / 5**0.5, abs=1e-3)


@pytest.mark.parametrize("most", [1, 37, 5000])
def test_no_bit_depends_on_how_the_stream_is_cut(most):
    chosen, s = word_set(SIXTEEN), noise(1, 2, 1500, size=0.9)
    assert np.array_equal(through(mmpw.transmitter(chosen), *s, most=most)[0], chosen.drives(s))


@pytest.mark.parametrize("converters", [3, 0], ids=["shared", "one each"])
def test_the_block_sends_the_words_of_a_core_within_the_limit(converters):
    chosen = word_set(Words(14, 64, 8, 10, 2), converters=converters, size=0.3)
    s, step = noise(1, 2, 4000, size=0.9), chosen.words.step
    drives, sent = chosen.drives(s), through(mmpw.transmitter(chosen, 3), *s)[0] / step
    assert 0.99 * 2 < np.abs(drives).max() < 0.999 * 2
    whole = np.round(s / step)
    assert np.array_equal(sent[3:], run_words([(chosen, 0)], 1, whole, True).T)
    assert not np.any(np.ascontiguousarray(sent).view(np.float32) % 16)
    turned = run_words([(chosen, 0)], 1, whole, False).T * chosen.phase_shifters[3:, None]
    assert error_db(drives[3:], turned * step) < -130


def test_weights_have_no_more_bits_than_they_are_given():
    plan = word_plans(word_set(Words(16, weight_bits=5, full_scale=3), elements=8))[0]
    parts = np.array([p.gains for own in plan.drives for p in own.products]) / 2**11
    assert np.array_equal(parts, parts.round()) and 10 <= np.abs(parts).max() <= 15


def test_what_is_no_number_is_silence_or_full_scale(vector_target):
    chosen, s = word_set(SIXTEEN), noise(1, 2, 900)
    spoilt, s[0, 100:103] = s.copy(), (0, 3, -3j)
    spoilt[0, 100:103] = np.nan, np.inf, -1e30j
    assert np.array_equal(chosen.drives(spoilt), chosen.drives(s))


@pytest.mark.parametrize("bypass", [False, True])
def test_weights_follow_the_beams_at_the_very_sample(bypass):
    exact, s = following_set(bypass=bypass), noise(1, 2, 3000, size=0.3)
    found = rows_of(
        hopped(mmpw.transmitter(chosen := exact.in_words(Words(full_scale=8))), s, HOPS)
    )
    assert np.array_equal(found, in_slots(chosen, s, HOPS).astype(np.complex64))
    assert error_db(found, in_slots(exact, s, HOPS)) < -55


def test_sets_of_other_shapes_take_over_at_an_exact_sample():
    sets = [
        word_set(SIXTEEN, slow=0, elements=8),
        random_set(2, 2, 8).with_beams([0, 5]),
        word_set(SIXTEEN, slow=0, elements=8).with_beams([7, 7]),
        word_set(Words(10, 16, full_scale=2), 1, slow=0, elements=8).with_beams([1, 2]),
    ]
    check_taking_over(sets)


def test_the_blocks_own_words_hold_for_every_set_of_tables():
    block, s = mmpw.transmitter(random_set(2, 2, 8), bits=10, converter_bits=8), noise(1, 2, 900)
    block.set_coefficients(chosen := table_set().in_words(SIXTEEN))
    assert np.array_equal(through(block, *s)[0], chosen.in_words(Words(10, 512, 0, 8, 3)).drives(s))
    chosen = table_set().in_words(Words(12))
    assert chosen.words == pytest.approx((12, 512, 12, 12, 2 * 1.3))
    assert np.array_equal(through(mmpw.transmitter(table_set(), bits=12), *s)[0], chosen.drives(s))
    with pytest.raises(ValueError, match="bits must be from 6 to 24, not 40"):
        mmpw.transmitter(random_set(2, 2, 8), bits=40)


def test_what_cannot_run_in_fixed_point_says_why():
    with pytest.raises(mmpw.InputError, match="train the scheme `tables`"):
        random_set(2, 2, 8).in_words(SIXTEEN)
    with pytest.raises(mmpw.InputError, match=r"must be a power of two .* not 200"):
        mmpw.load_coefficients(STORED / "slow_tables.json").in_words(SIXTEEN)


def test_words_are_stored_and_sent_with_the_set(tmp_path):
    chosen, s = word_set(Words(14, 100, 9, 12, 2.5)), noise(1, 2, 600)
    mmpw.save_coefficients(chosen, tmp_path / "set.json")
    for again in (
        mmpw.load_coefficients(STORED / "words.json"),
        mmpw.load_coefficients(tmp_path / "set.json"),
        mmpw.CoefficientSet.from_message(chosen.to_message()),
    ):
        assert again.words == chosen.words and np.array_equal(again.drives(s), chosen.drives(s))


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("bits", 0, "bits"),
        ("bits", 25, "bits must be from 6 to 24"),
        ("table_entries", 1, "table_entries must be from 2 to 4096"),
        ("weight_bits", 1, "weight_bits must be from 2 to 24"),
        ("full_scale", -1, "full_scale"),
    ],
)
def test_spoilt_words_name_the_cause(tmp_path, key, value, said):
    fields = json.loads((STORED / "words.json").read_text())
    fields["words"][key] = value
    (tmp_path / "set.json").write_text(json.dumps(fields))
    with pytest.raises(mmpw.InputError, match=said):
        mmpw.load_coefficients(tmp_path / "set.json")


def test_apply_takes_the_words_of_the_set_a_flag_or_a_scenario(tmp_path, capsys):
    chosen, s = table_set().in_words(Words(12, full_scale=2.75)), noise(1, 2, 3000, size=0.45)
    mmpw.save_coefficients(chosen, tmp_path / "set.json", mmpw.load_scenario().keys)
    np.save(tmp_path / "s0.npy", s[0])
    np.save(tmp_path / "s1.npy", s[1])
    (tmp_path / "coarse.toml").write_text("hardware = { bits = 9, table_entries = 20 }")
    given = "apply", *(tmp_path / name for name in ("set.json", "s0.npy", "s1.npy")), "--drives"
    for more, words in (
        ((), Words(12)),
        (("--bits", 8), Words(8)),
        (("--scenario", tmp_path / "coarse.toml"), Words(9, 20)),
    ):
        in_process(capsys, *given, *more, "--out", tmp_path / "u.sigmf-meta")
        wanted = chosen.in_words(words._replace(full_scale=2.75)).drives(s)
        assert error_db(2.75 * recording(tmp_path / "u.sigmf-meta"), wanted) < -115
    assert "--bits must be" in refusal(capsys, *given, "--bits", 5, "--out", tmp_path / "u.npy")


def test_any_word_length_asks_for_fixed_point():
    assert mmpw.Hardware(4, 120).words is None
    assert mmpw.Hardware(converter_bits=12).words == Words(16, converter_bits=12)
    assert mmpw.Hardware(weight_bits=18).words.bits == 18
    with pytest.raises(mmpw.InputError, match=r"hardware\.bits"):
        mmpw.load_scenario(None, {"hardware.bits": 32})


def test_a_bench_is_trained_through_the_words():
    keys = FOUR | COUPLERS | hardware(2, 28) | {"hardware.bits": 14, "hardware.converter_bits": 12}
    scenario, bench, peaks = mmpw.load_scenario(None, keys), benches.Bench(), []

    def play(drives):
        parts = drives[0] * 2**13
        peaks.append(np.abs(parts - parts.round()).max())
        return bench(drives)

    study = mmpw.train_on_bench(scenario, play, "tables")
    chosen, figures = study.sets["tables"], study.schemes["tables"].figures
    assert chosen.words == (14, 512, 14, 12, scenario.radio.full_scale)
    # Antenna 0's phase shifter is 1, so it shows the words themselves.
    assert np.mean(np.array(peaks) < 1e-2) > 0.5
    unseen = scenario.test_streams(2)
    level_db = benches.judged(chosen, unseen)[0]
    assert level_db > benches.judged(study.sets["none"], unseen)[0] + 20
    curves = figures["trp_aclr_by_words"]
    short_db = benches.judged(chosen.in_words(chosen.words.with_bits(10)), unseen)[0]
    assert curves["predicted"] and dict(curves["bits"])[10] == pytest.approx(short_db, abs=2)


def test_the_report_shows_aclr_against_word_length_and_table_size():
    keys = FOUR | COUPLERS | hardware(2, 24) | {"hardware.bits": 16}
    study = mmpw.simulate(None, "none,bo,tables", overrides=keys)
    figures = study.results()["schemes"]["tables"]
    curves = figures["trp_aclr_by_words"]
    bits, entries = dict(curves["bits"]), dict(curves["table_entries"])
    assert bits[8] + 8 < bits[10] < bits[16] == entries[512] > entries[16] + 1
    assert bits[16] == pytest.approx(figures["trp_aclr_db"], abs=0.5)
    assert entries[512] < entries[1024] < curves["floating_point"]
    assert len(study.plots()["words"].figure.axes) == 2
    assert "Only tables run in fixed point, so bo did not" in " ".join(str(study).split())
    stored = replace(study.sets["tables"], words=None)
    again = mmpw.simulate(None, coefficients=stored, overrides=keys | {"hardware.bits": 8})
    assert again.schemes["loaded"].figures["trp_aclr_db"] == pytest.approx(bits[8], abs=2)
