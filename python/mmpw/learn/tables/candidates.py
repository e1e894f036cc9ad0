"""The branches that the learner chooses among."""

from collections.abc import Iterable

from ...datapath.tables import Branch
from .core import COMMON, FIRST

Delays = Iterable[tuple[int, int]]
#: With more crosstalk inputs than this, they are neighbouring antennas' signals, the nearest first.
_FEW_INPUTS, _NEAREST = 3, 4


def _near(delays: Iterable[int], apart: int) -> list[tuple[int, int]]:
    return [(m, m + lag) for m in delays for lag in range(-apart, apart + 1)]


def _across(delays: Iterable[int]) -> list[tuple[int, int]]:
    """Another sample of a signal, under the present envelope."""
    return [(m, 0) for m in delays]


def first_candidates(inputs: int) -> list[Branch]:
    own = [*_near(range(-2, 4), 1), *_near([0], 3), *_across([-3, -2, 2, 3, 4, 6])]
    found = [Branch(FIRST, 0, m, 0, lag) for m, lag in own]
    found += [Branch(FIRST, 0, m) for m in (*range(-6, 10), -12, -10, -8, *range(10, 27, 2)) if m]
    found += [Branch(FIRST, c, m) for c in range(1, inputs) for m in range(-2, 9, 2)]
    return list(dict.fromkeys(found))


def second_candidates(inputs: int, lanes: int, slow: int = 0) -> list[Branch]:
    x = inputs + slow

    def tables(
        signal: int, delays: Delays, conjugate: bool = False, turns: int = 0
    ) -> list[Branch]:
        return [Branch(COMMON, signal, m, x, lag, conjugate, turns) for m, lag in delays]

    # With x's own tap, one of the stream scales the first stage's correction. A lane has its own.
    found = [Branch(COMMON, 0, m) for m in range(-16, 33) if lanes == 1]
    found += [Branch(COMMON, x, m) for m in range(-16, 33)]
    found += tables(x, [*_near(range(-3, 6), 3), *_near([-4, 6, 7], 1)])
    found += tables(x, _across([-10, -8, -6, -5, -4, *range(4, 11), 12, 14, 16, 20, 24]))
    # A slow envelope, as a bias network makes.
    found += tables(x, [(0, lag) for lag in (-6, -4, *range(4, 9), 10, 12, 14, 16, 20, 25, 32)])
    found += tables(x, _near([-8, -6, *range(8, 17, 2)], 0))
    found += tables(x, _across(m for m in range(-3, 8) if m), True, 2)
    # What a modulator adds: the image, and distortion of I and Q before the mixer.
    found += [Branch(COMMON, x, m, conjugate=True) for m in range(-2, 7)]
    found += tables(x, _near(range(-1, 3), 0), True)
    for conjugate, turns in ((True, 1), (False, 1), (True, -1), (False, 2), (True, -2)):
        found += tables(x, _near(range(-1, 3), 0), conjugate, turns)
    found += [Branch(COMMON, signal, 0, x) for signal in range(inputs, x)]
    for c in range(1, inputs):
        if inputs > _FEW_INPUTS:
            found += [Branch(COMMON, c, m) for m in range(-2, 7)]
            near = _across(range(3) if c <= _NEAREST else [1])
            found += tables(c, near) + tables(c, near, True, 2)
            continue
        found += [Branch(COMMON, c, m) for m in range(-4, 13)]
        found += tables(c, _across(range(-2, 9))) + tables(c, _across(range(-1, 8)), True, 2)
        # A Doherty amplifier answers to the square of what comes back, too.
        for lag in range(-1, 5):
            found += [Branch(COMMON, x, 0, c, lag), Branch(COMMON, x, 0, c, lag, True, 2)]
    return list(dict.fromkeys(found))
