"""What the tests of users' files share."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from gnuradio import mmpw

CARRIER, MM = 3.5e9, 299_792_458e3 / 3.5e9
PIN = np.arange(-18.0, 7)
X, Y = np.array([0, 0.55, 1.1, 0]), np.array([0, 0, 0, 0.7])


@pytest.fixture(autouse=True)
def in_a_folder_with_no_stray_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


def lines(*columns, between=","):
    rows = zip(*np.broadcast_arrays(*columns))
    return "".join(between.join(f"{value:.10g}" for value in row) + "\n" for row in rows)


def saved(text, name="x.csv"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(name)


def array_of(elements=2, **keys):
    keys = {"subarrays": 1, "elements": elements, **keys}
    named = {f"array.{key}": value for key, value in keys.items()}
    return mmpw.load_scenario(None, named | {"coupling.frequency_hz": CARRIER}).array
