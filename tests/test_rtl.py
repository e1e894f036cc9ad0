"""The FPGA cores under a simulator and a linter, their resources, and loading them anew."""

import csv
import shutil
import subprocess
from dataclasses import replace

import benches
import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw import Words
from gnuradio.mmpw.datapath.fpga_core import FpgaCore
from gnuradio.mmpw.datapath.tables import Branch
from gnuradio.mmpw.datapath.word_plans import run_words
from gnuradio.mmpw.formats.cores import save_core
from gnuradio.mmpw.rtl.folder import write_folder
from gnuradio.mmpw.rtl.vectors import vectors_for
from support import ROOT, command, in_process, json_of, noise, random_set, refusal
from test_bit_true import SIXTEEN, one_amplifier
from test_hopping import following_set
from test_table_sets import BRANCHES, table_set
from test_table_training import COUPLERS, FOUR, hardware
from word_sets import word_set


def make(folder, *goals):
    done = subprocess.run(
        ["make", "-s", *goals], cwd=folder, capture_output=True, text=True, timeout=280
    )
    return done.returncode, done.stdout + done.stderr


def saved(chosen, path):
    mmpw.save_coefficients(chosen, path)
    return path


@pytest.mark.parametrize(
    ("words", "lanes", "converters", "shape"),
    [
        (Words(16, 24, full_scale=3), 1, False, {"streams": 2}),
        (Words(16, 16, 9, 12, 2), 4, False, {"elements": 2, "converters": 2}),
        (Words(12, 32, full_scale=2), 1, True, {"size": 0.5}),
        (Words(18, 8, full_scale=2), 1, False, {"converters": 0, "elements": 2, "size": 0.5}),
        (Words(6, 2, 2, 3, 2), 3, True, {"size": 1}),
        (Words(24, 8, 20, 21, 2), 1, False, {"size": 20, "converters": 1}),
    ],
    ids=["two streams", "4 lanes", "converters", "one each", "shortest", "longest"],
)
def test_the_rtl_equals_the_model_in_every_bit(tmp_path, words, lanes, converters, shape):
    """The testbench goes past full scale, stalls both ports, swaps to other tables and resets."""
    first, second = (
        word_set(words, words.bits + lanes, n, **({"streams": 1} | shape)) for n in range(2)
    )
    write_folder(tmp_path, FpgaCore(first, lanes, converters), 192, second)
    status, said = make(tmp_path, "test", "lint")
    assert status == 0 and "Warning" not in said, said
    assert said.count("equals the bit-true model in 384 samples") == len(first.subarrays)
    assert all("lint_off" not in path.read_text() for path in tmp_path.glob("*.v"))


def test_the_vectors_reach_full_scale_and_tell_the_sets_apart():
    chosen = word_set(SIXTEEN, streams=1)
    vectors = vectors_for(FpgaCore(chosen, 4), 0, 256)
    alone, tagged = run_words([(chosen, 0)], 0, vectors.inputs.T, False), vectors.tagged[0]
    assert (vectors.inputs.real.min(), vectors.inputs.real.max()) == (-32768, 32767)
    assert np.sum(np.abs(alone).max(axis=1) > 32700) > 10 and tagged % 4
    assert np.array_equal(alone[:tagged], vectors.first_run[:tagged])
    assert np.any(alone[tagged] != vectors.first_run[tagged])
    assert np.any(vectors.second_run[-8:] != vectors.first_run[-8:])


def test_a_set_that_only_passes_its_stream_on_has_a_core_too(tmp_path):
    write_folder(tmp_path, FpgaCore(one_amplifier(SIXTEEN), 2), 64)
    assert make(tmp_path, "test", "lint") == (
        0,
        "mmpw_subarray0 equals the bit-true model in 128 samples\n",
    )


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """With its resources as Yosys counts them."""
    gains = noise(3, 3, 10, size=0.1)
    branches = Branch(0, 0, -1, 0, 1), Branch(0, 0, 2, 0, 0, True, 2), Branch(0, 0, 3)
    chosen = one_amplifier(None, *zip(branches, (*gains[:2], gains[2, 0])))
    home = tmp_path_factory.mktemp("a folder's name")
    return home / "core", json_of(
        "export", saved(chosen, home / "set.json"), "--rtl", home / "core"
    )


