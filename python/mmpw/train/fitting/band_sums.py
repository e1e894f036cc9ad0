"""The sums that least squares needs, with the adjacent channels weighted above the rest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import blas

from ...model.units import Array, amplitude
from ..least_squares import STEADY, project

_BLOCK, _OVERLAP = 4096, 256
#: Every so many blocks, one is held out.
_HELD_OUT_EVERY = 4
#: Past the adjacent channels, one bin stands for this many.
_FAR_STRIDE = 3
_RISING = np.sin(np.pi / 2 * np.sin(np.linspace(0, np.pi / 2, _OVERLAP)) ** 2)


@dataclass(frozen=True)
class BandWeight:
    #: As a fraction of the sample rate.
    bandwidth: float
    emphasis_db: float

    @cached_property
    def _bins(self) -> tuple[Array, Array]:
        distance = np.abs(fft.fftfreq(_BLOCK)) / self.bandwidth
        far = distance > 1.5
        weights = np.where(far, _FAR_STRIDE**0.5, 1.0)
        weights[~far & (distance > 0.5)] = amplitude(self.emphasis_db)
        kept = np.flatnonzero(~far | (np.arange(_BLOCK) % _FAR_STRIDE == 0))
        return kept, (weights[kept] / _BLOCK**0.5).astype(np.float32)

    def spectra(self, rows: Array) -> Array:
        """Of a block or less, tapered so that blocks which overlap add up to the whole."""
        kept, weights = self._bins
        window = np.ones(rows.shape[-1], np.float32)
        window[:_OVERLAP], window[-_OVERLAP:] = _RISING, _RISING[::-1]
        return fft.fft(rows * window, _BLOCK, overwrite_x=True).take(kept, axis=-1) * weights

    def power(self, rows: Array) -> Array:
        parts = (self.spectra(rows[:, span]) for span in _blocks(0, rows.shape[1]))
        return sum(np.sum(np.abs(part) ** 2, axis=1, dtype=float) for part in parts) / rows.shape[1]


class Sums(NamedTuple):
    """As `correlate` has them, over the stream's power. `cross` has a row for each target."""

    gram: Array
    cross: Array
    energy: float
    #: What share of the samples they hold.
    share: float

    def __add__(self, other: "Sums") -> "Sums":  # type: ignore[override]
        return Sums(*(a + b for a, b in zip(self, other)))  # type: ignore[operator]

    def of(self, chosen: list[int]) -> "Sums":
        return self._replace(gram=self.gram[np.ix_(chosen, chosen)], cross=self.cross[:, chosen])

    def solution(self) -> Array:
        return project(self.cross, self.gram)

    def error(self, coefficients: Array) -> float:
        fitted = np.vdot(coefficients, coefficients @ self.gram - 2 * self.cross)
        return float(self.energy + fitted.real)


def band_sums(
    weight: BandWeight, values: Callable[[slice], Array], targets: Array, power: float
) -> tuple[Sums, Sums]:
    """Over the steady samples: those to fit on, and those that are held out."""
    spans = list(_blocks(STEADY.start, targets.shape[1] + STEADY.stop))
    total = sum(span.stop - span.start - _OVERLAP for span in spans)
    sums: list[Sums] = []
    for held_out in (False, True):
        own = [s for n, s in enumerate(spans) if (n % _HELD_OUT_EVERY == 1) == held_out]
        products = None
        # With a single block there is nothing to hold out, and it serves as both.
        for span in own or spans:
            rows = weight.spectra(np.vstack([values(span), targets[:, span]])).astype(complex)
            products = blas.zherk(1 / (total * power), rows.T, 1, products, trans=2, overwrite_c=1)
        assert products is not None
        products = products.conj() + np.triu(products, 1).T
        terms = len(products) - len(targets)
        share = sum(span.stop - span.start - _OVERLAP for span in own or spans) / total
        energy = products[terms:, terms:].trace().real
        sums.append(Sums(products[:terms, :terms], products[terms:, :terms], energy, share))
    return sums[0], sums[1]


def _blocks(first: int, last: int) -> Iterator[slice]:
    for start in range(first, max(last - 2 * _OVERLAP, first + 1), _BLOCK - _OVERLAP):
        yield slice(start, min(start + _BLOCK, last))
