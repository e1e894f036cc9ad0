"""The best few of many terms, for several least-squares problems that must share them."""

from collections.abc import Callable, Sequence

import numpy as np

from ...model.units import Array
from ..least_squares import unit_scale
from .band_sums import Sums

_TINY = 1e-11
#: A term stays if it gains this many times what a term of pure noise would.
_SIGNIFICANT = 2.0


class _Swept:
    """One problem, swept on the chosen terms: what each other term would add, and each would lose."""

    def __init__(self, sums: Sums) -> None:
        scale = unit_scale(sums.gram)
        self._gram = sums.gram.T * np.outer(scale, scale) + _TINY * np.eye(len(scale))
        self._cross = sums.cross.T * scale[:, None]
        self.choose([])

    def choose(self, chosen: list[int]) -> None:
        self._inverse = np.linalg.inv(self._gram[np.ix_(chosen, chosen)])
        rows = self._gram[chosen]
        self._shares, self._weights = self._inverse @ rows, self._inverse @ self._cross[chosen]
        self._left = self._gram.diagonal().real - np.sum(rows.conj() * self._shares, axis=0).real
        self._pull = self._cross - rows.conj().T @ self._weights

    def gains(self) -> Array:
        return np.sum(np.abs(self._pull) ** 2, axis=1) / np.maximum(self._left, _TINY)

    def losses(self) -> Array:
        return np.sum(np.abs(self._weights) ** 2, axis=1) / self._inverse.diagonal().real

    def swap_gains(self) -> Array:
        """For putting each term (column) in the place of each chosen one (row)."""
        spread, losses = self._inverse.diagonal().real[:, None], self.losses()[:, None]
        freed = np.abs(self._shares) ** 2 / spread
        mixed = (self._shares.conj() * (self._weights @ self._pull.conj().T)).real / spread
        pull = np.sum(np.abs(self._pull) ** 2, axis=1) + 2 * mixed + freed * losses
        return pull / np.maximum(self._left + freed, _TINY) - losses


def best_terms(
    problems: Sequence[Sums],
    count: int,
    start: Sequence[int],
    checkpoint: Callable[[], None] = lambda: None,
) -> list[int]:
    """Adds the term that gains most until there are `count`, and then swaps while that gains.

    The first of `start` always stays.
    """
    swept, chosen = [_Swept(sums) for sums in problems], list(start[:count])
    count = min(count, len(problems[0].gram))
    for _ in range(3 * count):
        checkpoint()
        for problem in swept:
            problem.choose(chosen)
        if len(chosen) < count:
            gains = np.sum([problem.gains() for problem in swept], axis=0)
            gains[chosen] = -1
            chosen.append(int(gains.argmax()))
            continue
        gains = np.sum([problem.swap_gains() for problem in swept], axis=0)
        gains[0], gains[:, chosen] = -np.inf, -np.inf
        out, better = np.unravel_index(gains.argmax(), gains.shape)
        if not gains.max() > 0.02 * np.sum([problem.losses() for problem in swept], axis=0).min():
            break
        chosen[out] = int(better)
    return chosen


def confirmed(
    problems: Sequence[Sums], held_out: Sequence[Sums], chosen: list[int], samples: int
) -> tuple[list[int], float]:
    """Without the terms that held-out samples do not bear out, and the error on those samples."""
    fitting, checking = ([sums.of(chosen) for sums in group] for group in (problems, held_out))
    swept, kept = [_Swept(sums) for sums in fitting], list(range(len(chosen)))
    trials = []
    while kept:
        pairs = zip(fitting, checking)
        error = sum(check.of(kept).error(fit.of(kept).solution()) for fit, check in pairs)
        trials.append((error, [chosen[index] for index in kept]))
        least = min(error for error, _ in trials)
        if len(kept) == 1 or error > 1.5 * abs(least):
            break
        for problem in swept:
            problem.choose(kept)
        del kept[1 + int(np.sum([problem.losses() for problem in swept], axis=0)[1:].argmin())]
    allowed = least + abs(least) * _SIGNIFICANT / (samples * held_out[0].share)
    error, fewest = [trial for trial in trials if trial[0] <= allowed][-1]
    return fewest, error
