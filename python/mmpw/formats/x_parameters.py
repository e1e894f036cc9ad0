"""X-parameters, in Keysight's .xnp or .mdf: the fundamental at port 2, under one drive at port 1."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError, caution
from ..fitting.load_curves import LoadPull
from ..model.units import Array
from .load_pull_columns import Columns, at_frequency, loads_around, reflection_of
from .mdif import read_blocks

_DATA, _OLD_DATA = "xparamdata", "phdmodeldata"
#: What a file may sweep besides the frequency: the drive, and the load in any of its spellings.
_SWEPT = re.compile(r"an_1_1|fund_1|[agz][mpxyn]_2_1")
#: S and T stand for waves up to this share of the output; where the load is swept, for the second.
_ALONE, _BETWEEN_LOADS = 0.35, 0.03


def read_x_parameters(path: Path, frequency_hz: float | None) -> LoadPull:
    blocks = read_blocks(path)
    data = [
        block for block in blocks if block.name in (_DATA, _OLD_DATA) or "fb_2_1" in block.columns
    ]
    if not data:
        raise InputError("it holds no X-parameters: there is no block XParamData, and no FB_2_1")
    names = set.intersection(*(set(block.columns) for block in data))
    columns = {name: np.concatenate([block.columns[name] for block in data]) for name in names}
    if "fund_2" in names or "an_1_1_0" in names:
        raise InputError("it has X-parameters for several tones, and only those for one are read")
    if lacking := {"an_1_1", "fb_2_1"} - names:
        raise InputError(
            f"it lacks {' and '.join(sorted(lacking)).upper()}: port 1 must be the input, "
            "and port 2 the output"
        )
    columns = at_frequency(columns, columns.get("fund_1"), frequency_hz)
    for name in sorted(names & {variable for block in data for variable in block.variables}):
        if not _SWEPT.fullmatch(name) and len(values := np.unique(columns[name].real)) > 1:
            raise InputError(
                f"it sweeps {name.upper()} over {len(values)} values; keep the blocks of just one"
            )
    old = data[0].name == _OLD_DATA
    if old:
        _check_old(columns)
    ports = next((block.columns for block in blocks if block.name == "xparamportdata"), {})
    references = dict(zip(ports.get("portnumber", ()), ports.get("refz0", ())))
    return _points(columns, references.get(2, columns.get("z0", [50])[0]), not old)


def _check_old(columns: Columns) -> None:
    drive, output = columns["an_1_1"].real, np.abs(columns["fb_2_1"])
    low, next_up = np.argsort(np.where(drive > 0, drive, np.inf))[[0, len(drive) // 3]]
    if output[next_up] < output[low] * np.sqrt(drive[next_up] / drive[low]):
        raise InputError(
            "it is a PHD model whose values are normalised by the drive; "
            "write it again as X-parameters of version 2"
        )
    caution(
        "a PHD model's units are not certain, so its dBm are not used; set amplifiers.saturation_dbm"
    )


def _incident(columns: Columns, reference: complex) -> Array | None:
    """The large wave into port 2 that each row was taken under, if the load was swept."""
    for letter in "gza":
        size, angle = (columns.get(f"{letter}{part}_2_1") for part in "mp")
        size = columns.get("an_2_1") if letter == "a" and size is None else size
        real, imaginary = (columns.get(f"{letter}{part}_2_1") for part in "xy")
        if size is not None and angle is not None:
            value = size.real * np.exp(1j * np.radians(angle.real))
        elif real is not None and imaginary is not None:
            value = real.real + 1j * imaginary.real
        else:
            continue
        load = reflection_of(value, reference) if letter == "z" else value
        return np.asarray(value if letter == "a" else load * columns["fb_2_1"])
    return None


def _points(columns: Columns, reference: complex, in_watts: bool) -> LoadPull:
    output, incident = columns["fb_2_1"], _incident(columns, reference)
    swept = (
        incident is not None
        and np.ptp(np.abs(incident / (output + 1e-30) - 1)) > 2 * _BETWEEN_LOADS
    )
    small = loads_around(np.abs(output), _BETWEEN_LOADS if swept else _ALONE)
    if not {"s_2_1_2_1", "t_2_1_2_1"} <= columns.keys():
        if not swept:
            raise InputError(
                "it has neither S_2_1_2_1 and T_2_1_2_1 nor a swept load, "
                "so it does not say what a returning wave does"
            )
        small = np.zeros((1, len(output)))
    output = (
        output + columns.get("s_2_1_2_1", 0) * small + columns.get("t_2_1_2_1", 0) * small.conj()
    )
    supply = None
    for port in (match[1] for name in columns if (match := re.fullmatch(r"fi_(\d+)", name))):
        if (volts := columns.get(f"vdc_{port}")) is not None and in_watts:
            amperes = (columns[f"fi_{port}"] + columns.get(f"xy_{port}_2_1", 0) * small).real
            supply = np.abs(volts.real * amperes).ravel() + (0 if supply is None else supply)
    drive = np.tile(columns["an_1_1"].real, len(small))
    waves = small + (0 if incident is None else incident)
    return LoadPull(drive, waves.ravel(), output.ravel(), supply, in_watts)
