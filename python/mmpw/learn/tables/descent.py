"""Both stages' tables and the antennas' weights, improved together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from ...model.units import Array
from .core import Core
from .curvature import Curvature, signals_of
from .following import Following
from .objective import Objective

#: Against a unit diagonal, what single precision leaves open.
_RIDGE = 1e-5
#: Of the error and its slopes, in one step. Weights that follow the beams take longer to settle.
_TRIES, _TRIES_TO_FOLLOW = 10, 20


def descended(
    start: Core,
    objective: Objective,
    curvature: Curvature,
    stiffness: Array,
    checkpoint: Callable[[], None],
    following: Following,
    from_rest: bool = True,
) -> tuple[Core, float]:
    """By L-BFGS, in units that `curvature` makes alike. Also the error that it should leave.

    What the captures leave open of the weights' following tends to 0 `from_rest`, and else stays.
    """
    units = _Units(start, curvature, stiffness, following, objective.features)
    centre = 0 if from_rest else start.following

    def firmness(core: Core) -> tuple[float, Array]:
        terms = np.pad(core.following - centre, ((0, 0), (1, 0), (0, 0)))
        held = following.times(following.ridges, terms) * units.signal_sizes
        return np.vdot(terms, held).real, held[:, 1:]

    at_first = firmness(start)[0]

    def error(place: Array) -> tuple[float, Array]:
        checkpoint()
        core = units.core_at(place)
        slopes, held = objective.slopes(core), stiffness * core.shapes / core.lanes
        cost, firm = firmness(core)
        pulls = units.pulls(slopes.shapes + held, slopes.weights, slopes.following + firm)
        return slopes.error + np.vdot(core.shapes, held).real + cost - at_first, pulls

    origin = np.zeros(units.size)
    before, pulls = error(origin)
    if not (length := float(np.linalg.norm(pulls))) > 0:
        return start, before

    def scaled(place: Array) -> tuple[float, Array]:
        # The first try has a length of 1, which is then Newton's step.
        value, slope = error(place * length) if place.any() else (before, pulls)
        return (value - before) / (2 * length**2), slope / length

    tries = _TRIES_TO_FOLLOW if start.following.size else _TRIES
    options = {"maxfun": tries, "maxcor": tries, "gtol": 0, "ftol": 0, "maxls": 6}
    found = optimize.minimize(scaled, origin, jac=True, method="L-BFGS-B", options=options)
    if not found.fun < 0:
        return start, before
    core = units.core_at(found.x * length)
    return core.tidied(), before + 2 * length**2 * float(found.fun)


class _Whitener:
    """For rows of values, whose mean bends the error by one pair of matrices and the rest by another."""

    def __init__(self, rows: int, of_mean: Array, of_rest: Array) -> None:
        self._rows, self.size = rows, 2 * rows * of_mean.shape[1]
        self._mean = _inverse_root(_as_real(*of_mean) / rows)
        self._rest = _inverse_root(_as_real(*of_rest) / rows) if rows > 1 else self._mean

    def change(self, place: Array) -> Array:
        rows = place.reshape(self._rows, -1)
        real, imaginary = np.split(self._mapped(rows, self._mean.T, self._rest.T), 2, axis=1)
        return real + 1j * imaginary

    def pulls(self, pulls: Array) -> Array:
        return self._mapped(np.hstack([pulls.real, pulls.imag]), self._mean, self._rest).ravel()

    @staticmethod
    def _mapped(rows: Array, of_mean: Array, of_rest: Array) -> Array:
        mean = rows.mean(axis=0, keepdims=True)
        return mean @ of_mean + (rows - mean) @ of_rest if len(rows) > 1 else mean @ of_mean


def _as_real(hermitian: Array, symmetric: Array) -> Array:
    both, less = hermitian + symmetric, hermitian - symmetric
    return np.block([[both.real, -both.imag], [less.imag, less.real]])


def _inverse_root(hermitian: Array) -> Array:
    if not hermitian.size:
        return hermitian
    scale, ridge = 1 / np.sqrt(hermitian.diagonal().real + 1e-300), _RIDGE
    while True:
        try:
            upper = linalg.cholesky(hermitian * np.outer(scale, scale) + ridge * np.eye(len(scale)))
        except linalg.LinAlgError:
            ridge *= 10
        else:
            return scale[:, None] * linalg.lapack.dtrtri(upper)[0]


class _Units:
    def __init__(
        self,
        start: Core,
        curvature: Curvature,
        stiffness: Array,
        following: Following,
        features: Array,
    ) -> None:
        self._start, free = start, start.free
        columns = curvature.columns(start.branches)[free]
        signals = np.broadcast_to(signals_of(start.branches)[:, None], free.shape)[free]
        held = np.diag(np.broadcast_to(stiffness, free.shape)[free])
        held = np.array([held, 0 * held])
        each, beam = (
            gram[:, columns[:, None], columns] for gram in (curvature.each, curvature.beam)
        )
        weights = start.weights_at(features) if start.lanes == 1 else np.ones((1, 1, 1))
        side = columns, signals
        whole = np.array([curvature.between(weights, side, side, half) for half in range(2)])
        self._tables = _Whitener(start.lanes, whole + held, each + held)
        shared = start.shapes[0][free][:, None] * (signals[:, None] == 1 + np.arange(start.shared))
        each, beam = (
            np.array([shared.conj().T, shared.T]) @ gram @ shared for gram in (each, beam)
        )
        antennas, count = len(start.weights), 1 + features.shape[2]
        # Weights that follow the beams have no part that is the beam's alone.
        self._weights = _Whitener(
            antennas * count, count * (each + beam * (count == 1)), count * each
        )
        lower = np.linalg.cholesky(following.grams(features))
        self._roots = np.array([linalg.lapack.dtrtri(one, lower=1)[0] for one in lower])
        self._times, self._terms = following.times, (antennas, count, start.shared)
        #: How much each shared signal's weight bends the error, at one antenna in one capture.
        self.signal_sizes = each[0].diagonal().real / antennas / len(features)
        self.size = self._tables.size + self._weights.size

    def core_at(self, place: Array) -> Core:
        shapes, weights = self._start.shapes.copy(), self._start.weights.copy()
        shapes[:, self._start.free] += self._tables.change(place[: self._tables.size])
        change = self._weights.change(place[self._tables.size :])
        change = self._times(self._roots.swapaxes(1, 2), change.reshape(self._terms))
        weights[:, self._start.lanes :] += change[:, 0]
        following = self._start.following + change[:, 1:]
        return replace(self._start, shapes=shapes, weights=weights, following=following)

    def pulls(self, on_shapes: Array, on_weights: Array, on_following: Array) -> Array:
        tables = self._tables.pulls(on_shapes[:, self._start.free])
        both = np.hstack([on_weights[:, None, self._start.lanes :], on_following])
        return np.append(
            tables, self._weights.pulls(np.concatenate(self._times(self._roots, both)))
        )