def test_the_folder_tests_itself_and_fails_on_one_changed_bit(exported, tmp_path):
    folder = shutil.copytree(exported[0], tmp_path / "moved")
    assert make(folder, "test")[0] == 0
    table = max((folder / "memories").iterdir())
    lines = table.read_text().split()
    for entry, bit in ((0, 0), (200, 31), (511, 16)):
        changed = [*lines[:entry], f"{int(lines[entry], 16) ^ 1 << bit:08x}", *lines[entry + 1 :]]
        table.write_text("\n".join(changed))
        status, said = make(folder, "test")
        assert status != 0 and "is not the table that was exported" in said
    table.write_text("\n".join(lines))
    vectors = folder / "vectors" / "mmpw_subarray0_second_run.hex"
    *rest, last = vectors.read_text().split()
    vectors.write_text("\n".join([*rest, f"{int(last, 16) ^ 1:08x}"]))
    status, said = make(folder, "test")
    assert status != 0 and "beat 511 is" in said


def test_the_estimate_is_near_what_yosys_counts(exported):
    found = exported[1]
    assert (found["total_multipliers"], found["envelopes"]) == (5, 1)
    for family in ("xc7", "ecp5"):
        # Three for each multiplier and for the envelope, and four for the limiter.
        assert found["yosys"][family]["dsp_slices"] == 3 * 5 + 3 + 4
        assert found["estimate"][family] == pytest.approx(found["yosys"][family], rel=0.1)


def test_without_yosys_it_says_that_it_estimates(exported, tmp_path):
    given = "export", exported[0].parent / "set.json", "--rtl", tmp_path, "--bits", 10
    said = command(*given, env={"PATH": "/nowhere", "HOME": str(tmp_path)}).stdout
    assert "our own estimate, and not counted: Yosys is not installed" in said
    assert "by Yosys" not in said and mmpw.load_core(tmp_path).words[:4] == (10, 512, 10, 10)


def test_the_c_header_loads_what_the_csv_lists(exported, tmp_path, capsys):
    folder = exported[0]
    for name in ("new.h", "new.csv"):
        in_process(
            capsys,
            "export",
            folder.parent / "set.json",
            "--core",
            folder,
            "--load",
            tmp_path / name,
        )
    (tmp_path / "main.c").write_text(
        '#include "mmpw_core.h"\n#include "new.h"\n#include <stdio.h>\n'
        "static uint32_t core[MMPW_SUBARRAY0_BYTES / 4];\n"
        "#define LOAD mmpw_load(core, MMPW_SUBARRAY0_LOAD_ID, mmpw_subarray0_writes, MMPW_SUBARRAY0_WRITES)\n"
        "int main(void) { if (LOAD != MMPW_OTHER_CORE) return 1; core[MMPW_ID / 4] = MMPW_SUBARRAY0_ID;\n"
        "if (LOAD != MMPW_LOADED) return 2;\nfwrite(core, 1, sizeof core, stdout); return 0; }\n"
    )
    subprocess.run(
        ["cc", "-std=c99", "-Wall", "-Werror", "-I", folder, "main.c"], cwd=tmp_path, check=True
    )
    memory = np.frombuffer(subprocess.check_output([tmp_path / "a.out"]), np.uint32)
    writes = list(csv.DictReader((tmp_path / "new.csv").open()))
    assert all(memory[int(w["address"], 16) // 4] == int(w["value"], 16) for w in writes)
    assert (writes[-1]["address"], writes[-1]["value"]) == ("0x00000004", "0x00000003")
    tables = [
        row for row in csv.DictReader((folder / "registers.csv").open()) if row["words"] == "512"
    ]
    for row in tables:
        words = (folder / "memories" / f"mmpw_subarray0_{row['name']}.hex").read_text().split()
        assert memory[int(row["address"], 16) // 4 :][:512].tolist() == [int(w, 16) for w in words]
    assert len(tables) == 2


def test_a_load_with_fewer_branches_runs_in_the_core(tmp_path, capsys):
    """The testbench takes the writes of --load in place of its own."""
    words = Words(16, 8, full_scale=4)
    core = FpgaCore(table_set(elements=3).in_words(words))
    fewer = table_set(1, 3, BRANCHES[:5] + BRANCHES[7:8])
    fewer = fewer.with_subarrays(
        replace(part, tables=replace(part.tables, weights=part.tables.weights[:, :2]))
        for part in fewer.subarrays
    )
    s = noise(1, 2, 900)
    assert np.array_equal(core.fitted(fewer).drives(s), fewer.in_words(words).drives(s))
    write_folder(tmp_path, core, 96, core.fitted(fewer))
    in_process(
        capsys, "export", saved(fewer, tmp_path / "fewer.json"), "--load", tmp_path / "new.csv"
    )
    rows = list(csv.reader((tmp_path / "new.csv").open()))
    writes = [address[2:] + value[2:] for k, address, value in rows if k == "1"]
    own = tmp_path / "vectors" / "mmpw_subarray1_writes.hex"
    bench, count = tmp_path / "testbench" / "mmpw_subarray1_test.v", len(own.read_text().split())
    own.write_text("\n".join(writes))
    bench.write_text(bench.read_text().replace(f" WRITES = {count},", f" WRITES = {len(writes)},"))
    assert make(tmp_path, "test-mmpw_subarray1")[0] == 0


def test_new_beams_need_only_the_weights(tmp_path, capsys):
    chosen = replace(following_set(), scan_deg=(-45, 45, -15, 15)).in_words(
        Words(16, 8, full_scale=4)
    )
    save_core(FpgaCore(chosen), tmp_path)

    def writes(*more):
        in_process(
            capsys, "export", saved(chosen, tmp_path / "set.json"), "--load", tmp_path, *more
        )
        return {(k, a): v for k, a, v in list(csv.reader((tmp_path / "load.csv").open()))[1:]}

    before, turned = writes(), writes("--beams=-30:5,12:0")
    few = writes("--beams=-30:5,12:0", "--weights-only", "--now")
    assert few.pop(("0", "0x00000004")) == few.pop(("1", "0x00000004")) == "0x00000006"
    assert before != turned == before | few and len(few) == 2 * chosen.elements * 2


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (
            table_set(elements=3, branches=(*BRANCHES, Branch(1, 2, 9, 2))),
            "lacks 1 of the set's 11 branches, such as x@9 T(|x|)",
        ),
        (table_set(elements=8), "for 2 x 8 elements, and the core for 2 x 3"),
        (word_set(None, converters=0, slow=0), "the set has 3 first stages"),
        (word_set(None), "lacks the slow signal (s mean16)"),
        (table_set(elements=3, branches=BRANCHES[1:]), "the core has wires where"),
        (random_set(2, 2, 3), "train the scheme `tables`"),
    ],
)
def test_a_set_that_does_not_fit_is_told_why(tmp_path, capsys, other, said):
    given = "export", saved(other, tmp_path / "set.json"), "--load", tmp_path / "new.h"
    assert said in refusal(capsys, *given, "--core", ROOT / "tests/stored/3/core.json")
    assert not (tmp_path / "new.h").exists()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ((), "export needs --out FILE and --bits N, or --rtl DIR"),
        (("--rtl", "new", "--lanes", 0), "--lanes must be"),
        (("--rtl", "new", "--bits", 32), "--bits must be"),
        (("--rtl", "new", "--now"), "--now does not go with --rtl"),
        (("--rtl", "."), "has a README.md that is not a core's"),
        (("--out", "a.h", "--bits", 12, "--lanes", 2), "--lanes does not go with --out"),
        (("--load", "a.h"), "add --core"),
        (("--load", "a.h", "--core", "."), "holds no core.json"),
        (("--load", "a.bin"), "--load must end in"),
    ],
)
def test_wrong_flags_are_refused(tmp_path, capsys, monkeypatch, flags, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "README.md").write_text("mine")
    assert said in refusal(capsys, "export", ROOT / "tests/stored/3/tables.json", *flags)
    assert [path.name for path in tmp_path.iterdir()] == ["README.md"]


