"""The distortion as a quadratic in the gains γφ, and its minimum over a network's multipliers."""

from dataclasses import dataclass, replace

import numpy as np

from ..datapath.coefficients import SubarrayCoefficients
from ..model.units import Array
from .least_squares import RIDGE, constrained_minimum, unit_scale

#: A step costs as if each term brought this much noise. Many taps can imitate the linear term, and
#: would otherwise swing the drives at no cost, far past where the problem was linearised.
DAMPING = 1e-5


@dataclass(frozen=True, eq=False)
class Quadratic:
    """tr(Δ^H spatial Δ gram) + 2 Re tr(Δ^H gradient): what a change Δ adds to the distortion.

    Δ has a row for each element and a column for each term but the linear one. Angles and
    samples enter only through the two small matrices.
    """

    spatial: Array
    gram: Array
    gradient: Array

    def value(self, change: Array) -> float:
        return float(np.vdot(change, self.spatial @ change @ self.gram + 2 * self.gradient).real)

    def moved(self, change: Array) -> "Quadratic":
        return replace(self, gradient=self.gradient + self.spatial @ change @ self.gram)

    def whitened(self) -> tuple[Array, Array]:
        """(pull, colour): for Δ = x @ colour, the value is tr(x^H spatial x) - 2 Re tr(x^H pull)."""
        powers, directions = _balanced_modes(self.gram)
        colour = directions.conj().T / np.sqrt(powers + RIDGE)[:, None]
        return -self.gradient @ colour.conj().T, colour

    # A parameter's effect on Δ is always an outer product, of a row of `reach` (which elements)
    # with the same row of `source` (which terms).

    def slopes(self, reach: Array, source: Array) -> Array:
        return np.sum((reach.conj() @ self.gradient) * source.conj(), axis=1)

    def curvature(self, first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
        across_elements = first[0].conj() @ self.spatial @ second[0].T
        return across_elements * (first[1].conj() @ self.gram.T @ second[1].T)

    def own_curvatures(self, reach: Array, source: Array) -> Array:
        """The diagonal of `curvature`."""
        across_elements = np.sum((reach.conj() @ self.spatial) * reach, axis=1).real
        return across_elements * np.sum((source @ self.gram) * source.conj(), axis=1).real


@dataclass(frozen=True, eq=False)
class BeamProblem:
    """Minimise `distortion` where beam @ Δ = beam_change: one equation for each term."""

    distortion: Quadratic
    beam: Array
    beam_change: Array

    def solve(self, reach: Array, source: Array) -> Array:
        """The best step of each parameter."""
        if len(reach) == 0:
            return np.zeros(0, complex)
        if self._is_unrestricted(reach, source):
            (_, rows), (_, columns) = np.nonzero(reach), np.nonzero(source)
            return self._best_change()[rows, columns] / (reach.sum(axis=1) * source.sum(axis=1))
        ways, on_beam = (reach, source), ((reach @ self.beam)[:, None] * source).T
        curvature, slopes = self.distortion.curvature(ways, ways), self.distortion.slopes(*ways)
        return constrained_minimum(curvature, slopes, on_beam, self.beam_change)

    def _is_unrestricted(self, reach: Array, source: Array) -> bool:
        """Whether each entry of Δ has a parameter of its own, and an effect, as in `ff`."""
        problem = self.distortion
        return bool(
            np.all((reach != 0).T.astype(float) @ (source != 0) == 1)
            and len(reach) == np.count_nonzero(reach) == np.count_nonzero(source)
            and len(reach) == problem.gradient.size
            and unit_scale(problem.spatial).all()
            and unit_scale(problem.gram).all()
            and self.beam.any()
        )

    def _best_change(self) -> Array:
        """The same KKT system, which the modes of the two small matrices make diagonal."""
        across, patterns = _balanced_modes(self.distortion.spatial)
        along, shapes = _balanced_modes(self.distortion.gram)
        give = 1 / (np.outer(across, along) + RIDGE)
        free = -give * (patterns.conj().T @ self.distortion.gradient @ shapes)
        beam, wanted = self.beam @ patterns, np.linalg.solve(shapes.conj(), self.beam_change)
        force = (wanted - beam @ free) / (np.abs(beam) ** 2 @ give)
        return patterns @ (free + give * np.outer(beam.conj(), force)) @ shapes.conj().T


def _balanced_modes(hermitian: Array) -> tuple[Array, Array]:
    """The eigenvalues at a unit diagonal, and columns V that make V^H hermitian V their diagonal."""
    scale = unit_scale(hermitian)
    powers, directions = np.linalg.eigh(hermitian * np.outer(scale, scale))
    return np.maximum(powers, 0), scale[:, None] * directions


def multiplier_directions(part: SubarrayCoefficients) -> tuple[Array, Array]:
    """`reach` and `source` of each multiplier."""
    reach, source = part.wiring.sensitivities(part.weights)
    return reach, (source * part.dpd)[:, 1:]


def without_linear(gram: Array) -> Array:
    """The Gram matrix of the terms after the first, each less its multiple of the first."""
    return gram[1:, 1:] - np.outer(gram[1:, 0], gram[0, 1:]) / gram[0, 0]
