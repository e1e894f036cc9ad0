"""Runs each command and study on a small case, and describes what it gives: keys and members.

`python tests/outputs.py > tests/stored/N/outputs.json` records a release.
"""

import json
import signal
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import interface
import numpy as np
from gnuradio import mmpw
from support import STORED_2, json_of, settings, until

ONE = {"array.subarrays": 1, "array.elements": 1, "training.symbols": 1, "dpd.order": 5}
RADIO = ["run", mmpw.example_file("radio.toml"), "--device=driver=mmpwsim"]
RADIO += settings({"array.subarrays": 1, "array.beams_deg": [0], "dpd.order": 5})


def describe(case, folder):
    """A flat dictionary, as interface.breaks takes it. The JSON files that it writes count too."""
    with chdir(folder):
        found = dict(CASES[case]())
        for path in sorted(Path().rglob("*.json")):
            found.update(keys(str(path), json.loads(path.read_text())))
    return json.loads(json.dumps({f"{case}: {name}": value for name, value in found.items()}))


def keys(name, value):
    """Every path into some JSON, and the kind of value there. A null may become anything."""
    kind = "number" if type(value) in (int, float) else type(value).__name__
    yield name, {} if value is None else {"kind": kind}
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from keys(f"{name}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from keys(f"{name}[]", inner)


def _printed(*arguments):
    return keys("--json", json_of(*arguments, drawn=False))


def _members(result, **kinds):
    for name in ("results", "plots", "save", "_repr_html_"):
        yield name, interface.signature_of(getattr(result, name))
    yield from keys("results()", json.loads(json.dumps(result.results())))
    for name, kind in kinds.items():
        yield name, {"is of its kind": isinstance(getattr(result, name), kind)}


def _captures():
    sent = mmpw.Ofdm(backoff_db=2).streams(1, 1, seed=1)[0]
    np.save("x.npy", sent)
    np.save("y.npy", np.roll(mmpw.synthetic_bank(1).respond(sent)[0], 12))
    return "x.npy", "y.npy"


def _simulate():
    more = {"array.elements": 2, "coupling.model": "dipoles", "coupling.wideband": True}
    more["coupling.frequency_hz"] = 3.5e9
    arguments = "--schemes=bo", "--max-power", "--cost-front", "--out=."
    return _printed("simulate", *settings({**ONE, **more}), *arguments)


def _identify():
    return _printed("identify", *_captures(), "--order=5", "--sample-rate=1e6", "--out=model.json")


def _identify_a_table():
    level = np.linspace(-30, 0, 16)
    rows = np.c_[level, level + 20 - 10 ** (level / 10), 5 * 10 ** (level / 10)]
    np.savetxt("t.csv", rows, delimiter=",", header="Pin (dBm),Pout (dBm),Phase (deg)", comments="")
    return _printed("identify", "t.csv", "--out=model.json")


def _linearise():
    return _printed("linearise", *_captures(), "--terms=4", "--backoff-db=2", "--out=u.npy")


def _train():
    arguments = "train", mmpw.example_file("bench.toml"), *settings({**ONE, "dpd.search": 4})
    yield from keys("by hand", json_of(*arguments, "--out=."))
    yield from _printed(*arguments, "--bench", mmpw.example_file("bench"), "--out=.")


def _run():
    words = [sys.executable, "-m", "gnuradio.mmpw", *RADIO, "--scheme=bo", "--json", "--out=."]
    words.append("--set=observation.skew_samples=[0,2]")
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        try:
            until(Path("coefficients/live.json").exists, 120)
            process.send_signal(signal.SIGINT)
            return keys("--json", json.loads(process.communicate(timeout=30)[0]))
        finally:
            process.kill()


def _export():
    return _printed("export", STORED_2 / "sets" / "line" / "set.json", "--bits=12", "--out=net.h")


def _bench(drives):
    return drives / (1 + np.abs(drives) ** 2) ** 0.5


CASES = {
    "simulate": _simulate,
    "identify": _identify,
    "identify a table": _identify_a_table,
    "linearise": _linearise,
    "train": _train,
    "run": _run,
    "run --check": lambda: _printed(*RADIO, "--check"),
    "export": _export,
    "mmpw.simulate": lambda: _members(mmpw.simulate(schemes="bo", overrides=ONE), sets=dict),
    "mmpw.identify": lambda: _members(mmpw.identify(*_captures()), model=mmpw.AmplifierBank),
    "mmpw.linearise": lambda: _members(
        mmpw.linearise(*_captures(), terms=4, backoff_db=2),
        waveform=np.ndarray,
        coefficients=mmpw.CoefficientSet,
    ),
    "mmpw.train_on_bench": lambda: _members(
        mmpw.train_on_bench(mmpw.load_scenario(None, ONE), _bench, "bo"), sets=dict
    ),
}

if __name__ == "__main__":
    described = {}
    for name in CASES:
        with tempfile.TemporaryDirectory() as scratch:
            described |= describe(name, scratch)
    print(interface.as_text(described))
