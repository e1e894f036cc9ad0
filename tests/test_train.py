"""The train command on benches that work, fail, hang and write nonsense; and what takes its sets."""

import json
import shlex
import signal
import subprocess
import sys

import benches
import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw.apps.cli import main
from gnuradio.mmpw.formats.recordings import save_recording
from support import (
    ROOT,
    command,
    in_process,
    json_of,
    measured_data,
    recording,
    refusal,
    settings,
    until,
)

KEYS = {
    "array.subarrays": 1,
    "array.elements": 2,
    "observation.kind": "couplers",
    "training.symbols": 1,
}


@pytest.fixture
def arguments(tmp_path):
    """Its files of amplifiers and coupling do not exist, and a bench needs neither."""
    scenario = tmp_path / "lab.toml"
    scenario.write_text("[amplifiers]\nfile = 'gone.json'\n[coupling]\nfile = 'gone.s2p'")
    return [
        "train",
        str(scenario),
        *settings(KEYS),
        "--schemes=bo",
        "--out",
        str(tmp_path / "a $(b)"),
    ]


def bench(fault="none", at=0):
    return "--bench=" + shlex.join([sys.executable, benches.__file__, fault, str(at)])


def calls(arguments):
    return list(map(int, (ROOT / arguments[-1] / "captures" / "calls").read_text().split()))


@pytest.mark.slow
def test_apply_gives_what_train_sent_and_the_report_is_written(arguments, tmp_path, capsys):
    more = settings({"dpd.search": 12, "radio.tx_phases_deg": [0, 70], "training.symbols": 2})
    results, out = json_of(*arguments, bench(), *more), tmp_path / "a $(b)"
    stored = out / "coefficients" / "bo.json"
    assert results == json.loads((out / "results.json").read_text())
    assert results["schemes"]["bo"]["trp_aclr_db"] > results["schemes"]["none"]["trp_aclr_db"] + 12
    assert results["captures"] == len(calls(arguments)) <= 30
    assert "on a bench" in (out / "report.html").read_text()

    s = mmpw.load_scenario(None, KEYS).test_streams(4)
    save_recording(tmp_path / "s.sigmf-meta", np.tile(s, 2), 983.04e6, "")
    in_process(
        capsys, "apply", stored, tmp_path / "s.sigmf-meta", "--drives", "--out", tmp_path / "u"
    )
    # The last two captures are of the beams to either side.
    sent = recording(out / "captures" / f"{results['captures'] - 2:03}-drives.sigmf-meta")
    applied = recording(tmp_path / "u.sigmf-meta")
    assert applied.shape[1] == 2 * s.shape[1]
    assert reference.error_db(applied[:, 500:][:, : s.shape[1]], np.roll(sent, -500, 1)) < -120
    done = command("export", stored, "--bits=16", "--out", tmp_path / "net.csv")
    assert "trained on a bench" in done.stderr


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("exit", "exit status 1, saying: the analyser is not answering"),
        ("hang", "did not end within 8 s"),
        ("nothing", "ended without writing"),
        ("text", "not valid JSON"),
        ("nan", "NaN"),
        ("noise", "coupler 0 does not follow stream 0"),
        ("silence", "coupler 0 is silent"),
        ("short", "only 500 samples"),
        ("channels", "has 6 channels, and needs one for each of 2"),
        ("rate", "its sample rate is"),
        ("clipped", "clips its receiver"),
    ],
)
def test_a_failing_bench_is_named_and_the_best_set_kept(
    fault, said, arguments, capsys, monkeypatch
):
    run = subprocess.Popen

    def at_once(words, **more):
        """Only the capture that fails is worth a process."""
        if "006-" not in words[-1]:
            benches.main(*words[2:])
            words = ["true"]
        return run(words, **more)

    monkeypatch.setattr(subprocess, "Popen", at_once)
    assert main([*arguments, bench(fault, 6), f"--timeout={8 if fault == 'hang' else 100}"]) == 1
    last = capsys.readouterr().err.splitlines()[-1]
    kept = ROOT / arguments[-1] / "coefficients" / "bo.json"
    assert said in last and str(kept) in last
    assert benches.judged(mmpw.load_coefficients(kept), mmpw.Ofdm().streams(1, 2, 9))[0] > 42


