"""The coupling of dipoles over a ground plane, from their mutual impedances by the induced EMF."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from ..errors import InputError
from .units import Array

#: All in wavelengths at the carrier. The dipoles lie along y.
LENGTH, HEIGHT, RADIUS, FEED_LINE = 0.47, 0.18, 0.005, 1.4
#: Any metal has some loss, and this much keeps rounding from making a large array active.
_LOSS = 1e-4


def dipole_coupling(places: Array, frequencies: Iterable[float] = (1,)) -> Iterator[Array]:
    """S at each frequency, as a multiple of the carrier. A dipole alone is matched at the carrier."""
    apart = np.abs(places[:, None] - places).reshape(-1, 2).round(9)
    pairs, which = np.unique(apart @ [1, 1j], return_inverse=True)
    across, along = pairs.real, pairs.imag
    gaps = along[(across < 4 * RADIUS) & (pairs != 0)]
    if gaps.min(initial=1) < 0.1 or np.sum(~apart.any(axis=1)) > len(places):
        raise InputError(
            "two dipoles would touch; keep them 0.02 wavelengths apart, or 0.1 along y"
        )
    half = min(LENGTH, 0.95 * gaps.min(initial=1)) / 2

    def impedances(frequency: float) -> Array:
        distances = (np.hypot(across, depth) for depth in (0, 2 * HEIGHT))
        direct, image = (_mutual(d, along, half, 2 * np.pi * frequency) for d in distances)
        return direct - image

    alone, unit = impedances(1)[0], np.eye(len(places))
    for frequency in frequencies:
        # A capacitor or a coil tunes the reactance out.
        tuning = -1j * alone.imag * frequency ** np.sign(-alone.imag)
        z = (impedances(frequency)[which].reshape(unit.shape) + tuning * unit) / alone.real
        reflected = unit - 2 * np.linalg.inv(z + (1 + _LOSS) * unit)
        yield reflected * np.exp(-4j * np.pi * FEED_LINE * frequency)


def _mutual(across: Array, along: Array, half: float, k: float) -> Array:
    """In ohms at the feeds. The wire's radius matters only to the reactance."""
    thin, thick = (_induced(np.maximum(across, least), along, half, k) for least in (1e-6, RADIUS))
    return thin.real + 1j * thick.imag


def _induced(across: Array, along: Array, half: float, k: float) -> Array:
    """A sinusoidal current's field is three spherical waves, from its ends and its middle."""

    def integral(z: Array, sign: int) -> Array:
        """Of exp(-jk(R + sign z)) / R over z."""
        far = np.hypot(across, z) + np.abs(z)
        sine, cosine = special.sici(k * np.where(sign * z > 0, far, across**2 / far))
        return sign * (cosine - 1j * sine)

    total = np.zeros(len(across), complex)
    for source, strength in ((-half, 1), (half, 1), (0, -2 * np.cos(k * half))):
        middle = along - source
        for side in (1, -1):
            end = middle + side * half
            for sign in (1, -1):
                span = integral(end, sign) - integral(middle, sign)
                total += strength * sign * np.exp(1j * sign * k * end) * span / 2j
    return 30j * total / np.sin(k * half) ** 2
