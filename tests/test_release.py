"""What users rely on: stored files, whole writes, limits, and plain words about a wrong environment."""

import json
import os
import resource
import shutil
import subprocess
import sys

import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw.apps.cli import COMMANDS, main
from gnuradio.mmpw.formats.banks import load_with_bench
from gnuradio.mmpw.formats.coefficients import load_origin
from support import STORED, command, in_process, noise, refusal


def test_stored_files_of_version_1_open_whole(tmp_path, capsys):
    scenario = mmpw.load_scenario(STORED / "scenario.toml")
    assert scenario.array.beams_deg == (-10, 25) and scenario.network.wiring.chain_of_element == (
        0,
        1,
    )
    assert scenario.amplifiers.has_memory and scenario.radio.angle_deg == 7
    expected = np.load(STORED / "expected.npz")
    chosen, book = (
        mmpw.load_coefficients(STORED / f"{name}.json") for name in ("coefficients", "codebook")
    )
    (model, bench), bank = (
        load_with_bench(STORED / "model.json"),
        mmpw.load_amplifiers(STORED / "bank.json"),
    )
    found = {
        "coefficients": chosen.drives(expected["streams"]),
        "codebook": book.entry([10, 0]).drives(expected["streams"]),
        "model": model.respond(expected["streams"][0]),
        "bank": bank.respond(expected["streams"][0]),
    }
    for name, rows in found.items():
        assert reference.error_db(rows, expected[name]) < -110, name
    assert (model.sample_rate_hz, round(bench.output.delay), bench.output.mirrored) == (
        1e6,
        12,
        True,
    )
    assert load_origin(STORED / "coefficients.json").array.elements == 2

    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    arguments = [
        "--set=array.elements=2",
        "--schemes=bo",
        "--vary=signal.backoff_db=3,5",
        "--out",
        folder,
    ]
    in_process(capsys, "sweep", *arguments)
    assert (folder / "results.csv").read_text() == (STORED / "sweep" / "results.csv").read_text()


@pytest.mark.parametrize(
    "name", ["coefficients.json", "codebook.json", "bank.json", "scenario.toml"]
)
def test_a_newer_version_is_refused_by_name(name, tmp_path):
    text = (STORED / name).read_text()
    (tmp_path / name).write_text(
        text.replace('"version": 1', '"version": 9').replace("version = 1", "version = 9")
    )
    load = {"b": mmpw.load_amplifiers, "c": mmpw.load_coefficients, "s": mmpw.load_scenario}[
        name[0]
    ]
    with pytest.raises(mmpw.InputError, match=r"version 9 of the \w+ format.*newer gr-mmpw"):
        load(tmp_path / name)


def capped(kind, most):
    return lambda: resource.setrlimit(kind, (most, most))


@pytest.mark.parametrize("name", ["bank.json", "x.sigmf-meta", "x.mat"])
def test_a_full_disk_loses_nothing(name, tmp_path):
    """A cap on the size of files stands in for it. It leaves room for GNU Radio's buffers."""
    np.save(tmp_path / "s.npy", noise(0, 2, 400_000))
    mmpw.save_coefficients(
        mmpw.load_coefficients(STORED / "coefficients.json"), tmp_path / "set.json"
    )
    arguments, most = {
        "bank.json": (["bank", STORED / "model.json", "--spread=64"], 4000),
        "x.sigmf-meta": (["apply", "set.json", "s.npy"], 5_000_000),
        "x.mat": (["export", "set.json", "--bits=16", "--vectors"], 4000),
    }[name]
    for kept in (name, "x.sigmf-data"):
        (tmp_path / kept).write_text("kept")
    before = sorted(tmp_path.iterdir())
    done = command(
        *arguments,
        "--out",
        name,
        cwd=tmp_path,
        status=1,
        preexec_fn=capped(resource.RLIMIT_FSIZE, most),
    )
    assert "could not be written" in done.stderr and "Traceback" not in done.stderr
    assert sorted(tmp_path.iterdir()) == before
    assert (tmp_path / name).read_text() == (tmp_path / "x.sigmf-data").read_text() == "kept"


def test_past_a_limit_the_refusal_comes_before_the_memory_is_taken(tmp_path):
    for name in ("huge.cf32", "huge.json"):
        with (tmp_path / name).open("wb") as file:
            file.truncate(1 << 36)
    cases = [
        ["simulate", "--set=array.elements=1000000"],
        ["simulate", "--set=array.subarrays=64", "--set=array.elements=2048"],
        ["simulate", "--set=dpd.order=1000001"],
        ["simulate", "--set=dpd.taps=1000000000"],
        ["simulate", "--set=dpd.taps=128", "--set=dpd.order=21", "--set=dpd.crosstalk_order=21"],
        ["simulate", "--set=dpd.taps=90"],
        ["simulate", "--set=array.elements=200"],
        ["simulate", "--set=amplifiers.file=huge.json"],
        ["identify", "huge.cf32", "huge.cf32", "--out=m.json"],
        ["codebook", "--beams=-60:60:0.001", "--out=b.json"],
    ]
    program = f"from gnuradio.mmpw.apps.cli import main; print([main(case) for case in {cases!r}])"
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: (
            capped(resource.RLIMIT_DATA, 1 << 30)(),
            capped(resource.RLIMIT_CPU, 60)(),
        ),
    )
    assert json.loads(done.stdout) == [2] * len(cases), done.stderr


@pytest.mark.parametrize(
    ("sabotage", "said"),
    [
        (
            "sys.path[:] = [p for p in sys.path if 'dist-packages' not in p]",
            "does not see GNU Radio",
        ),
        (
            "import numpy; numpy.__version__ = '2.1.0'; fail('gnuradio.gr.gr_python', 'failed')",
            "numpy<2",
        ),
        (
            "fail('gnuradio.mmpw._native', 'referenced unknown base type \"gr::sync_block\"')",
            "another pybind11",
        ),
    ],
)
def test_a_wrong_environment_gets_a_sentence(sabotage, said):
    program = f"""
import sys, gr_mmpw
def fail(module, text):
    class Finder:
        def find_spec(name, path, target=None):
            if name == module:
                raise ImportError(text)
    sys.meta_path.insert(0, Finder)
{sabotage}
sys.exit(gr_mmpw.main())
"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and said in done.stderr, (
        done.stderr
    )


def test_a_missing_extra_says_what_to_install(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["sweep", "--vary=signal.seed=1", "--out", str(tmp_path)]) == 1
    assert 'pip install ".[sweep]"' in capsys.readouterr().err


@pytest.mark.parametrize("module", COMMANDS, ids=lambda module: module.__name__)
def test_help_has_an_example_that_parses(module, capsys):
    from gnuradio.mmpw.apps.cli import build_parser

    _, name, *arguments = module.EXAMPLE.split()
    assert build_parser().parse_args([name, *arguments]).run is module.run
    with pytest.raises(SystemExit):
        main([name, "--help"])
    assert module.EXAMPLE in capsys.readouterr().out
    assert "--help" in refusal(capsys, name, "--nonsense")
