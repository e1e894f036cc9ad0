"""A panel's own files: its elements' patterns, and their positions."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.constants import speed_of_light

from ..errors import InputError, about
from ..model.patterns import ElementPatterns
from ..model.units import Array
from .far_fields import read_far_fields
from .files import read_text, user_path
from .text_table import read_columns

_LIST = "eep.txt"
_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "in": 0.0254, "mil": 2.54e-5}
_AXIS = re.compile(r"(?:pos\w*[ _]?)?([xyz])(?:[ _]?pos\w*)?(?:[\W_]+(.*?)\W*)?", re.I)


class SolvedPanel(NamedTuple):
    #: As the files have them, in their order.
    patterns: ElementPatterns
    #: Each one's x, y and z in wavelengths, if the files say.
    places: Array | None


def pattern_files(named: str | Sequence[str]) -> tuple[list[Path], Array | None]:
    """In the order of the ports; and their places in metres, if HFSS has listed them."""
    if not isinstance(named, str):
        return [user_path(name) for name in named], None
    path = user_path(named)
    if path.name.lower() == _LIST:
        return _listed(path)
    if not path.is_dir():
        return [path], None
    files = [file for file in path.iterdir() if not file.name.startswith((".", "~$"))]
    for listing in (file for file in files if file.name.lower() == _LIST):
        return _listed(listing)
    for suffix in (".ffd", ".ffs", ".csv"):
        if chosen := [file for file in files if file.suffix.lower() == suffix]:
            return sorted(chosen, key=_as_people_count), None
    raise InputError(f"{path}: this folder has no .ffd, .ffs or .csv files")


def _as_people_count(file: Path) -> list[str]:
    return [part.zfill(20) for part in re.split(r"(\d+)", file.stem.lower())]


def _listed(path: Path) -> tuple[list[Path], Array]:
    """Under a header: a source's name, a file's name without its suffix, and X, Y and Z."""
    files, places = [], []
    lines = [line.split() for line in read_text(path, 1 << 22).splitlines() if line.strip()]
    for number, words in enumerate(lines):
        try:
            *_, name, x, y, z = words
            places.append([float(value.replace(",", ".")) for value in (x, y, z)])
        except ValueError:
            if number == 0:
                continue
            raise InputError(
                f"{path}: {' '.join(words)[:60]!r} is no source, file, X, Y and Z"
            ) from None
        files.append(user_path(name.removesuffix(".ffd") + ".ffd", path.parent))
    if not np.isfinite(places).all():
        raise InputError(f"{path}: it holds numbers that are not finite")
    return files, np.array(places)


def load_patterns(named: str | Sequence[str], frequency_hz: float | None) -> SolvedPanel:
    files, places_m = pattern_files(named)
    found = []
    for file in files:
        with about(file):
            found += read_far_fields(file, frequency_hz)
            first = found[0]
            for field in found:
                own, usual = field.pattern, first.pattern
                pairs = (own.theta_deg, usual.theta_deg), (own.phi_deg, usual.phi_deg)
                if not all(np.array_equal(*pair) for pair in pairs):
                    raise InputError(
                        f"its grid is not that of {files[0].name}; one of them may be cut off"
                    )
                if field.axes != first.axes:
                    raise InputError(
                        f"its axes are not those of {files[0].name}; export all in one frame"
                    )
    if not found:
        raise InputError("it names no files")
    if places_m is None and all(field.place_m is not None for field in found):
        places_m = np.array([field.place_m for field in found])
    carrier_hz, places = first.frequency_hz or frequency_hz, None
    # Files that all name one point are referred to one origin, and say nothing of the elements.
    if places_m is not None and carrier_hz and np.ptp(places_m, axis=0).any():
        places = places_m * carrier_hz / speed_of_light
    fields = np.concatenate([field.pattern.fields for field in found], axis=2)
    grid = first.pattern
    return SolvedPanel(ElementPatterns(grid.theta_deg, grid.phi_deg, fields, ""), places)


def load_positions(file: str, frequency_hz: float | None) -> Array:
    """A row of x and y in wavelengths, which are also the file's unit unless its header names another."""
    with about(path := user_path(file)):
        names, columns = read_columns(path, "a row of x and y for each element")
        named = [(_AXIS.fullmatch(name), column) for name, column in zip(names, columns)]
        axes = {m[1].lower(): column * _scale(m[2], frequency_hz) for m, column in named if m}
        if not any(names) and len(columns) in (2, 3):
            axes = dict(zip("xyz", columns))
        if "x" not in axes or "y" not in axes:
            raise InputError(
                "it needs the columns x and y, with a unit such as x [mm] or in wavelengths"
            )
        if "z" in axes and np.ptp(axes["z"]) > 0.01:
            raise InputError("its elements differ in z, but a panel lies flat and looks along +z")
        return np.c_[axes["x"], axes["y"]]


def _scale(unit: str | None, frequency_hz: float | None) -> float:
    unit = re.sub(r"^in (?=\w)", "", (unit or "").lower())
    if not unit or re.fullmatch(r"λ|lambda|wavelengths?|wl", unit):
        return 1
    if unit not in _METRES:
        raise InputError(f"the unit {unit!r} is none of wavelengths, {', '.join(_METRES)}")
    if not frequency_hz:
        raise InputError(f"it is in {unit}, so give the carrier as coupling.frequency_hz")
    return _METRES[unit] * frequency_hz / speed_of_light
