"""Least squares through small Gram matrices, scaled so that high orders stay well conditioned."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from .. import _native
from ..model.units import Array

#: Samples at each end of a capture that filters and memory have not settled in.
MARGIN = 384
STEADY = slice(MARGIN, -MARGIN)
#: Relative to a unit diagonal. It only holds down what single-precision samples cannot show.
RIDGE = 1e-11
_BLOCK = 4096
#: With more products than this, BLAS is the faster.
_FEW = 2000
#: From here on it pays to form only half of a Gram matrix.
_MANY_ROWS = 256


def correlate(first: Array, second: Array | None = None) -> Array:
    """The mean of first_i second_j*, in double precision. Alone, `first` gives its Gram matrix."""
    total = np.zeros((len(first), len(first if second is None else second)), complex)
    single = first.dtype == (first if second is None else second).dtype == np.complex64
    if single and 0 < total.size <= _FEW:
        others = [] if second is None else list(second)
        return _native.correlate(list(first), others) / first.shape[1]
    halved = second is None and len(first) > _MANY_ROWS
    for start in range(0, first.shape[1], _BLOCK):
        block = first[:, start : start + _BLOCK].astype(complex, order="C")
        if halved:
            upper = linalg.blas.zherk(1, block.T, trans=2)
            total += upper.conj() + np.triu(upper, 1).T
        else:
            other = block if second is None else second[:, start : start + _BLOCK].astype(complex)
            total += block @ other.conj().T
    return total / first.shape[1]


def unit_scale(hermitian: Array) -> Array:
    """What brings the diagonal to one, and zero for a row that is empty."""
    diagonal = hermitian.diagonal().real
    return np.where(diagonal > 0, 1 / np.sqrt(np.maximum(diagonal, 1e-300)), 0)


def damped(gram: Array, share: float) -> Array:
    """As if each term carried independent noise, of this share of its own power."""
    return gram + share * np.diag(gram.diagonal())


def solve_hermitian(hermitian: Array, right: Array, ridge: float = RIDGE) -> Array:
    """x for hermitian @ x = right, where `right` is a matrix. Singular systems are welcome."""
    scale = unit_scale(hermitian)[:, None]
    balanced = hermitian * scale * scale.T + ridge * np.eye(len(scale))
    return scale * np.linalg.solve(balanced, scale * right)


def project(cross: Array, gram: Array, ridge: float = RIDGE) -> Array:
    """The coefficients of the basis, a row for each target, from correlate(targets, basis)."""
    return solve_hermitian(gram, cross.conj().T, ridge).conj().T


def fit(basis: Array | Sequence[Array], target: Array, ridge: float = RIDGE) -> Array:
    """The coefficients by which the rows of `basis` best add up to `target`."""
    if len(basis) ** 2 <= _FEW and all(row.dtype == np.complex64 for row in (*basis, target)):
        sums = _native.correlate([*basis, target], [])
        return project(sums[-1:, :-1], sums[:-1, :-1], ridge)[0]
    rows = np.asarray(basis)
    return project(correlate(target[None], rows), correlate(rows), ridge)[0]


def constrained_minimum(hessian: Array, gradient: Array, rows: Array, values: Array) -> Array:
    """The x that minimises x^H H x + 2 Re x^H g where rows @ x = values, as one KKT system.

    Constraints that repeat each other count once.
    """
    scale = unit_scale(hessian)
    rows = rows * scale
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    left, singular, right = linalg.svd(rows / lengths[:, None], full_matrices=False)
    kept = singular > 1e-9
    independent = right[kept]
    targets = (left.conj().T @ (values / lengths))[kept] / singular[kept]
    balanced = hessian * np.outer(scale, scale) + RIDGE * np.eye(len(scale))
    corner = np.zeros((len(targets), len(targets)))
    system = np.block([[balanced, independent.conj().T], [independent, corner]])
    solution = np.linalg.solve(system, np.concatenate([-scale * gradient, targets]))
    return scale * solution[: len(scale)]
