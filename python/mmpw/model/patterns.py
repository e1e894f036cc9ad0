"""How each element radiates: from a field solver's samples, or one of the built-in elements."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.integrate import trapezoid

from ..errors import InputError, caution
from .units import Array, decibels

#: The cosine's is its directivity, and 3GPP's is that of TR 38.901, table 7.3-1.
ELEMENT_GAINS_DBI = {"isotropic": 0.0, "cosine": 6.02, "3gpp": 8.0}
ELEMENTS = tuple(ELEMENT_GAINS_DBI)
#: Past this step in angle, what lies between two samples is a guess.
_COARSE_DEG = 45


@dataclass(frozen=True, eq=False)
class ElementPatterns:
    #: From +z, and round it from +x.
    theta_deg: Array
    phi_deg: Array
    #: θ, φ, element and polarisation, each referred to its element's own place. One element may
    #: stand for all, or one for each half. The polarisations are Ludwig's third, which are smooth
    #: through +z.
    fields: Array
    description: str

    def directions(self) -> Array:
        return unit_vectors(self.theta_deg, self.phi_deg)

    @property
    def directivity_dbi(self) -> float:
        """Of a field of 1, if the elements radiate nothing outside their grid."""
        theta, phi = np.radians(self.theta_deg), np.radians(self.phi_deg)
        powers = np.sum(np.abs(self.fields) ** 2, axis=3).mean(axis=2) * np.sin(theta)[:, None]
        return float(decibels(4 * np.pi / trapezoid(trapezoid(powers, phi), theta)))


def unit_vectors(theta_deg: Array, phi_deg: Array) -> Array:
    """θ, φ, and x, y and z."""
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


@cache
def element_pattern(name: str, polarisations: int = 1) -> ElementPatterns | None:
    """Two polarisations are slanted by 45° to either side."""
    if name not in ELEMENTS:
        raise InputError(f"element must be one of {', '.join(ELEMENTS)}, not {name!r}")
    if name == "isotropic" and polarisations == 1:
        return None
    theta_deg, phi_deg = np.arange(91.0), np.arange(0.0, 361, 2)
    x, y, z = np.moveaxis(unit_vectors(theta_deg, phi_deg), -1, 0)
    # TR 38.901, table 7.3-1: 65° wide both ways, and nowhere more than 30 dB down.
    loss_db = 12 * (np.degrees(np.arctan2(x, z)) ** 2 + np.degrees(np.arcsin(y)) ** 2) / 65**2
    gains = np.ones_like(z), np.sqrt(z), 10 ** (-np.minimum(loss_db, 30) / 20)
    slants = [[1, 0]] if polarisations == 1 else np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    fields = (gains[ELEMENTS.index(name)][..., None, None] * slants).astype(np.complex64)
    crossed = "crossed " * (polarisations == 2)
    return ElementPatterns(theta_deg, phi_deg, fields, f"{crossed}{name} elements")


def on_grid(theta_deg: Array, phi_deg: Array, e_theta: Array, e_phi: Array) -> ElementPatterns:
    """One element's samples, in any order and any range of angles, on the half space before it."""
    cosine, sine = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    values = np.stack([e_theta * cosine - e_phi * sine, e_theta * sine + e_phi * cosine], -1)
    theta = 180 - (180 - theta_deg) % 360
    steps = np.diff(np.unique(phi_deg))
    # Where φ goes all the way round, negative θ only repeats it.
    repeats = len(steps) and np.ptp(phi_deg) + steps.max() > 359.9 and theta.max() >= -theta.min()
    kept = theta >= 0 if repeats else np.ones(len(theta), bool)
    phi = (phi_deg + 180 * (theta < 0)).round(3) % 360
    thetas, rings = np.unique(np.abs(theta[kept]).round(3), return_inverse=True)
    if thetas[0] != 0 or len(thetas) < 2:
        raise InputError(
            f"its grid has θ from {thetas[0]:g}° to {thetas[-1]:g}°, and must reach out from 0°, "
            "where the panel looks"
        )
    off_pole = rings > 0
    phis, spokes = np.unique(phi[kept][off_pole].round(3), return_inverse=True)
    if len(thetas) * len(phis) > 4 * len(theta):
        raise InputError("its angles do not lie on a grid of θ and φ")
    grid = np.full((len(thetas), len(phis), 2), np.nan, np.complex64)
    grid[rings[off_pole], spokes] = values[kept][off_pole]
    grid[0] = values[kept][~off_pole].mean(axis=0)
    front = np.searchsorted(thetas, 90) + 1
    if len(holes := np.argwhere(np.isnan(grid[:front, :, 0]))):
        theta, phi = thetas[holes[0, 0]], phis[holes[0, 1]]
        raise InputError(f"its grid is cut off: it has no field at θ = {theta:g}°, φ = {phi:g}°")
    phis, order = _round_the_axis(phis)
    return ElementPatterns(thetas[:front], phis, grid[:front, order, None], "")