def test_polynomials_are_told_to_train_tables(tmp_path, capsys):
    for stored in (
        saved(random_set(), tmp_path / "set.json"),
        ROOT / "examples/data/codebook.json",
    ):
        assert "train the scheme `tables`" in refusal(
            capsys, "export", stored, "--rtl", tmp_path / "core"
        )


def test_training_keeps_a_cores_branches_on_other_amplifiers(tmp_path):
    keys = FOUR | COUPLERS | {"hardware.bits": 16}
    elsewhere = mmpw.simulate(None, "tables", overrides=keys | hardware(2, 28)).sets["tables"]
    save_core(core := FpgaCore(elsewhere), tmp_path)
    scenario = mmpw.load_scenario(None, keys | {"hardware.core": str(tmp_path)})
    study = mmpw.train_on_bench(scenario, benches.Bench(), "tables")
    chosen, unseen = study.sets["tables"], scenario.test_streams(2)
    fitted = core.fitted(chosen, chosen.words.full_scale)
    assert np.array_equal(fitted.drives(unseen[:, :900]), chosen.drives(unseen[:, :900]))
    assert benches.judged(chosen, unseen)[0] > benches.judged(study.sets["none"], unseen)[0] + 12
    for more, said in (
        ({"hardware.bits": 12}, "hardware.bits is 12, but hardware.core has 16"),
        ({"hardware.converters": 1}, "hardware.converters is 1, but hardware.core has 2"),
        ({"array.elements": 8}, "hardware.core is for 1 x 4 elements"),
    ):
        with pytest.raises(mmpw.InputError, match=said):
            mmpw.simulate(None, "tables", overrides=keys | {"hardware.core": str(tmp_path)} | more)
