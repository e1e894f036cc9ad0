"""Frequencies as files state them: in a column, in a column's name, or in a note."""

import re
from collections.abc import Iterable

import numpy as np

from ..model.units import Array

HERTZ = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_WITH_UNIT = re.compile(rf"(?<![\d.]){_NUMBER}[ _]?([kmg]?)hz", re.I)
_NOTE = re.compile(
    rf"""\W*(?:(?:var|cw|cent\w+|carrier|test) )?(?:rf)?(?:freq\w*|f0?)\s*(?:[\[(](?:([kmg]?)hz|\w+)[\])])?"""
    rf"""[\s"',;:=]+{_NUMBER}[\s"',;]*(?:([kmg]?)hz)?\W*""",
    re.I,
)


def in_hertz(values: Array, name: str) -> Array:
    """By the unit in the name. With none, no carrier is as low as these numbers would be in Hz."""
    if unit := re.search(r"([kmg])hz", name, re.I):
        return values * HERTZ[unit[1].lower()]
    most = np.nanmax(values)
    return values * (1e9 if most < 400 else 1e6 if most < 4e5 else 1)


def frequency_in_name(name: str) -> float | None:
    """As in "Gain at 3.5 GHz", or in CST's "farfield (f=3.5)"."""
    if found := _WITH_UNIT.search(name):
        return float(found[1].replace(",", ".")) * HERTZ[found[2].lower()]
    found = re.search(rf"\(f={_NUMBER}\)", name)
    return float(in_hertz(np.array(float(found[1].replace(",", "."))), "")) if found else None


def frequency_in_note(line: str) -> float | None:
    """If the line says nothing else."""
    if not (found := _NOTE.fullmatch(line[:200])):
        return None
    unit = f"{found[1] or found[3] or ''}hz"
    return float(in_hertz(np.array(float(found[2].replace(",", "."))), unit))


def listed_in_mhz(frequencies_hz: Iterable[float]) -> str:
    known = [f"{value / 1e6:.7g}" for value in frequencies_hz]
    return ", ".join(known[:8]) + ", ..." * (len(known) > 8) + " MHz"
