"""The panel of antennas: its subarrays, their beams, and the coupling between elements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _native
from ..errors import InputError, check_range, check_whole
from .band_coupling import BandCoupling
from .dipoles import dipole_coupling
from .patterns import ElementPatterns, element_pattern
from .units import Array, amplitude

VISIBLE_DEG = np.arange(-90.0, 91.0)
#: Of a map over azimuth and elevation, both ways.
MAP_DEG = VISIBLE_DEG[::2]
#: By default a panel's sector reaches this far above and below its beams.
SECTOR_HEIGHT_DEG = 15.0


def sector_angles(sector_deg: Sequence[float]) -> Array:
    """From one edge to the other, in steps of one degree."""
    return np.arange(sector_deg[0], sector_deg[1] + 1e-9)


def panel_places(
    subarrays: int, elements: int, rows: int, spacing: float, row_spacing: float
) -> Array:
    """Subarrays stand side by side along x, and each counts its elements along each row in turn."""
    check_whole("rows", rows, 1, elements)
    check_range("row_spacing", row_spacing, 0.01, 100)
    if elements % rows:
        raise InputError(f"{elements} elements do not fill {rows} rows")
    k, row, column = np.indices((subarrays, rows, elements // rows)).reshape(3, -1)
    return np.c_[(k * (elements // rows) + column) * spacing, row * row_spacing]


def distance_coupling(
    count: int,
    spacing: float = 0.5,
    adjacent_db: float = -10,
    decay: float = 2,
    places: Array | None = None,
) -> Array:
    """Λ' for coupled power that falls as distance ** -decay. Without `places`, on a line."""
    points = spacing * np.arange(count) if places is None else places @ [1, 1j]
    apart = np.abs(points[:, None] - points)
    nearest = apart[apart > 0].min(initial=1e9)
    strength = amplitude(adjacent_db) * np.maximum(apart / nearest, 1) ** (-decay / 2) * (apart > 0)
    return strength * np.exp(-2j * np.pi * apart)


def spread_beams(subarrays: int) -> tuple[float, ...]:
    """0°, 20°, -20°, 40°, -40°, and round again."""
    return tuple((0.0, 20.0, -20.0, 40.0, -40.0)[k % 5] for k in range(subarrays))


