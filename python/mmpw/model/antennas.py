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
from .layout import (
    check_array_size,
    check_polarisations,
    distance_coupling,
    panel_places,
    usual_beams,
)
from .layout import spread_beams as spread_beams  # released under this path
from .patterns import ElementPatterns, element_pattern
from .scan import Direction, Scan, directions_of, pointing_of
from .units import Array
from .users import Users

VISIBLE_DEG = np.arange(-90.0, 91.0)
#: Of a map over azimuth and elevation, both ways.
MAP_DEG = VISIBLE_DEG[::2]
#: By default a panel's sector reaches this far above and below its beams.
SECTOR_HEIGHT_DEG = 15.0


def sector_angles(sector_deg: Sequence[float]) -> Array:
    """From one edge to the other, in steps of one degree."""
    return np.arange(sector_deg[0], sector_deg[1] + 1e-9)


def phase_shifters(places: Array, pointing: Sequence[float], bits: int) -> Array:
    beams = zip(np.split(places, len(pointing) // 2), directions_of(pointing))
    return np.hstack([_native.phase_shifters(own.tolist(), *beam, bits) for own, beam in beams])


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
    #: Where the beams may go, if they move.
    scan: Scan | None = field(default=None, kw_only=True)
    polarisations: int = field(default=1, kw_only=True)
    #: Behind their precoder, each antenna is a subarray with a stream of its own and no beam.
    users: Users | None = field(default=None, kw_only=True)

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
        check_polarisations(self.subarrays, self.polarisations)
        self.check_reach("a beam", *zip(*self.directions))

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
        scan_deg: Sequence[float] = (),
        scan_elevation_deg: Sequence[float] = (),
        polarisations: int = 1,
        users: int = 0,
        zero_forcing: bool = False,
    ) -> "AntennaArray":
        """Each subarray has `rows` rows. The coupling is that of `dipoles`, or falls with distance.

        With `users`, the beams are theirs.
        """
        check_array_size(subarrays, elements)
        check_range("spacing", spacing, 0.01, 100)
        places = panel_places(
            subarrays, elements, rows, spacing, row_spacing or spacing, polarisations
        )
        level = cls(
            subarrays,
            elements,
            spacing,
            (0.0,) * subarrays,
            next(dipole_coupling(places, polarisations=polarisations))
            if dipoles
            else distance_coupling(len(places), spacing, adjacent_db, decay, places, polarisations),
            places=places if rows > 1 or polarisations > 1 else None,
            phase_bits=phase_bits,
            patterns=element_pattern(element, polarisations),
            polarisations=polarisations,
        )
        beams = None if beams_deg is None else tuple(beams_deg)
        return level.serving(
            beams, tuple(elevations_deg), scan_deg, scan_elevation_deg, users, zero_forcing
        )

    def serving(
        self,
        beams_deg: Sequence[float] | None,
        elevations_deg: Sequence[float] | None,
        scan_deg: Sequence[float] | None,
        scan_elevation_deg: Sequence[float] | None,
        users: int = 0,
        zero_forcing: bool = False,
    ) -> "AntennaArray":
        """With those beams or users, and that range. What is left out gets its default."""
        check_whole("users", users, 0, self.size)
        count, noun = (users, "users") if users else (self.subarrays, "subarrays")
        given = Scan.of(scan_deg, scan_elevation_deg, [(0, 0)])
        if beams_deg is None:
            beams_deg = usual_beams(count, self.polarisations, users, scan_deg)
        elevations_deg = elevations_deg or (given.nearest((0, 0))[1] if given else 0.0,) * count
        for name, angles in (("beams_deg", beams_deg), ("elevations_deg", elevations_deg)):
            if len(angles) != count:
                raise InputError(
                    f"{name} needs an angle for each of {count} {noun}, but has {len(angles)}"
                )
        directions = list(zip(beams_deg, elevations_deg))
        if scan := Scan.of(scan_deg, scan_elevation_deg, directions):
            self.check_reach("the scan range", *zip(*scan.grid(9, 5)))
        if not users:
            return replace(
                self, beams_deg=tuple(beams_deg), elevations_deg=tuple(elevations_deg), scan=scan
            )
        check_whole("with users, the number of antennas", self.size, 1, _native.MAX_SUBARRAYS)
        level, served = (0.0,) * self.size, Users(tuple(directions), self.elements, zero_forcing)
        apart = {"subarrays": self.size, "elements": 1, "beams_deg": level, "elevations_deg": level}
        return replace(self, **apart, scan=scan, users=served)  # type: ignore[arg-type]

    def __str__(self) -> str:
        if self.users:
            return f"{self.size} elements for {self.users}"
        return f"{self.subarrays} x {self.elements} elements"

    @property
    def directions(self) -> list[Direction]:
        """Of each source stream: its subarray's beam, or its user."""
        return list(self.users.directions) if self.users else directions_of(self.pointing)

    @property
    def streams(self) -> int:
        return len(self.directions)

    def sending(self, stream: int) -> slice:
        """The elements that send a source stream."""
        return slice(0, self.size) if self.users else self.members(stream)

    @property
    def free_beams(self) -> int:
        """How many move apart. The polarisations of one place move together if they start so."""
        half = self.streams // 2
        paired = self.polarisations == 2 and not self.users
        return half if paired and self.directions[:half] == self.directions[half:] else self.streams

    def aimed(self, directions: Sequence[Direction]) -> "AntennaArray":
        """At one for each source stream, or at fewer that are repeated."""
        every = list(directions) * (self.streams // len(directions))
        if self.users:
            return replace(self, users=self.users.at(every))
        return self.pointed(pointing_of(every))

    def precoded(self, streams: Array) -> Array:
        """From the source streams, one for each subarray."""
        return self.users.precoder(self.positions) @ streams if self.users else streams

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

    def reaches(self, direction: Direction) -> bool:
        """Whether the patterns' grid does."""
        return not np.isnan(self.steering(direction[:1], direction[1])).any()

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
        heights = [elevation for _, elevation in self.directions]
        return max(min(heights) - more, -90), min(max(heights) + more, 90)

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
        return phase_shifters(self.positions, self.pointing, self.phase_bits)

    @cached_property
    def beam_shares(self) -> Array:
        """For each subarray, how much each element's chain adds to its beam: 1, if all is ideal."""
        return (self.beam_steering() * self.phase_shifters).reshape(self.subarrays, -1)

    def beams(self, outputs: Array) -> Array:
        """z_k(φ_k): a row for each subarray, from a row for each element."""
        toward = self.beam_steering().astype(outputs.dtype)
        own = map(self.members, range(self.subarrays))
        return np.array([toward[members] @ outputs[members] for members in own])

    def received(self, outputs: Array) -> Array:
        """A row for each source stream: its subarray's beam, or all that its user hears."""
        if not self.users:
            return self.beams(outputs)
        return self.steering(*zip(*self.directions)).astype(outputs.dtype) @ outputs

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
