"""The line of antennas: its subarrays, their beams, and the coupling between elements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _native
from ..errors import InputError, check_range, check_whole
from .units import Array, amplitude

VISIBLE_DEG = np.arange(-90.0, 91.0)


def sector_angles(sector_deg: Sequence[float]) -> Array:
    """From one edge to the other, in steps of one degree."""
    return np.arange(sector_deg[0], sector_deg[1] + 1e-9)


def distance_coupling(
    count: int, spacing: float = 0.5, adjacent_db: float = -10, decay: float = 2
) -> Array:
    """Λ' for coupled power that falls as distance ** -decay."""
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count))).astype(float)
    strength = amplitude(adjacent_db) * np.maximum(apart, 1) ** (-decay / 2) * (apart > 0)
    return strength * np.exp(-2j * np.pi * spacing * apart)


def spread_beams(subarrays: int) -> tuple[float, ...]:
    """0°, 20°, -20°, 40°, -40°, and round again."""
    return tuple((0.0, 20.0, -20.0, 40.0, -40.0)[k % 5] for k in range(subarrays))


def check_array_size(subarrays: int, elements: int) -> None:
    check_whole("subarrays", subarrays, 1, _native.MAX_SUBARRAYS)
    check_whole("elements", elements, 1, _native.MAX_AMPLIFIERS // subarrays)


@dataclass(frozen=True, eq=False)
class AntennaArray:
    """K subarrays of S elements on one line. Element n = kS + l."""

    subarrays: int
    elements: int
    #: In wavelengths.
    spacing: float
    beams_deg: tuple[float, ...]
    #: Λ': the wave that reaches each amplifier's output from each amplifier.
    coupling: Array

    def __post_init__(self) -> None:
        check_array_size(self.subarrays, self.elements)
        check_range("spacing", self.spacing, 0.01, 100)
        if len(self.beams_deg) != self.subarrays:
            raise InputError(
                f"beams_deg needs an angle for each of {self.subarrays} subarrays, "
                f"but has {len(self.beams_deg)}"
            )
        for angle in self.beams_deg:
            check_range("an angle in beams_deg", angle, -90, 90)
        if np.shape(self.coupling) != (self.size,) * 2 or not np.isfinite(self.coupling).all():
            raise InputError(f"coupling must be a finite {self.size} x {self.size} matrix")

    @classmethod
    def uniform(
        cls,
        subarrays: int = 2,
        elements: int = 16,
        spacing: float = 0.5,
        beams_deg: Iterable[float] | None = None,
        adjacent_db: float = -10,
        decay: float = 2,
    ) -> "AntennaArray":
        """With the coupling of `distance_coupling`."""
        check_array_size(subarrays, elements)
        beams = spread_beams(subarrays) if beams_deg is None else tuple(beams_deg)
        coupling = distance_coupling(subarrays * elements, spacing, adjacent_db, decay)
        return cls(subarrays, elements, spacing, beams, coupling)

    def __str__(self) -> str:
        return f"{self.subarrays} x {self.elements} elements"

    @property
    def size(self) -> int:
        return self.subarrays * self.elements

    @cached_property
    def is_passive(self) -> bool:
        """Whether no wave comes back stronger than it left."""
        return bool(np.linalg.norm(self.coupling, 2) <= 1.001)

    def members(self, subarray: int) -> slice:
        return slice(subarray * self.elements, (subarray + 1) * self.elements)

    def steering(self, angles_deg: Iterable[float]) -> Array:
        """h: a row for each angle, a column for each element of the whole array."""
        return np.array([_native.steering(self.spacing, a, self.size) for a in angles_deg])

    def beam_steering(self) -> Array:
        """For each element, h toward its own subarray's beam. The phase shifters conjugate it."""
        toward = self.steering(self.beams_deg)
        return np.concatenate([toward[k, self.members(k)] for k in range(self.subarrays)])

    def beams(self, outputs: Array) -> Array:
        """z_k(φ_k): a row for each subarray, from a row for each element."""
        toward = self.beam_steering().astype(outputs.dtype)
        own = map(self.members, range(self.subarrays))
        return np.array([toward[members] @ outputs[members] for members in own])

    def nearest_subarrays(self) -> Array:
        """For each subarray, the others by rising distance."""
        places = np.arange(self.subarrays)
        return np.argsort(np.abs(places[:, None] - places), axis=1, kind="stable")[:, 1:]

    def neighbours(self) -> tuple[Array, Array]:
        """For each subarray, the others by falling coupled power, and that power."""
        shape = (self.subarrays, self.elements) * 2
        power = (np.abs(self.coupling) ** 2).reshape(shape).sum(axis=(1, 3))
        np.fill_diagonal(power, -1)
        # Rounded, so that equal neighbours come in the same order on every machine.
        ranked = np.argsort(-power.round(12), axis=1, kind="stable")[:, :-1]
        return ranked, np.take_along_axis(power, ranked, axis=1)
