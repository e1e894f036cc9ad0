"""A table of the elements' positions, and the checks that they can be meant."""

import re

import numpy as np
from scipy.constants import speed_of_light
from scipy.spatial import KDTree

from ..errors import InputError, about, caution
from ..model.patterns import ElementPatterns
from ..model.units import Array
from .files import user_path
from .foreign import unless_foreign
from .whole_tables import read_table

_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "in": 0.0254, "mil": 2.54e-5}
_AXIS = re.compile(r"(?:pos\w*[ _]?)?([xyz])(?:[ _]?pos\w*)?(?:[\W_]+(.*?)\W*)?", re.I)
_PORT = re.compile(r"port|element|antenna|index|number|no?\b|#", re.I)
#: In wavelengths: the spacings that raise no doubt, and those that panels have.
_POSSIBLE, _USUAL = (0.15, 2.0), (0.25, 1.5)
_ONE_PLACE = 1e-3


def load_positions(file: str, frequency_hz: float | None) -> Array:
    """A row of x and y in wavelengths, which are also the file's unit unless its header names another."""
    with about(path := user_path(file)), unless_foreign(path, "CSV"):
        names, columns, *_ = read_table(path, "a row of x and y for each element")
        if not any(map(_AXIS.fullmatch, names)):
            names = _guessed_names(names, columns)
        named = [(_AXIS.fullmatch(name), column) for name, column in zip(names, columns)]
        units = {m[1].lower(): m[2] for m, _ in named if m}
        axes = {m[1].lower(): column * _scale(m[2], frequency_hz) for m, column in named if m}
        if "x" not in axes or "y" not in axes:
            raise InputError(
                "it needs the columns x and y, with a unit such as x [mm] or in wavelengths"
            )
        if not np.isfinite(list(axes.values())).all():
            raise InputError("a position is missing, or is not finite")
        places = np.c_[axes["x"], axes["y"]]
        if not (units["x"] or units["y"]):
            _check_wavelengths(path.name, places, frequency_hz)
        elif not (units["x"] and units["y"]):
            raise InputError("only one of x and y has a unit; give it to both")
        if "z" in axes and np.ptp(axes["z"]) > 0.01:
            raise InputError("its elements differ in z, but a panel lies flat and looks along +z")
        ports = (c for name, c in zip(names, columns) if _PORT.match(name) and _numbers_rows(c))
        return places[np.argsort(next(ports, np.arange(len(places))))]


def check_apart(places: Array, patterns: ElementPatterns | None) -> None:
    """Two elements share a place only if they are two polarisations."""
    along_z = np.ones((1, 1)) if patterns is None else patterns.fields[0, 0]
    along_z = np.repeat(along_z, len(places) // len(along_z), axis=0)
    for first, second in sorted(KDTree(places).query_pairs(_ONE_PLACE)):
        a, b = along_z[[first, second]]
        if abs(np.vdot(a, b)) > 0.7 * np.linalg.norm(a) * np.linalg.norm(b):
            raise InputError(
                f"elements {first} and {second}, counted from 0, are in one place. If they are two "
                "polarisations, set array.polarisations = 2, and list all of the first before the "
                "second, or order them with coupling.ports"
            )


def _numbers_rows(column: Array) -> bool:
    """Whether it holds 0, 1, 2 and so on, or 1, 2, 3, in any order."""
    return column.min() in (0, 1) and np.array_equal(
        np.sort(column), column.min() + np.arange(len(column))
    )


def _guessed_names(names: list[str], columns: Array) -> list[str]:
    """Of a table with no heading, whose last title may have been taken for one."""
    if all(names):
        return names
    # A line with a spacing of 1 counts up too, but then nothing else varies.
    numbered = len(columns) > 2 and _numbers_rows(columns[0]) and np.ptp(columns[1:], axis=1).any()
    guessed = ["port"] * bool(numbered) + ["x", "y", "z"]
    return guessed[: len(columns)] if len(columns) <= len(guessed) else names


def _check_wavelengths(name: str, places: Array, frequency_hz: float | None) -> None:
    if len(apart := np.unique(places, axis=0)) < 2:
        return
    spacing = float(np.median(KDTree(apart).query(apart, 2)[0][:, 1]))
    if _POSSIBLE[0] <= spacing <= _POSSIBLE[1]:
        return
    unit, word = ("mm", "millimetres") if spacing > 1 else ("m", "metres")
    likely = frequency_hz and _USUAL[0] < spacing * _scale(unit, frequency_hz) < _USUAL[1]
    if frequency_hz and not likely and _USUAL[0] < spacing * _scale("cm", frequency_hz) < _USUAL[1]:
        unit, word = "cm", "centimetres"
    text = (
        f"with no unit, its elements are {spacing:.3g} wavelengths apart, so the positions look like "
        f"{word}; head the columns x [{unit}] and y [{unit}], or x [wavelengths] if that is meant"
    )
    if likely:
        raise InputError(text)
    caution(f"{name}: {text}")


def _scale(unit: str | None, frequency_hz: float | None) -> float:
    unit = re.sub(r"^in (?=\w)", "", (unit or "").lower())
    if not unit or re.fullmatch(r"λ|lambda|wavelengths?|wl", unit):
        return 1
    if unit not in _METRES:
        raise InputError(f"the unit {unit!r} is none of wavelengths, {', '.join(_METRES)}")
    if not frequency_hz:
        raise InputError(f"it is in {unit}, so give the carrier as coupling.frequency_hz")
    return _METRES[unit] * frequency_hz / speed_of_light
