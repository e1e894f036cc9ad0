"""The range over which beams may move, and the beams that stand for it."""

from collections.abc import Iterator, Sequence
from itertools import count, product
from typing import NamedTuple

import numpy as np

from ..errors import InputError, check_range
from .units import Array

#: Azimuth and elevation, in degrees.
Direction = tuple[float, float]
_SLACK_DEG = 1e-3
#: The share of training's beams at each end of each span.
_ON_AN_EDGE = 0.22


class Scan(NamedTuple):
    """In degrees."""

    left: float
    right: float
    down: float
    up: float

    @classmethod
    def of(
        cls,
        azimuths: Sequence[float] | None,
        elevations: Sequence[float] | None,
        beams: Sequence[Direction],
    ) -> "Scan | None":
        """A span that is left out is that of the beams."""
        if not azimuths and not elevations:
            return None
        spans: list[float] = []
        for name, span, own in zip(
            ("scan_deg", "scan_elevation_deg"), (azimuths, elevations), zip(*beams)
        ):
            if len(span := span or (min(own), max(own))) != 2:
                raise InputError(f"{name} needs two angles, from and to")
            check_range(f"the first angle of {name}", span[0], -90, 90)
            check_range(f"the last angle of {name}", span[1], span[0], 90)
            spans += map(float, span)
        return cls(*spans)

    def __str__(self) -> str:
        heights = f", and elevation {self.down:g}° to {self.up:g}°" * bool(self.down or self.up)
        return f"azimuth {self.left:g}° to {self.right:g}°{heights}"

    def holds(self, beam: Direction) -> bool:
        return bool(np.allclose(beam, self.nearest(beam), 0, _SLACK_DEG))

    def nearest(self, beam: Direction) -> Direction:
        return min(max(beam[0], self.left), self.right), min(max(beam[1], self.down), self.up)

    def at(self, shares: Array) -> list[Direction]:
        """For rows of how far each lies across the range, and how far up."""
        low, high = np.reshape(self, (2, 2)).T
        return [(a, e) for a, e in (low + shares * (high - low)).round(2).tolist()]

    def grid(self, columns: int, rows: int) -> list[Direction]:
        """From edge to edge, each direction once."""
        shares = product(np.linspace(0, 1, columns), np.linspace(0, 1, rows))
        return list(dict.fromkeys(self.at(np.array(list(shares)))))

    def corners(self, beams: int) -> list[list[Direction]]:
        """For so many beams: all in each corner, and then neighbours in two different ones."""
        each = self.grid(2, 2)
        pairs = sorted(product(each, each), key=lambda pair: pair[0] != pair[1])
        every = (tuple(pair[k % 2] for k in range(beams)) for pair in pairs)
        return list(map(list, dict.fromkeys(every)))

    def scattered(self, beams: int) -> Iterator[list[Direction]]:
        """Ever new directions for so many beams. Any few in a row are spread evenly."""
        return map(self.at, _spread(beams))

    def for_training(self, beams: int) -> Iterator[list[Direction]]:
        """As `scattered`, but many lie on the edges, where the amplifiers' loads differ most."""
        for number, shares in enumerate(_spread(beams)):
            # Beams leak most into each other at one elevation, and most of all in one direction.
            together = slice(number % 3, None)
            shares[:, together] = shares[0, together]
            yield self.at(np.clip((shares - _ON_AN_EDGE) / (1 - 2 * _ON_AN_EDGE), 0, 1))


def _spread(beams: int) -> Iterator[Array]:
    # Multiples of the square roots of primes never fall into step with each other.
    primes = (n for n in count(2) if all(n % m for m in range(2, n)))
    strides = np.sqrt([next(primes) for _ in range(2 * beams)]).reshape(beams, 2)
    return (number * strides % 1 for number in count(1))


def directions_of(pointing: Sequence[float]) -> list[Direction]:
    half = len(pointing) // 2
    return list(zip(pointing[:half], pointing[half:]))


def pointing_of(directions: Sequence[Direction]) -> tuple[float, ...]:
    """Each one's azimuth, and then each one's elevation."""
    return tuple(float(angle) for angles in zip(*directions) for angle in angles)


def directions_text(directions: Sequence[Sequence[float]]) -> str:
    """As `apply --beams` takes them."""
    return ",".join(f"{azimuth:g}:{elevation:g}" for azimuth, elevation in directions)


def parse_directions(text: str) -> list[Direction]:
    found = []
    for part in text.replace("−", "-").split(","):
        try:
            azimuth, elevation = map(float, part.split(":") if ":" in part else (part, "0"))
        except ValueError:
            raise InputError(f"{part!r} is no AZIMUTH:ELEVATION in degrees, as in -20:5") from None
        check_range("an azimuth", azimuth, -90, 90)
        check_range("an elevation", elevation, -90, 90)
        found.append((azimuth, elevation))
    return found
