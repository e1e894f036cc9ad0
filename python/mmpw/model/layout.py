"""A regular panel from its counts and spacings: the places, and the coupling and beams by default."""

from collections.abc import Sequence

import numpy as np

from .. import _native
from ..errors import InputError, check_range, check_whole
from .units import Array, amplitude

#: Away from a crossing, antennas of unlike polarisations couple so much less than alike ones.
_ACROSS_DB = -10.0


def check_array_size(subarrays: int, elements: int) -> None:
    check_whole("subarrays", subarrays, 1, _native.MAX_SUBARRAYS)
    check_whole("elements", elements, 1, _native.MAX_AMPLIFIERS // subarrays)


def panel_places(
    subarrays: int,
    elements: int,
    rows: int,
    spacing: float,
    row_spacing: float,
    polarisations: int = 1,
) -> Array:
    """Subarrays stand side by side along x, and each counts its elements along each row in turn.

    With two polarisations, the second half stands where the first does.
    """
    check_polarisations(subarrays, polarisations)
    check_whole("rows", rows, 1, elements)
    check_range("row_spacing", row_spacing, 0.01, 100)
    if elements % rows:
        raise InputError(f"{elements} elements do not fill {rows} rows")
    k, row, column = np.indices((subarrays, rows, elements // rows)).reshape(3, -1)
    k %= subarrays // polarisations
    return np.c_[(k * (elements // rows) + column) * spacing, row * row_spacing]


def check_polarisations(subarrays: int, polarisations: int) -> None:
    check_whole("polarisations", polarisations, 1, 2)
    if subarrays % polarisations:
        raise InputError(f"two polarisations need an even number of subarrays, not {subarrays}")


def distance_coupling(
    count: int,
    spacing: float = 0.5,
    adjacent_db: float = -10,
    decay: float = 2,
    places: Array | None = None,
    polarisations: int = 1,
) -> Array:
    """Λ' for coupled power that falls as distance ** -decay. Without `places`, on a line.

    At a crossing, two polarisations couple as strongly as neighbours do.
    """
    if polarisations == 2:
        half = None if places is None else places[: count // 2]
        alike = distance_coupling(count // 2, spacing, adjacent_db, decay, half)
        across = amplitude(_ACROSS_DB) * alike + 1j * amplitude(adjacent_db) * np.eye(len(alike))
        return np.block([[alike, across], [across, alike]])
    points = spacing * np.arange(count) if places is None else places @ [1, 1j]
    apart = np.abs(points[:, None] - points)
    nearest = apart[apart > 0].min(initial=1e9)
    strength = amplitude(adjacent_db) * np.maximum(apart / nearest, 1) ** (-decay / 2) * (apart > 0)
    return strength * np.exp(-2j * np.pi * apart)


def spread_beams(subarrays: int) -> tuple[float, ...]:
    """0°, 20°, -20°, 40°, -40°, and round again."""
    return tuple((0.0, 20.0, -20.0, 40.0, -40.0)[k % 5] for k in range(subarrays))


def usual_beams(
    count: int, polarisations: int, users: int, scan_deg: Sequence[float] | None
) -> tuple[float, ...]:
    """Azimuths within the range: for users evenly spread, and else the same for both polarisations."""
    left, right = scan_deg or (-60, 60)
    if users:
        return tuple((left + (right - left) * (np.arange(users) + 0.5) / users).round(1).tolist())
    beams = spread_beams(count // polarisations) * polarisations
    return tuple(float(min(max(beam, left), right)) for beam in beams)
