"""A panel's patterns, from the files of its elements."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.constants import speed_of_light

from ..errors import InputError, about
from ..model.patterns import ElementPatterns
from ..model.units import Array
from .far_fields import read_far_fields
from .pattern_files import pattern_files


class SolvedPanel(NamedTuple):
    #: As the files have them, in their order.
    patterns: ElementPatterns
    #: Each one's x, y and z in wavelengths, if the files say.
    places: Array | None


def load_patterns(named: str | Sequence[str], frequency_hz: float | None) -> SolvedPanel:
    files, places_m = pattern_files(named, frequency_hz)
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
                if _differ(field.frequency_hz, first.frequency_hz):
                    raise InputError(
                        f"its pattern is at {field.frequency_hz:.7g} Hz, and that of {files[0].name} "
                        f"at {first.frequency_hz:.7g}; export all at the carrier"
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


def _differ(first_hz: float | None, second_hz: float | None) -> bool:
    return bool(first_hz and second_hz and abs(first_hz / second_hz - 1) > 0.01)
