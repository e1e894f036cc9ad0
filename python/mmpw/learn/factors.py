"""A sparse low-rank network: a few shared signals, which each chain scales."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..fitting.least_squares import solve_hermitian
from ..fitting.quadratic import Quadratic
from ..fitting.step_size import StepSize
from ..model.units import Array

_POLISH_STEPS = 3
#: Scales and shared signals can trade a factor, so the systems are singular without it.
_RIDGE = 1e-9
#: A new multiplier must do this share of its work beyond what the others can.
_LEAST_NEW = 1e-6


@dataclass(frozen=True, eq=False)
class Factors:
    """scales @ shared is what each chain adds to the predistorter's sum, in unweighted terms.

    Each nonzero entry costs a multiplier, but for one in each shared signal, its pivot, which is 1.
    """

    #: A row for each chain, a column for each shared signal.
    scales: Array
    #: A row for each shared signal, a column for each term.
    shared: Array
    pivots: tuple[int, ...]

    @classmethod
    def empty(cls, chains: int, terms: int) -> "Factors":
        return cls(np.zeros((chains, 0), complex), np.zeros((0, terms), complex), ())

    @classmethod
    def dense(cls, distortion: Quadratic, rank: int) -> "Factors":
        """The best factors of this rank, in the form that has the fewest multipliers."""
        if rank == 0:
            return cls.empty(*distortion.gradient.shape)
        pull, colour = distortion.whitened()
        best = solve_hermitian(distortion.spatial, pull)
        directions = linalg.eigh(pull.conj().T @ best)[1][:, ::-1][:, :rank]
        scales, shared = best @ directions, directions.conj().T @ colour
        size = np.sqrt(distortion.gram.diagonal().real)
        pivots = linalg.qr(shared * size, mode="r", pivoting=True)[1][:rank]
        scales, shared = scales @ shared[:, pivots], np.linalg.solve(shared[:, pivots], shared)
        shared[:, pivots] = np.eye(rank)
        # What all chains add alike belongs in the predistorter, which leaves one chain bare.
        return cls(scales - scales[0], shared, tuple(map(int, pivots)))

    @property
    def multipliers(self) -> int:
        return np.count_nonzero(self.scales) + np.count_nonzero(self.shared) - len(self.pivots)

    def change(self) -> Array:
        return self.scales @ self.shared

    def polished(self, distortion: Quadratic) -> "Factors":
        """The same multipliers at better values, or at the same."""
        best = self
        for _ in range(_POLISH_STEPS if self.multipliers else 0):
            if (better := best._stepped(distortion)) is None:
                break
            best = better
        return best

    def _stepped(self, distortion: Quadratic) -> "Factors | None":
        here, used = distortion.moved(self.change()), self._used()
        directions = self._directions(used)
        curvature = here.curvature(directions, directions)
        steps = solve_hermitian(curvature, -here.slopes(*directions)[:, None], _RIDGE)[:, 0]
        return StepSize(halvings=4).first_better(
            lambda size: self._moved(used, size * steps),
            lambda trial: distortion.value(trial.change()),
            distortion.value(self.change()),
        )

    def grown(self, distortion: Quadratic) -> "Factors | None":
        """With the one more multiplier that helps most, allowing for the others' adjustment."""
        chains, terms = self.change().shape
        # Each term may begin a new shared signal, which costs nothing until a chain takes it.
        wider = Factors(
            np.hstack([self.scales, np.zeros((chains, terms))]),
            np.vstack([self.shared, np.eye(terms)]),
            (*self.pivots, *range(terms)),
        )
        here, used = distortion.moved(self.change()), wider._used()
        spare = np.concatenate([wider.scales.ravel(), wider.shared.ravel()]) == 0
        spare[wider.scales.size + self.shared.size :] = False
        active, offered = wider._directions(used), wider._directions(spare)
        own = here.own_curvatures(*offered)
        slopes, left = here.slopes(*offered), own
        if used.any():
            cross = here.curvature(active, offered)
            absorbed = solve_hermitian(here.curvature(active, active), cross, _RIDGE)
            left = own - np.sum(cross.conj() * absorbed, axis=0).real
            slopes = slopes - absorbed.conj().T @ here.slopes(*active)
        gains = np.where(left > _LEAST_NEW * own, np.abs(slopes) ** 2 / np.maximum(left, 1e-300), 0)
        if not gains.size or not gains.max() > 0:
            return None
        choice = gains.argmax()
        added = np.zeros_like(spare)
        added[np.flatnonzero(spare)[choice]] = True
        # A token value claims the multiplier, and polishing then moves all of them together.
        token = -_RIDGE * slopes[choice] / left[choice]
        return wider._moved(added, np.array([token]))._without_idle().polished(distortion)

    def _used(self) -> Array:
        """Which entries of scales, and then of shared, have a multiplier."""
        shared = self.shared != 0
        shared[np.arange(len(self.pivots)), list(self.pivots)] = False
        return np.concatenate([(self.scales != 0).ravel(), shared.ravel()])

    def _directions(self, entries: Array) -> tuple[Array, Array]:
        chain, scaled = np.nonzero(entries[: self.scales.size].reshape(self.scales.shape))
        signal, term = np.nonzero(entries[self.scales.size :].reshape(self.shared.shape))
        return (
            np.vstack([np.eye(len(self.scales))[chain], self.scales.T[signal]]),
            np.vstack([self.shared[scaled], np.eye(self.shared.shape[1])[term]]),
        )

    def _moved(self, entries: Array, steps: Array) -> "Factors":
        values = np.concatenate([self.scales.ravel(), self.shared.ravel()]).astype(complex)
        values[entries] += steps
        scales, shared = np.split(values, [self.scales.size])
        scales, shared = scales.reshape(self.scales.shape), shared.reshape(self.shared.shape)
        return replace(self, scales=scales, shared=shared)

    def _without_idle(self) -> "Factors":
        kept = np.flatnonzero(self.scales.any(axis=0))
        return Factors(self.scales[:, kept], self.shared[kept], tuple(self.pivots[r] for r in kept))