def check_array_size(subarrays: int, elements: int) -> None:
    check_whole("subarrays", subarrays, 1, _native.MAX_SUBARRAYS)
    check_whole("elements", elements, 1, _native.MAX_AMPLIFIERS // subarrays)


@dataclass(frozen=True, eq=False)
class AntennaArray:
    """K subarrays of S elements. Element n = kS + l."""

    subarrays: int
    elements: int
    #: In wavelengths.
    spacing: float
    beams_deg: tuple[float, ...]
    #: Λ': the wave that reaches each amplifier's output from each amplifier, at the carrier.
    coupling: Array
    #: A row of x and y for each element, in wavelengths. None is a line of `spacing`.
    places: Array | None = field(default=None, kw_only=True)
    #: `beams_deg` are azimuths. By default every beam is level.
    elevations_deg: tuple[float, ...] = field(default=(), kw_only=True)
    #: Of the phase shifters, or 0 for exact ones.
    phase_bits: int = field(default=0, kw_only=True)
    #: None for isotropic elements.
    patterns: ElementPatterns | None = field(default=None, kw_only=True)
    #: The coupling across the band, if it is not flat.
    band: BandCoupling | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_array_size(self.subarrays, self.elements)
        check_range("spacing", self.spacing, 0.01, 100)
        elevations = tuple(self.elevations_deg) or (0.0,) * self.subarrays
        object.__setattr__(self, "elevations_deg", elevations)
        for name in ("beams_deg", "elevations_deg"):
            if len(angles := getattr(self, name)) != self.subarrays:
                needs = f"an angle for each of {self.subarrays} subarrays"
                raise InputError(f"{name} needs {needs}, but has {len(angles)}")
            for angle in angles:
                check_range(f"an angle in {name}", angle, -90, 90)
        if np.shape(self.coupling) != (self.size,) * 2 or not np.isfinite(self.coupling).all():
            raise InputError(f"coupling must be a finite {self.size} x {self.size} matrix")
        if np.shape(self.positions) != (self.size, 2) or not np.all(np.abs(self.positions) <= 1e6):
            raise InputError(f"places must have x and y for each of {self.size} elements")
        check_whole("phase_bits", self.phase_bits, 0, _native.MAX_PHASE_BITS)
        self.check_reach("a beam", self.beams_deg, self.elevations_deg)

    @classmethod
    def uniform(
        cls,
        subarrays: int = 2,
        elements: int = 16,
        spacing: float = 0.5,
        beams_deg: Iterable[float] | None = None,
        adjacent_db: float = -10,
        decay: float = 2,
        rows: int = 1,
        row_spacing: float | None = None,
        elevations_deg: Iterable[float] = (),
        phase_bits: int = 0,
        element: str = "isotropic",
        dipoles: bool = False,
    ) -> "AntennaArray":
        """Each subarray has `rows` rows. The coupling is that of `dipoles`, or falls with distance."""
        check_array_size(subarrays, elements)
        check_range("spacing", spacing, 0.01, 100)
        beams = spread_beams(subarrays) if beams_deg is None else tuple(beams_deg)
        places = panel_places(subarrays, elements, rows, spacing, row_spacing or spacing)
        return cls(
            subarrays,
            elements,
            spacing,
            beams,
            next(dipole_coupling(places))
            if dipoles
            else distance_coupling(len(places), spacing, adjacent_db, decay, places),
            places=places if rows > 1 else None,
            elevations_deg=tuple(elevations_deg),
            phase_bits=phase_bits,
            patterns=element_pattern(element),
        )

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

    @cached_property
    def positions(self) -> Array:
        """`places`, on a line too."""
        if self.places is None:
            return panel_places(1, self.size, 1, self.spacing, self.spacing)
        return np.asarray(self.places, float)

    @property
    def has_height(self) -> bool:
        return bool(np.ptp(self.positions[:, 1]) > 1e-3)

    @property
    def paths(self) -> Array:
        """The coupling as the array block takes it: one matrix, or the taps of a filter."""
        return self.band.taps if self.band else self.coupling

    @property
    def pointing(self) -> tuple[float, ...]:
        """Each beam's azimuth, and then each one's elevation."""
        return (*self.beams_deg, *self.elevations_deg)

    def pointed(self, pointing: Sequence[float]) -> "AntennaArray":
        if tuple(pointing) == self.pointing:
            return self
        azimuths, elevations = pointing[: self.subarrays], pointing[self.subarrays :]
        return replace(self, beams_deg=tuple(azimuths), elevations_deg=tuple(elevations))

    def check_reach(self, what: str, azimuths: Any, elevations: Any) -> None:
        if self.patterns is None:
            return
        azimuths, elevations = np.broadcast_arrays(azimuths, elevations)
        if len(outside := np.flatnonzero(np.isnan(self.steering(azimuths, elevations)[:, 0]))):
            theta, phi = self.patterns.theta_deg, self.patterns.phi_deg
            raise InputError(
                f"{what} reaches azimuth {azimuths[outside[0]]:g}° at elevation "
                f"{elevations[outside[0]]:g}°, outside the patterns' grid, which has θ up to "
                f"{theta[-1]:g}° and φ from {phi[0]:g}° to {phi[-1]:g}°"
            )

    def steering(self, angles_deg: Iterable[float], elevations_deg: Any = 0) -> Array:
        """h: a row for each azimuth, a column for each element of the whole array.

        With patterns it is what a receiver hears in the polarisation of a beam that points at it.
        """
        return self._far_fields(angles_deg, elevations_deg, False)[0]

    def fields(self, angles_deg: Iterable[float], elevations_deg: Any = 0) -> Array:
        """As `steering`, for each polarisation. Their powers add. NaN outside the patterns' grid."""
        return self._far_fields(angles_deg, elevations_deg, self.patterns is not None)

    def _far_fields(self, angles_deg: Iterable[float], elevations_deg: Any, both: bool) -> Array:
        azimuths, elevations = np.broadcast_arrays(np.fromiter(angles_deg, float), elevations_deg)
        try:
            found = _native.far_fields(self, azimuths.tolist(), elevations.tolist(), both)
        except ValueError as error:
            raise InputError(str(error)) from None
        return np.moveaxis(found, -1, 0)

    def sector_heights(self, elevation_deg: Sequence[float] | None) -> tuple[float, float]:
        """The sector's lowest and highest elevation, as given or else by default."""
        if elevation_deg is not None:
            return elevation_deg[0], elevation_deg[1]
        more = SECTOR_HEIGHT_DEG * self.has_height
        return max(min(self.elevations_deg) - more, -90), min(max(self.elevations_deg) + more, 90)

    def response(self, azimuths: Array, elevations: Array, weights: Any = 1) -> Array:
        """A, such that y^H A y is the weighted mean power of the field of y over a grid of both."""
        total = np.zeros((self.size, self.size), complex)
        roots = np.sqrt(np.broadcast_to(weights, (len(elevations), len(azimuths))))
        for rows in np.array_split(np.arange(len(elevations)), -(-len(elevations) // 16)):
            fields = self.fields(*map(np.ravel, np.meshgrid(azimuths, elevations[rows])))
            toward = (np.nan_to_num(fields) * roots[rows].reshape(-1, 1)).reshape(-1, self.size)
            total += toward.conj().T @ toward
        return total / roots.size

    def sector_response(
        self, sector_deg: Sequence[float], elevation_deg: Sequence[float] | None = None
    ) -> Array:
        key = (*sector_deg, *self.sector_heights(elevation_deg))
        if key not in self._responses:
            self._responses[key] = self.response(sector_angles(key[:2]), sector_angles(key[2:]))
        return self._responses[key]

    @cached_property
    def _responses(self) -> dict[tuple[float, ...], Array]:
        return {}

    @cached_property
    def visible_response(self) -> Array:
        """Over all azimuths, and for a panel over the half space before it."""
        if not self.has_height:
            return self.sector_response((-90, 90))
        return self.response(MAP_DEG, MAP_DEG, np.cos(np.radians(MAP_DEG))[:, None])

    def beam_steering(self) -> Array:
        """For each element, h toward its own subarray's beam."""
        toward = self.steering(self.beams_deg, self.elevations_deg)
        return np.concatenate([toward[k, self.members(k)] for k in range(self.subarrays)])

    @cached_property
    def phase_shifters(self) -> Array:
        """For each element. They follow the geometry alone, in whole steps if they have bits."""
        beams = zip(np.split(self.positions, self.subarrays), self.beams_deg, self.elevations_deg)
        each = [_native.phase_shifters(p.tolist(), a, e, self.phase_bits) for p, a, e in beams]
        return np.hstack(each)

    @cached_property
    def beam_shares(self) -> Array:
        """For each subarray, how much each element's chain adds to its beam: 1, if all is ideal."""
        return (self.beam_steering() * self.phase_shifters).reshape(self.subarrays, -1)

    def beams(self, outputs: Array) -> Array:
        """z_k(φ_k): a row for each subarray, from a row for each element."""
        toward = self.beam_steering().astype(outputs.dtype)
        own = map(self.members, range(self.subarrays))
        return np.array([toward[members] @ outputs[members] for members in own])

    def nearest_subarrays(self) -> Array:
        """For each subarray, the others by rising distance."""
        middles = self.positions.reshape(self.subarrays, -1, 2).mean(axis=1) @ [1, 1j]
        apart = np.abs(middles[:, None] - middles).round(9) - np.eye(self.subarrays)
        return np.argsort(apart, axis=1, kind="stable")[:, 1:]

    def neighbours(self) -> tuple[Array, Array]:
        """For each subarray, the others by falling coupled power, and that power."""
        shape = (self.subarrays, self.elements) * 2
        power = (np.abs(self.coupling) ** 2).reshape(shape).sum(axis=(1, 3))
        np.fill_diagonal(power, -1)
        # Rounded, so that equal neighbours come in the same order on every machine.
        ranked = np.argsort(-power.round(12), axis=1, kind="stable")[:, :-1]
        return ranked, np.take_along_axis(power, ranked, axis=1)
