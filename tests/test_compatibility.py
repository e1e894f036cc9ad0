"""What each release offered is still there.

test_release and test_stored open their files, and test_grc runs their flowgraphs.
"""

import importlib
import json
import subprocess
import sys
from collections import namedtuple

import interface
import numpy as np
import outputs
import pmt
import pytest
from gnuradio import mmpw
from gnuradio.mmpw import moved
from gnuradio.mmpw.apps import simulate
from gnuradio.mmpw.formats.scenario_keys import ScenarioKeys, SignalKeys
from gnuradio.mmpw.train import least_squares
from reference import error_db
from support import RELEASES, ROOT, STORED, STORED_2

MODULES = (STORED_2 / "modules.txt").read_text().split()
OUTPUTS = json.loads((STORED_2 / "outputs.json").read_text())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def breaks(release=STORED):
    released = json.loads((release / "interface.json").read_text())
    return list(interface.breaks(released, interface.describe(released["modules"])))


@each_release
def test_nothing_that_was_released_is_gone_or_changed(release):
    assert breaks(release) == []


def test_every_released_module_imports():
    assert len(MODULES) > 150 and list(interface.lost_modules(MODULES)) == []


@pytest.mark.parametrize("case", outputs.CASES)
@pytest.mark.slow
def test_what_a_command_or_a_study_gives_keeps_its_keys(case, tmp_path):
    released = {name: kind for name, kind in OUTPUTS.items() if name.startswith(f"{case}: ")}
    assert released and list(interface.breaks(released, outputs.describe(case, tmp_path))) == []


@pytest.mark.parametrize(
    ("function", "is_a_break"),
    [
        (lambda first: None, True),
        (lambda first, other=None: None, True),
        (lambda first, second=1: None, True),
        (lambda first, second: None, True),
        (lambda first, new=0, second=None: None, True),
        (lambda first, second=None, *, new: None, True),
        (lambda first, second=None, new=0: None, False),
    ],
)
def test_the_guard_sees_a_changed_argument(function, is_a_break, monkeypatch):
    monkeypatch.setattr(least_squares, "correlate", function)
    assert any("least_squares.correlate" in line for line in breaks()) == is_a_break


def test_the_guard_sees_a_changed_default_and_a_lost_flag(monkeypatch):
    changed = ScenarioKeys(signal=SignalKeys(backoff_db=4))
    monkeypatch.setattr(interface, "ScenarioKeys", lambda: changed)
    monkeypatch.setattr(simulate.shared, "add_json", lambda parser: None)
    found = breaks()
    assert "key signal.backoff_db was {'default': 3}, and is {'default': 4.0}" in found
    assert "command simulate --json is gone" in found


def test_the_guard_sees_what_only_release_2_had(monkeypatch):
    monkeypatch.setattr(mmpw, "linearise", lambda output, input: None)
    monkeypatch.delattr(mmpw.peak_reducer, "set_peak")
    monkeypatch.setattr(
        interface, "Progress", namedtuple("P", [*interface.Progress._fields, "new"])
    )
    found = {line.split()[1] for line in breaks(STORED_2)}
    assert found == {"mmpw.linearise", "mmpw.peak_reducer.set_peak", "on_progress"}


def test_the_guard_sees_a_lost_module(monkeypatch):
    monkeypatch.setitem(sys.modules, MODULES[20], None)
    assert [line.split(":")[0] for line in interface.lost_modules(MODULES)] == [MODULES[20]]


def test_the_guard_sees_a_lost_or_changed_json_key_and_lets_new_ones_pass():
    was = {"rows": [{"lost": 1, "changed": 1, "kept": 1}], "unset": None}
    now = {"rows": [{"changed": "1", "kept": 2.5, "new": 1}], "unset": 3}
    assert list(interface.breaks(*(dict(outputs.keys("a", one)) for one in (was, now)))) == [
        "a.rows[].lost is gone",
        "a.rows[].changed was {'kind': 'number'}, and is {'kind': 'str'}",
    ]


@pytest.mark.slow
def test_programs_for_the_released_headers_compile():
    # As one file, since GNU Radio's own headers take nearly all the time.
    text = "".join(f'#include "{folder}/uses_headers.cc"\n' for folder in reversed(RELEASES))
    flags = ["-std=c++17", "-fsyntax-only", "-Wall", "-Wextra", "-Werror", "-I", ROOT / "include"]
    subprocess.run(["c++", *flags, "-xc++", "-"], input=text, text=True, check=True)


def test_a_released_message_gives_the_same_drives():
    message = pmt.deserialize_str((STORED / "message.pmt").read_bytes())
    expected = np.load(STORED / "expected.npz")
    found = mmpw.CoefficientSet.from_message(message).drives(expected["streams"])
    assert error_db(found, expected["coefficients"]) < -110


def test_a_moved_module_is_itself_under_its_old_path(monkeypatch):
    monkeypatch.setitem(moved.MOVED, "train.former", "train.least_squares")
    try:
        assert mmpw.train.former is least_squares
        assert importlib.import_module("gnuradio.mmpw.train.former") is least_squares
    finally:
        del sys.modules["gnuradio.mmpw.train.former"], mmpw.train.former
    assert least_squares.__name__.endswith("least_squares") and not hasattr(mmpw.train, "absent")
