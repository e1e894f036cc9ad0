"""The one selector: the best few of many terms, for least-squares problems that must share them."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ..model.units import Array
from .band_sums import Sums
from .least_squares import unit_scale

_TINY = 1e-11
#: A term stays if it gains this many times what a term of pure noise would.
SIGNIFICANT = 2.0
#: A swap must gain this share of what the weakest term does.
_WORTH_A_SWAP = 0.02
#: Once the held-out error is this many times its least, fewer terms will not bring it back.
_HOPELESS = 1.5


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
    swapping: bool = True,
) -> list[int]:
    """Adds the best next term until there are `count`, and then swaps any but the first for better."""
    swept, chosen = [_Swept(sums) for sums in problems], list(start[:count])
    if count >= len(problems[0].gram) and swapping:
        return list(dict.fromkeys([*chosen, *range(len(problems[0].gram))]))
    for _ in range(3 * count if swapping else count - len(chosen)):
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
        if not gains.max() > _WORTH_A_SWAP * _losses(swept).min():
            break
        chosen[out] = int(better)
    return chosen


def weakest_first(problems: Sequence[Sums], chosen: list[int]) -> Iterator[list[int]]:
    """`chosen`, and then ever fewer of them, each time without the one that matters least."""
    swept, kept = [_Swept(sums.of(chosen)) for sums in problems], list(range(len(chosen)))
    yield chosen
    while len(kept) > 1:
        for problem in swept:
            problem.choose(kept)
        del kept[1 + int(_losses(swept)[1:].argmin())]
        yield [chosen[index] for index in kept]


def confirmed(
    problems: Sequence[Sums],
    held_out: Sequence[Sums],
    choices: Iterable[list[int]],
    tolerance: float,
    enough: float = 0,
) -> tuple[list[int], float]:
    """The last of ever smaller choices that held-out samples bear out, and its error on those.

    That error may exceed the least by the share `tolerance`, and any up to `enough` will do.
    """
    trials, least = [], np.inf
    for chosen in choices:
        pairs = zip(problems, held_out)
        error = sum(check.of(chosen).error(fit.of(chosen).solution()) for fit, check in pairs)
        trials.append((chosen, error))
        least = max(min(least, error), enough)
        if error > _HOPELESS * abs(least):
            break
    return [trial for trial in trials if trial[1] <= least + abs(least) * tolerance][-1]


def _losses(swept: Sequence[_Swept]) -> Array:
    return np.sum([problem.losses() for problem in swept], axis=0)
