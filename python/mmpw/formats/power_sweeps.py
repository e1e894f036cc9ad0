"""Tables of AM/AM and AM/PM, as a data sheet or a network analyser's power sweep gives them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, about, caution
from ..model.units import Array
from .text_table import read_columns

_EXPECTED = "input power in dBm, output power in dBm or gain in dB, and phase in degrees"
#: Tried in this order on each column's name.
_MEANINGS = {
    "other": r"freq|pae|eff|%|current|\bi[dc]+\b|index|^no\b|^#|point|temp",
    "phase": r"phase|deg|°|am.?pm|angle|\barg|\brad",
    "gain": r"gain|s21|\bg[pt]?\b|\bdb\b",
    "output": r"out|\bpo\b|am.?am",
    "input": r"\bp?.?in|input|source|drive|stim|avail|power|\bpi\b",
}


class PowerSweep(NamedTuple):
    #: Rising.
    input_dbm: Array
    gain_db: Array
    phase_deg: Array


def load_power_sweep(path: Path, phases: Path | None = None) -> PowerSweep:
    """`phases` is a second table, of input power and phase."""
    columns = _columns(path, ["input", "output", "phase"])
    if not columns.keys() & {"gain", "output"}:
        raise InputError(f"{path}: it has no column of output power or gain; expected {_EXPECTED}")
    levels = columns["input"]
    gain = columns["output"] - levels if "output" in columns else columns["gain"]
    turning = _columns(phases, ["input", "phase"]) if phases else columns
    if "phase" not in turning:
        caution(f"{phases or path} has no column of phase, so the model has no AM/PM")
    turns = np.unwrap(turning.get("phase", 0 * turning["input"]), period=360)
    return PowerSweep(levels, gain, np.interp(levels, turning["input"], turns))


def _columns(path: Path, usual: list[str]) -> dict[str, Array]:
    with about(path):
        names, values = read_columns(path, _EXPECTED)
        names = [name.lower().replace("_", " ") for name in names[: len(values)]]
        meanings = [
            next((m for m, words in _MEANINGS.items() if re.search(words, n)), "") for n in names
        ]
        if not any(meanings) and len(values) in (2, 3):
            meanings = usual[: len(values)]
            # Output power rises with the input's, and a gain hardly does.
            if np.ptp(values[1]) < 0.4 * np.ptp(values[0]):
                meanings = [meaning.replace("output", "gain") for meaning in meanings]
        found: dict[str, Array] = {}
        for meaning, name, column in zip(meanings, names, values):
            found.setdefault(meaning, _in_usual_units(meaning, name, column))
        if "input" not in found and {"output", "gain"} <= found.keys():
            found["input"] = found["output"] - found["gain"]
        if "input" not in found:
            raise InputError(
                f"it has no column of input power, such as Pin (dBm); expected {_EXPECTED}"
            )
        levels, firsts = np.unique(found["input"], return_index=True)
        if len(levels) < 4 or len(levels) < len(values[0]) * 0.6 or not 3 <= np.ptp(levels) <= 150:
            raise InputError(
                "it must be one sweep, of 4 or more input powers over 3 dB or more; "
                "for captures, give the input and the output"
            )
        return {meaning: column[firsts] for meaning, column in found.items()}


def _in_usual_units(meaning: str, name: str, column: Array) -> Array:
    if meaning == "phase":
        return np.degrees(column) if re.search(r"\brad", name) else column
    if unit := re.search(r"\b(dbw|mw|w)\b", name) if meaning in ("input", "output") else None:
        if unit[1] != "dbw" and column.min() <= 0:
            raise InputError(f"the powers in {name!r} must be positive")
        return (column if unit[1] == "dbw" else 10 * np.log10(column)) + 30 * (unit[1] != "mw")
    return column
