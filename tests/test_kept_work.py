"""No capture and no trained set is ever deleted or overwritten, and no folder mixes two results."""

import fcntl
import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from types import SimpleNamespace

import benches
import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.apps import bench_command
from gnuradio.mmpw.apps.cli import main
from gnuradio.mmpw.formats.capture_folder import CaptureFolder
from gnuradio.mmpw.formats.coefficients import load_origin
from gnuradio.mmpw.studies.flowgraphs import train_in_flowgraph
from gnuradio.mmpw.studies.report import writing
from support import ROOT, SMALL, in_process, refusal, settings, until

KEYS = {"array.subarrays": 1, "array.elements": 1, "observation.kind": "couplers"}
KEYS |= {"training.symbols": 1, "tuning.max_steps": 2}


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    """One picture will do, and the bench runs in this process."""

    def at_once(words, **more):
        try:
            benches.main(*words[2:])
        except SystemExit:
            return popen(["false"], **more)
        return popen(["true"], **more)

    popen = subprocess.Popen
    monkeypatch.setattr(writing, "_PLOTS", (writing.margins.against_limits,))
    monkeypatch.setattr(
        bench_command, "subprocess", SimpleNamespace(**vars(subprocess) | {"Popen": at_once})
    )


def train(tmp_path, *more, fault=("none", 0), **keys):
    (tmp_path / "lab.toml").touch()
    bench = ["--bench", shlex.join([sys.executable, "b", *map(str, fault)])] if fault else []
    words = [
        tmp_path / "lab.toml",
        *settings(KEYS | keys),
        *bench,
        "--out",
        tmp_path / "out",
        *more,
    ]
    return main(["train", "--schemes=bo", *map(str, words)])


def work(folder):
    kinds = "*-capture.sigmf-data", "coefficients/*.json", "results.json"
    return {file.read_bytes() for kind in kinds for file in folder.rglob(kind)}


def earlier(folder):
    return sorted(place.name.split("-", 2)[2] for place in folder.glob("earlier/*"))


def calls(tmp_path):
    return list(map(int, (tmp_path / "out/captures/calls").read_text().split()))


def test_three_runs_in_one_folder_are_all_kept_by_name(tmp_path, capsys):
    out, kept = tmp_path / "out", set()
    for backoff_db, stop in ((3, 0), (4, 5), (5, 0)):
        (out / "captures/mended").unlink(missing_ok=True)
        assert train(tmp_path, fault=("exit", stop), **{"signal.backoff_db": backoff_db}) == bool(
            stop
        )
        assert work(out) > kept and (out / "results.json").exists() != bool(stop)
        kept = work(out)
    assert earlier(out) == [
        "bo-other-bench-signal.backoff_db=4.0",
        "none+bo-finished-signal.backoff_db=3.0",
    ]
    assert capsys.readouterr().err.count(f"is kept in {out / 'earlier'}") == 2


@pytest.mark.parametrize(("weaker_db", "resumed"), [(0, [1, 5, 6]), (2, [1, 1, 2])])
def test_one_old_capture_is_checked_before_any_is_used(weaker_db, resumed, tmp_path, capsys):
    assert train(tmp_path, fault=("exit", 5)) == 1
    before = work(tmp_path / "out")
    (tmp_path / "attenuator").write_text(str(weaker_db))
    (tmp_path / "out/captures/mended").touch()
    assert train(tmp_path, fault=("exit", 5)) == 0
    assert calls(tmp_path)[5:8] == resumed
    assert ("changed since the stop" in capsys.readouterr().err) == bool(weaker_db)
    assert earlier(tmp_path / "out") == ["bo-amplifiers-changed"] * bool(weaker_db)
    assert work(tmp_path / "out") > before or not weaker_db
    chosen, stream = (
        mmpw.load_coefficients(tmp_path / "out/coefficients/bo.json"),
        mmpw.Ofdm().streams(1, 2, 9),
    )
    assert benches.judged(chosen, stream, 10 ** (-weaker_db / 20))[0] > 44


def test_a_rejected_capture_is_kept_too(tmp_path):
    assert train(tmp_path, fault=("clipped", 2)) == 1
    rejected = (tmp_path / "out/captures/002-capture.sigmf-data").read_bytes()
    (tmp_path / "out/captures/mended").touch()
    assert train(tmp_path, fault=("clipped", 2)) == 0
    assert rejected in work(tmp_path / "out/earlier") and earlier(tmp_path / "out") == [
        "rejected-capture-2"
    ]


def test_a_dead_amplifier_is_named_and_the_best_set_kept(tmp_path, capsys):
    assert train(tmp_path, fault=("dies", 6), **{"array.elements": 3}) == 1
    last, kept = capsys.readouterr().err.splitlines()[-1], tmp_path / "out/coefficients/bo.json"
    assert "amplifier 1 has failed" in last and str(kept) in last
    assert (
        not mmpw.load_coefficients(kept).is_untrained
        and not (tmp_path / "out/results.json").exists()
    )


def asked_of(tmp_path, capsys, *more, **named):
    assert train(tmp_path, "--json", *more, **named) == 0
    return json.loads(capsys.readouterr().out)


