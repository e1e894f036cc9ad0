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
#: Ideal dipoles do not couple where they cross, but their feeds do. This reactance, against a
#: dipole's own resistance, gives about -17 dB.
_CROSSING = 0.3
_SLANT = np.array([[1, 1], [-1, 1]]) / np.sqrt(2)


def dipole_coupling(
    places: Array, frequencies: Iterable[float] = (1,), polarisations: int = 1
) -> Iterator[Array]:
    """S at each frequency, as a multiple of the carrier. A dipole alone is matched at the carrier.

    With two polarisations they are crossed: the halves of `places` are slanted by 45° to either side.
    """
    crossed, count = polarisations == 2, len(places) // polarisations
    own = places[:count] @ (_SLANT if crossed else np.eye(2))
    pairs, which = np.unique(
        (own[:, None] - own).reshape(-1, 2).round(9) @ [1, 1j], return_inverse=True
    )
    offsets = [(pairs.real, pairs.imag), (pairs.imag, pairs.real)][:polarisations]
    across, along = np.abs(np.hstack(offsets))
    gaps = along[(across < 4 * RADIUS) & (across + along > 0)]
    if gaps.min(initial=1) < 0.1 or np.sum(pairs[which] == 0) > count:
        raise InputError(
            "two dipoles would touch; keep them 0.02 wavelengths apart, or 0.1 along y"
        )
    # Nor may an arm reach the dipole that is crossed with a neighbour's.
    arms = np.maximum(across, along)[across + along > 0] if crossed else gaps[:0]
    half = min(LENGTH, 0.95 * gaps.min(initial=1), 1.9 * arms.min(initial=1)) / 2
    depths, unit = (0, 2 * HEIGHT), np.eye(len(places))

    def impedances(frequency: float) -> Array:
        k = 2 * np.pi * frequency
        direct, image = (_mutual(np.hypot(across, depth), along, half, k) for depth in depths)
        alike = (direct - image).reshape(polarisations, -1)[:, which].reshape(-1, count, count)
        if not crossed:
            return alike[0]
        direct, image = (_at_right_angles(pairs, depth, half, k) for depth in depths)
        between = (direct - image)[which].reshape(count, count)
        between += 1j * _CROSSING * alike[0, 0, 0].real * np.eye(count)
        return np.block([[alike[0], between], [between.T, alike[1]]])

    alone = impedances(1)[0, 0]
    for frequency in frequencies:
        # A capacitor or a coil tunes the reactance out.
        tuning = -1j * alone.imag * frequency ** np.sign(-alone.imag)
        z = (impedances(frequency) + tuning * unit) / alone.real
        reflected = unit - 2 * np.linalg.inv(z + (1 + _LOSS) * unit)
        yield reflected * np.exp(-4j * np.pi * FEED_LINE * frequency)


def _at_right_angles(offsets: Array, depth: float, half: float, k: float) -> Array:
    """In ohms, between a dipole along y and one along x. `offsets` are x + jy."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    steps = half * np.append(nodes - 1, nodes + 1) / 2
    x, y = offsets.real[:, None] + steps, offsets.imag[:, None]
    squared, field = np.maximum(x**2 + depth**2, RADIUS**2), np.zeros(x.shape, complex)
    for source, strength in ((-half, 1), (half, 1), (0, -2 * np.cos(k * half))):
        distance = np.sqrt(squared + (y - source) ** 2)
        field += strength * (y - source) * np.exp(-1j * k * distance) / distance
    currents = np.sin(k * (half - np.abs(steps))) * np.tile(weights, 2) * half / 2
    return -30j * (field * x / squared) @ currents / np.sin(k * half) ** 2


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
