"""Array types, decibels and sample rates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native

Array = NDArray[Any]

#: Stands for a power of zero, so that every figure is a finite number.
FLOOR_DB = -300.0


def decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(np.asarray(power, float), 10 ** (FLOOR_DB / 10)))


def amplitude(level_db: float) -> float:
    return float(10 ** (level_db / 20))


def rates_differ(*rates_hz: float | None, tolerance: float = 1e-4) -> bool:
    """A rate that is not known agrees with any."""
    known = [rate for rate in rates_hz if rate]
    return bool(known) and max(known) > (1 + tolerance) * min(known)


def mean_power(signals: Array) -> Any:
    """Along the last axis."""
    if signals.dtype == np.complex64 and signals.strides[-1:] == (8,) and signals.shape[-1] > 1000:
        each = [_native.energy(row) for row in signals.reshape(-1, signals.shape[-1])]
        return np.reshape(each, signals.shape[:-1]) / signals.shape[-1]
    return np.mean(signals.real**2 + signals.imag**2, axis=-1, dtype=float)


def limited(signals: Array, most: float, together: int = 1) -> Array:
    """With each amplitude held to `most`, and its phase kept. So many rows share one factor."""
    excess = np.abs(signals) / most
    if together > 1:
        excess = excess.reshape(-1, together, excess.shape[-1]).max(axis=1).repeat(together, axis=0)
    return signals if np.all(excess <= 1) else signals / np.maximum(excess, 1)


def complex_noise(rng: np.random.Generator, *shape: int) -> Array:
    """White, circular and of unit power."""
    pairs = rng.standard_normal((*shape, 2), dtype=np.float32) * np.float32(0.5**0.5)
    return pairs.view(np.complex64)[..., 0]


def linear_gain(signals: Array, reference: Array) -> Any:
    """The least-squares multiple of `reference` in each signal."""
    if signals.dtype == reference.dtype == np.complex64 and signals.ndim == 2 and len(signals):
        along = _native.correlate(list(signals), [reference])[:, 0]
        return along / max(_native.energy(reference), 1e-300)
    precise = reference.astype(complex)
    return signals @ precise.conj() / max(np.vdot(precise, precise).real, 1e-300)


def distortion(signals: Array, reference: Array) -> Array:
    """Each signal less its least-squares multiple of `reference`."""
    gain = np.asarray(linear_gain(signals, reference), signals.dtype)
    return signals - gain[..., None] * reference