def _round_the_axis(phis: Array) -> tuple[Array, Array]:
    """A whole circle ends where it began. A part of one begins after its gap."""
    gaps = np.diff(phis, append=phis[0] + 360)
    if len(phis) < 2:
        raise InputError("its grid has only one φ; it needs θ to both sides of the panel's axis")
    whole = gaps.max() < 1.5 * np.sort(gaps)[-2]
    places = (0 if whole else gaps.argmax() + 1) + np.arange(len(phis) + whole)
    return phis[places % len(phis)] + 360 * (places // len(phis)), places % len(phis)


def embedded(
    grid: ElementPatterns,
    places: Array,
    solved_at: Array | None,
    phase: str,
    polarisations: int = 1,
) -> ElementPatterns:
    """From fields as they were solved, for elements at `places`.

    `phase` says what they are referred to: one "origin", each "element", or "auto" to find out.
    `solved_at` has each element's x, y and z in the solver, in wavelengths, if that is known.
    """
    directions, fields = grid.directions(), grid.fields

    def turned(by: Array) -> Array:
        turns = np.exp(2j * np.pi * directions[..., : by.shape[1]] @ by.T)
        return fields * turns[..., None].astype(np.complex64)

    def likeness(own: Array) -> float:
        """1 if each polarisation's elements have one pattern, whatever the phase of each one's feed."""
        each = np.split(np.moveaxis(own, 2, 0).reshape(len(places), -1), polarisations)
        return min(float(np.linalg.norm(r @ r.conj().T) / np.linalg.norm(r) ** 2) for r in each)

    if not (power := np.sum(np.abs(fields[0, 0]) ** 2) / len(places)) > 0:
        raise InputError("the patterns radiate nothing along +z, where the panel must look")
    solver_places = places if solved_at is None else solved_at
    alike = {"origin": likeness(turned(-solver_places)), "element": likeness(fields)}
    phase = max(alike, key=lambda name: alike[name]) if phase == "auto" else phase
    if alike[phase] < 0.6:
        caution(
            "the patterns do not look like those of elements at these places; check the array's "
            "rows and spacing, the files' order, coupling.ports and array.pattern_phase"
        )
    if max(np.diff(grid.theta_deg).max(), np.diff(grid.phi_deg).max()) > _COARSE_DEG:
        caution(f"the patterns' grid has steps of over {_COARSE_DEG}°, and is a guess between them")
    flat = np.pad(places, ((0, 0), (0, solver_places.shape[1] - 2)))
    own = turned((solver_places if phase == "element" else 0) - flat) / np.float32(np.sqrt(power))
    # A phase common to all elements changes no power, but a far origin's would spoil interpolation.
    for inner, ring in pairwise(own):
        ring *= np.exp(-1j * np.angle(np.sum(ring * inner.conj(), axis=(1, 2))))[:, None, None]
    where = "one origin" if phase == "origin" else "each element"
    return ElementPatterns(grid.theta_deg, grid.phi_deg, own, f"patterns referred to {where}")
