"""What release 1 offered is still there. test_release opens its files, and test_grc its flowgraphs."""

import importlib
import json
import subprocess
import sys

import interface
import numpy as np
import pmt
import pytest
from gnuradio import mmpw
from gnuradio.mmpw import moved
from gnuradio.mmpw.apps import simulate
from gnuradio.mmpw.formats.scenario_keys import ScenarioKeys, SignalKeys
from gnuradio.mmpw.train import least_squares
from reference import error_db
from support import ROOT, STORED

RELEASED = json.loads((STORED / "interface.json").read_text())


def breaks():
    return list(interface.breaks(RELEASED, interface.describe(RELEASED["modules"])))


def test_nothing_that_was_released_is_gone_or_changed():
    assert breaks() == []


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


def test_a_program_for_the_released_headers_compiles():
    flags = ["-std=c++17", "-fsyntax-only", "-Wall", "-Wextra", "-Werror", "-I", ROOT / "include"]
    subprocess.run(["c++", *flags, STORED / "uses_headers.cc"], check=True)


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