def test_by_hand_a_long_pause_calls_for_a_check(tmp_path, capsys):
    for _ in range(2):
        asked = asked_of(tmp_path, capsys, fault=None)
        benches.main("none", 0, asked["drives"], asked["capture"])
    for capture in (tmp_path / "out/captures").glob("*-capture.*"):
        os.utime(capture, (time.time() - 1e5,) * 2)
    asked = asked_of(tmp_path, capsys, fault=None)
    assert asked["drives"].endswith("001-drives.sigmf-meta") and "again" in asked["capture"]
    benches.main("none", 0, asked["drives"], asked["capture"])
    assert "003-drives" in asked_of(tmp_path, capsys, fault=None)["drives"]


def test_the_pad_goes_to_the_command_or_is_asked_for(tmp_path, capsys):
    assert train(tmp_path, "--pad-db=10", fault=("compresses", 0)) == 1
    assert "the receiver compresses" in capsys.readouterr().err
    asked = asked_of(tmp_path, capsys, "--pad-db=6", "--pad-by-hand")
    benches.main("none", 0, asked["drives"], asked["capture"], asked["pad_db"])
    assert asked_of(tmp_path, capsys, "--pad-db=6", "--pad-by-hand")["receiver"]["own_aclr_db"] > 70


def test_a_folder_of_the_first_version_goes_on(tmp_path):
    assert train(tmp_path, fault=("exit", 4)) == 1
    progress = tmp_path / "out/captures/progress.json"
    old = {
        k: v
        for k, v in json.loads(progress.read_text()).items()
        if k not in ("settings", "pads_db")
    }
    progress.write_text(json.dumps(old | {"version": 1}))
    (tmp_path / "out/captures/mended").touch()
    assert train(tmp_path, fault=("exit", 4)) == 0 and calls(tmp_path)[4:6] == [1, 4]


def test_the_stored_sample_of_the_second_version_opens(tmp_path):
    shutil.copy(ROOT / "tests/stored/3/progress.json", tmp_path)
    for number in range(3):
        (tmp_path / f"00{number + 1}-capture.sigmf-meta").touch()
    assert CaptureFolder(tmp_path, "./bench", 1e6).kept() == [0, 1]


def simulate(out, schemes, *more):
    return ["simulate", *settings(SMALL), "--schemes", schemes, "--out", out, *more]


def test_a_second_simulation_sets_the_first_aside_whole_and_leaves_the_users_files(
    tmp_path, capsys
):
    mmpw.save_amplifiers(mmpw.synthetic_bank(8), bank := tmp_path / "bank.json")
    in_process(capsys, *simulate(tmp_path, "none,bo", f"--set=amplifiers.file={bank}"))
    (tmp_path / "mine.png").write_bytes(b"a photograph")
    first = work(tmp_path)
    in_process(capsys, *simulate(tmp_path, "none"))
    (place,) = tmp_path.glob("earlier/*none+bo")
    assert (
        work(place) == first
        and (place / "limits.png").exists()
        and (tmp_path / "mine.png").exists()
    )
    assert [file.name for file in tmp_path.glob("coefficients/*")] == ["none.json"]
    assert load_origin(place / "coefficients/bo.json").amplifiers.file == str(bank)
    gone = simulate(tmp_path, "none", "--coefficients", tmp_path / "coefficients/bo.json")
    assert str(place / "coefficients/bo.json") in refusal(capsys, *gone)


def test_a_folder_that_is_in_use_is_refused(tmp_path, capsys):
    handle = os.open(tmp_path, os.O_RDONLY)
    fcntl.flock(handle, fcntl.LOCK_EX)
    assert "is running there" in refusal(capsys, *simulate(tmp_path, "none"))
    os.close(handle)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_killed_simulation_leaves_the_last_results_as_they_were(tmp_path, capsys):
    in_process(capsys, *simulate(tmp_path, "none"))
    before = {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}
    words = map(str, simulate(tmp_path, "none,bo", "--set=signal.backoff_db=5"))
    with subprocess.Popen([sys.executable, "-m", "gnuradio.mmpw", *words]) as process:
        try:
            until(lambda: list(tmp_path.glob("earlier/*-unfinished/coefficients/bo.json")), 200)
        finally:
            process.kill()
    now = (file for file in tmp_path.rglob("*") if file.is_file() and "earlier" not in file.parts)
    assert {file: file.read_bytes() for file in now} == before


def test_a_trainers_save_file_keeps_what_another_run_left_there(tmp_path):
    (file := tmp_path / "live.json").write_text("hours of work")
    scenario = mmpw.load_scenario(None, SMALL)
    trainer = train_in_flowgraph(scenario, ["bo"], lambda status: None, True)
    for _ in range(2):
        trainer.set_save_file(file)
    assert [copy.read_text() for copy in tmp_path.glob("earlier/*/live.json")] == ["hours of work"]
    assert mmpw.load_coefficients(file).scheme == "bo"


def test_a_codebook_keeps_the_one_that_it_replaces(tmp_path, capsys):
    (book := tmp_path / "book.json").write_text("hours of work")
    in_process(capsys, "codebook", *settings(SMALL), "--scheme=bo", "--beams=0:0:1", "--out", book)
    assert [file.read_text() for file in tmp_path.glob("earlier/*-book/book.json")] == [
        "hours of work"
    ]
    assert np.isfinite(mmpw.load_coefficients(book).subarrays[0].dpd).all()
