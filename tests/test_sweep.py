"""Sweeps: the grid, the local cluster, a cluster of the user's own, and going on after a kill."""

import csv
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.apps.grid import parse_vary
from support import command, json_of, refusal, settings, until

TINY = settings({"array.elements": 2, "training.symbols": 1, "dpd.order": 5})


def rows_in(folder):
    with (folder / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


@contextmanager
def started(*arguments, **more):
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **more) as process:
        try:
            yield process
        finally:
            process.kill()


def test_values_are_lists_and_ranges():
    assert parse_vary(
        ["a=3,4.5,x y", "b=-30:-10:10", "c=0:0.3:0.1", 'd=[0, 1],["a,b"]', "e=m.mat:S"]
    ) == {
        "a": [3, 4.5, "x y"],
        "b": [-30, -20, -10],
        "c": [0, 0.1, 0.2, 0.3],
        "d": [[0, 1], ["a,b"]],
        "e": ["m.mat:S"],
    }


@pytest.mark.parametrize(
    ("vary", "said"),
    [
        (["signal.backof_db=3,4"], "did you mean signal.backoff_db"),
        (["coupling.adjacent_db=-20,-2"], "at coupling.adjacent_db=-2: "),
        (["signal.seed=1:5:-1"], "empty or endless"),
        (["signal.seed=1,1"], "twice"),
        (["signal.seed=0:1e12:1"], "past the limit"),
        (["signal.seed=0:999:1", "training.seed=0:999:1"], "1000000 points"),
    ],
)
def test_every_point_is_checked_before_any_runs(vary, said, tmp_path, capsys):
    assert said in refusal(capsys, "sweep", "--vary", *vary, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_sweep_survives_kills_and_equals_simulate(tmp_path, capsys):
    out, schemes = tmp_path / "out", "--schemes=bo,ff-refined"
    arguments = [
        "sweep",
        *TINY,
        schemes,
        "--vary=signal.backoff_db=3:6:1",
        "--vary=amplifiers.seed=1,2",
        "--out",
        out,
    ]

    def finished():
        return {path: path.stat().st_mtime_ns for path in out.glob("points/[0-9]*.json")}

    with started("gnuradio.mmpw", *arguments, "--workers=2") as process:
        until(finished, 120)
        client = psutil.Process(process.pid)
        family = [client, *client.children()]
        listening = [
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        ]
        assert listening and set(listening) == {"127.0.0.1"}
        assert "another sweep is running" in refusal(capsys, *arguments)
        next(child for child in family[1:] if child.net_connections()).kill()
        until(lambda: len(finished()) >= 3, 120)
    until(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in family))
    kept = finished()
    assert f"{8 - len(kept)} of 8 points" in command(*arguments).stderr
    assert kept.items() <= finished().items() and len(rows := rows_in(out)) == 8 * 2 * 2

    alone = json_of(
        "simulate",
        *TINY,
        schemes,
        "--set=signal.backoff_db=6",
        "--set=amplifiers.seed=2",
        "--out",
        tmp_path,
        drawn=False,
    )
    scheme = alone["schemes"]["ff-refined"]
    wanted = {
        **scheme["subarrays"][1],
        "multipliers": scheme["multipliers"],
        "signal.backoff_db": 6,
        "subarray": 1,
    }
    assert {name: float(rows[-1][name]) for name in wanted} == pytest.approx(wanted, abs=0.5)
    assert "data:image/png" in (out / "report.html").read_text()
    for other in ("--set=dpd.order=7", "--schemes=bo", "--vary=signal.seed=1,2"):
        assert "a different sweep" in refusal(capsys, *arguments, other)


@pytest.mark.slow
def test_ctrl_c_keeps_what_has_ended(tmp_path):
    arguments = [
        "sweep",
        *TINY,
        "--schemes=bo",
        "--vary=signal.seed=1:200:1",
        "--workers=1",
        "--out",
        tmp_path,
    ]
    with started("gnuradio.mmpw", *arguments, start_new_session=True) as process:
        until((tmp_path / "points" / "00000.json").exists, 120)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
    assert 2 <= len(rows_in(tmp_path)) < 400


def test_ctrl_c_while_the_workers_start_is_one_line(tmp_path):
    arguments = ["sweep", *TINY, "--vary=signal.seed=1:20:1", "--workers=2", "--out", tmp_path]
    with started(
        "gnuradio.mmpw", *arguments, start_new_session=True, stderr=subprocess.PIPE, text=True
    ) as process:
        # Besides the workers there is multiprocessing's tracker.
        until(lambda: len(psutil.Process(process.pid).children()) >= 2, 120)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "Traceback" not in said and said.endswith("gr-mmpw: interrupted\n")


@pytest.mark.slow
def test_a_real_scheduler_with_a_failing_point_and_awkward_names(tmp_path):
    bank, names = mmpw.synthetic_bank(4), ["=1+1<b>$_$.json", "dead.json"]
    mmpw.save_amplifiers(bank, tmp_path / names[0])
    mmpw.save_amplifiers(
        mmpw.AmplifierBank(bank.terms, np.zeros_like(bank.coefficients), bank.max_input),
        tmp_path / names[1],
    )
    contact, here = (
        tmp_path / "scheduler.json",
        ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"],
    )
    # The workers end if they open a bank, as they would fail to on another machine.
    guard = (
        "import os, sys\n"
        f"opens = lambda event, args: event == 'open' and str(args[0]).endswith({tuple(names)!r})\n"
        "sys.addaudithook(lambda *call: opens(*call) and os._exit(9))"
    )
    (tmp_path / "guard.py").write_text(guard)
    with started("distributed.cli.dask_scheduler", *here, "--port=0", "--scheduler-file", contact):
        address = json.loads(until(lambda: contact.exists() and contact.read_text()))["address"]
        worker = [
            "distributed.cli.dask_worker",
            address,
            *here,
            "--nthreads=1",
            "--no-nanny",
            "--preload",
            tmp_path / "guard.py",
        ]
        with started(*worker) as first, started(*worker) as second:
            arguments = [
                "--vary",
                f"amplifiers.file={','.join(names)}",
                "signal.seed=1,2",
                "--scheduler",
                address,
            ]
            done = command(
                "sweep", *TINY, "--schemes=bo", *arguments, "--out=out", cwd=tmp_path, status=1
            )
            assert first.poll() is None and second.poll() is None
    assert "2 of 4 points failed" in done.stderr
    rows = rows_in(tmp_path / "out")
    assert [row["amplifiers.file"] for row in rows] == [f"'{names[0]}"] * 4 + [names[1]] * 2
    assert float(rows[0]["beam_acpr_db"]) > 50 and "does not follow" in rows[-1]["error"]
    assert "<b>" not in (tmp_path / "out" / "report.html").read_text()