@pytest.mark.slow
def test_after_ctrl_c_it_goes_on_and_a_finished_run_starts_afresh(arguments, tmp_path):
    words = [*arguments, bench("hang", 5)]
    captures = tmp_path / "a $(b)" / "captures"
    with subprocess.Popen(
        [sys.executable, "-m", "gnuradio.mmpw", *words], stderr=subprocess.PIPE
    ) as process:
        try:
            until(lambda: (captures / "calls").exists() and 5 in calls(arguments), 120)
            process.send_signal(signal.SIGINT)
            assert b"goes on" in process.communicate(timeout=30)[1] and process.returncode == 130
        finally:
            process.kill()
    (captures / "mended").touch()
    count = json_of(*words)["captures"]
    assert calls(arguments) == [1, 2, 3, 4, 5, 1, *range(5, count + 1)]
    (captures / "mended").unlink()
    command(*words, "--timeout=0.01", status=1)
    assert list(captures.parent.glob(f"earlier/*-finished/captures/{count:03}-capture.sigmf-data"))


@pytest.mark.slow
def test_by_hand_it_stops_at_each_capture(arguments, capsys):
    assert "001-drives.sigmf-meta" in in_process(capsys, *arguments)
    asked = json.loads(in_process(capsys, *arguments, "--json"))
    benches.main("silence", 1, asked["drives"], asked["capture"])
    assert main(arguments) == 2 and "001-capture.sigmf-meta: coupler 0" in capsys.readouterr().err
    while "drives" in asked:
        benches.main("none", 0, asked["drives"], asked["capture"])
        asked = json.loads(in_process(capsys, *arguments, "--json"))
    assert calls(arguments) == [1, *range(1, asked["captures"] + 1)]
    assert asked["schemes"]["bo"]["trp_aclr_db"] > 42


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (["--bench=absent-program"], "absent-program is not found"),
        (["--bench='open"], "No closing quotation"),
        (["--bench="], "needs a command"),
        (["--set=observation.kind=beams"], 'observation.kind to "couplers"'),
        (["--set=radio.full_scale=1"], "past radio.full_scale"),
        (["--schemes=intra"], "intra needs probes"),
    ],
)
def test_nothing_is_played_on_bad_input(more, said, arguments, capsys, tmp_path):
    (tmp_path / "lab.toml").write_text("")
    assert said in refusal(capsys, *arguments, *more)
    assert not list(tmp_path.rglob("*.sigmf-meta"))


@pytest.mark.slow
def test_codebook_sweep_and_a_stored_set_with_a_search(tmp_path, capsys):
    keys = settings({**KEYS, "amplifiers.memory": True, "dpd.search": 16, "training.symbols": 2})
    in_process(capsys, "codebook", *keys, "--beams=0:20:20", "--out", tmp_path / "book.json")
    book = mmpw.load_coefficients(tmp_path / "book.json")
    assert len({(entry.terms, entry.first_terms) for entry in book.entries}) == 1
    loaded = json_of(
        "simulate", *keys, "--coefficients", tmp_path / "book.json", "--out", tmp_path, drawn=False
    )
    assert loaded["schemes"]["loaded"]["trp_aclr_db"] > 65
    exported = in_process(
        capsys, "export", tmp_path / "book.json", "--bits=18", "--json", "--out", tmp_path / "b.mat"
    )
    assert max(json.loads(exported)["loss_db"].values()) < 1
    command("sweep", *keys, "--vary=signal.seed=1", "--schemes=bo", "--out", tmp_path / "sweep")
    head, row = (
        line.split(",") for line in (tmp_path / "sweep" / "results.csv").read_text().split()
    )
    assert float(row[head.index("trp_aclr_db")]) > 50


@pytest.mark.parametrize(("terms", "aclr_db", "error_db"), [(24, 49.5, -46), (64, 51, -48)])
@pytest.mark.slow
def test_targets_on_a_measured_amplifier(terms, aclr_db, error_db, tmp_path):
    lab, scenario, plant = (
        measured_data(f"../labs/{n}") for n in ("lab", "one-amplifier.toml", "one-amplifier.json")
    )
    play = shlex.join([str(lab), "play", str(plant)])
    command("train", scenario, f"--set=dpd.search={terms}", "--bench", play, "--out", tmp_path)
    judge = [lab, "judge", plant, tmp_path / "coefficients" / "bo.json", ROOT / "gr-mmpw"]
    found = json.loads(subprocess.check_output(judge, timeout=200))
    assert found["aclr_db"] >= aclr_db and found["error_db"] <= error_db
    assert abs(found["power_change_db"]) <= 0.2
