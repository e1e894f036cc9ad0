"""Tables of AM/AM and AM/PM, as a data sheet or a network analyser's power sweep gives them."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, about, caution, counted
from ..model.units import Array
from . import touchstone
from .foreign import unless_foreign
from .load_pull import VARIABLES, variable_columns
from .load_pull_columns import of_frequency
from .samples.arrays import numeric_variables
from .sweep_columns import known_columns, meaning_of
from .whole_tables import Table, read_table

_EXPECTED = "input power in dBm, output power in dBm or gain in dB, and phase in degrees"
#: The points of one sweep lie within so many dB or degrees of their neighbours, as a rule.
#: If the input power turns back, there may well be several, and a quarter of this will show it.
_ROUGH = {"gain": 1.0, "output": 1.0, "phase": 20.0}


class PowerSweep(NamedTuple):
    #: Rising.
    input_dbm: Array
    gain_db: Array
    phase_deg: Array


def load_power_sweep(
    path: Path, phases: Path | None = None, frequency_hz: float | None = None
) -> PowerSweep:
    """`phases` is a second table, of input power and phase."""
    columns = _columns(path, ["input", "output", "phase"], frequency_hz)
    if not columns.keys() & {"gain", "output"}:
        raise InputError(f"{path}: it has no column of output power or gain; expected {_EXPECTED}")
    levels = columns["input"]
    gain = columns["output"] - levels if "output" in columns else columns["gain"]
    turning = _columns(phases, ["input", "phase"], frequency_hz) if phases else columns
    if "phase" not in turning:
        caution(f"{phases or path} has no column of phase, so the model has no AM/PM")
    turns = turning.get("phase", 0 * turning["input"])
    return PowerSweep(levels, gain, np.interp(levels, turning["input"], turns))


def _table(path: Path) -> Table:
    if touchstone.SUFFIX.fullmatch(path.suffix):
        raise InputError(
            "this is a Touchstone file, which has no place for power; save the sweep as CSV"
        )
    if not (read := VARIABLES.get(path.suffix.lower())):
        return read_table(path, _EXPECTED)
    variables = numeric_variables(read(path))
    matrices = [values for values in variables.values() if values.size > 1]
    if len(matrices) == 1 and matrices[0].ndim == 2 and min(matrices[0].shape) in (2, 3):
        rows = matrices[0].T if len(matrices[0]) > 3 else matrices[0]
        return Table([""] * len(rows), rows.real.astype(float))
    columns: dict[str, Array] = {}
    for name, values in variable_columns(variables).items():
        parts = {f"{name} real": values.real, f"{name} imaginary": values.imag}
        columns |= parts if values.imag.any() else {name: values.real}
    if not columns:
        raise InputError(f"it holds no numbers; expected {_EXPECTED}")
    return Table(list(columns), np.array(list(columns.values())))


def _columns(path: Path, usual: list[str], frequency_hz: float | None) -> dict[str, Array]:
    with about(path), unless_foreign(path, "CSV or MATLAB"):
        choose = partial(of_frequency, wanted_hz=frequency_hz)
        table, _ = _table(path).at_frequency(choose, lambda name: meaning_of(name)[0] != "other")
        found, others = known_columns(table, usual)
        if "input" not in found and {"output", "gain"} <= found.keys():
            found["input"] = found["output"] - found["gain"]
        if "input" not in found:
            raise InputError(
                f"it has no column of input power, such as Pin (dBm); expected {_EXPECTED}"
            )
        found = {m: column for m, column in found.items() if m != "gain" or "output" not in found}
        sound = np.isfinite(list(found.values())).all(axis=0)
        if not sound.all():
            caution(
                f"{path}: it lacks finite numbers in {counted(int(np.sum(~sound)), 'row')}, left out"
            )
        found, others = ({k: v[sound] for k, v in each.items()} for each in (found, others))
        levels, places, counts = np.unique(found["input"], return_inverse=True, return_counts=True)
        if len(levels) < 4 or not 3 <= np.ptp(levels) <= 150:
            raise InputError(
                "it must be one sweep, of 4 or more input powers over 3 dB or more; "
                "for captures, give the input and the output"
            )
        order = np.argsort(found["input"], kind="stable")
        if "phase" in found:
            found["phase"][order] = np.unwrap(found["phase"][order], period=360)
        _check_is_one_sweep(found, others, order)
        return {meaning: np.bincount(places, column) / counts for meaning, column in found.items()}


def _check_is_one_sweep(found: dict[str, Array], others: dict[str, Array], order: Array) -> None:
    """Sweeps that repeat each other are as good as one."""
    levels = found["input"]
    for name, column in others.items():
        values = np.unique(column)
        if np.isfinite(values).all() and 1 < len(values) <= len(levels) / 4:
            spans = [np.ptp(levels[column == value]) for value in values]
            if min(spans) > 0.7 * np.ptp(levels) and _is_rough(found, order, 0.05):
                each = ", ".join(f"{value:g}" for value in values[:8])
                raise InputError(
                    f"it holds {len(values)} sweeps, at {name or 'a column of'} {each}; keep one"
                )
    steps = np.diff(levels)
    in_order = np.all(steps > 0) or np.all(steps < 0)
    if len(levels) >= 12 - 4 * (not in_order) and _is_rough(found, order, 1 if in_order else 0.25):
        raise InputError(
            "it must be one sweep, but its points lie on no one curve; keep one, name a column of "
            "frequency, or for captures give the input and the output"
        )


def _is_rough(found: dict[str, Array], order: Array, share: float) -> bool:
    for meaning in _ROUGH.keys() & found.keys():
        values = found[meaning] - found["input"] if meaning == "output" else found[meaning]
        steps = np.diff(values[order])
        # By how much it goes one way, and then back.
        back = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1])) * (steps[1:] * steps[:-1] < 0)
        if np.quantile(back, 0.7) > share * _ROUGH[meaning]:
            return True
    return False
