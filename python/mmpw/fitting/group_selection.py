"""The best few groups of columns within a budget, for least-squares problems that must share them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.units import Array

#: Each round adds this share of the budget, or so much at least, and then drops the weakest again.
_SURPLUS, _LEAST_SURPLUS = 0.3, 3
#: So many groups are added from one short list, which is so many times as long.
_AT_A_TIME, _SHORT_LIST = 20, 10
#: Rounds end when one gains less than this share of what the weakest group does.
_WORTH_A_ROUND = 0.1


class GroupProblem(NamedTuple):
    """Its Gram matrix is too large to form. Column j of group i is number i * width + j."""

    #: The entries for two arrays of columns' numbers, which broadcast.
    gram: Callable[[Array, Array], Array]
    #: Groups by width: what is added to the diagonal.
    ridge: Array
    #: Targets by groups by width.
    cross: Array

    def columns(self, groups: Sequence[int]) -> Array:
        width = self.ridge.shape[1]
        return (np.array(groups, int)[:, None] * width + np.arange(width)).ravel()

    def among(self, groups: Sequence[int]) -> "GroupProblem":
        own = self.columns(groups)
        gram = self.gram(own[:, None], own)
        return GroupProblem(lambda a, b: gram[a, b], self.ridge[groups], self.cross[:, groups])

    def rows(self, groups: Sequence[int], among: Array) -> Array:
        own = self.columns(groups)[:, None]
        found, same = self.gram(own, among), np.nonzero(own == among)
        found[same] += self.ridge.ravel()[own[same[0], 0]]
        return found


class Groups(NamedTuple):
    chosen: list[int]
    #: For each problem: targets by chosen groups by width.
    solutions: list[Array]
    #: The error that they take away.
    gain: float


class _Growing:
    """What each group would add to those that have been taken, of which there may be `most`."""

    def __init__(self, problem: GroupProblem, most: int) -> None:
        self._problem, (count, width) = problem, problem.ridge.shape
        self._every = np.arange(count * width)
        own = self._every.reshape(count, width, 1)
        self._left = problem.gram(own, own.transpose(0, 2, 1)) + problem.ridge[..., None] * np.eye(width)
        self._pull = problem.cross.transpose(1, 2, 0).copy()
        self._taken, self._count = np.empty((most * width, count * width), complex), 0

    def take(self, groups: list[int]) -> None:
        own, taken = self._problem.columns(groups), self._taken[: self._count]
        rows = self._problem.rows(groups, self._every) - taken[:, own].conj().T @ taken
        whiten = np.linalg.inv(np.linalg.cholesky(rows[:, own]))
        rows, pull = whiten @ rows, whiten @ self._pull[groups].reshape(len(own), -1)
        blocks = rows.reshape(len(own), *self._problem.ridge.shape).transpose(1, 0, 2)
        self._left -= blocks.conj().transpose(0, 2, 1) @ blocks
        self._pull -= (pull.conj().T @ rows).conj().T.reshape(self._pull.shape)
        self._left[groups], self._pull[groups] = np.eye(blocks.shape[2]), 0
        self._taken[self._count :][: len(own)], self._count = rows, self._count + len(own)

    def gains(self) -> Array:
        return np.sum(self._pull.conj() * np.linalg.solve(self._left, self._pull), axis=(1, 2)).real


class _Shrinking:
    """What each of some groups would lose."""

    def __init__(self, problem: GroupProblem, groups: list[int]) -> None:
        self._width, gram = problem.ridge.shape[1], problem.rows(groups, problem.columns(groups))
        scale = gram.diagonal().real ** -0.5
        self._inverse = np.linalg.inv(gram * np.outer(scale, scale)) * np.outer(scale, scale)
        self._cross = problem.cross[:, groups].reshape(len(problem.cross), -1).T

    def solution(self) -> Array:
        return (self._inverse @ self._cross).reshape(-1, self._width, self._cross.shape[1])

    def gain(self) -> float:
        return float(np.vdot(self._cross, self.solution()).real)

    def losses(self) -> Array:
        found = self.solution()
        own = np.arange(len(self._inverse)).reshape(-1, self._width, 1)
        spread = self._inverse[own, own.transpose(0, 2, 1)]
        return np.sum(found.conj() * np.linalg.solve(spread, found), axis=(1, 2)).real

    def drop(self, place: int) -> None:
        gone = np.arange(len(self._inverse)) // self._width == place
        rows = self._inverse[gone]
        self._inverse -= rows.conj().T @ np.linalg.solve(rows[:, gone], rows)
        self._inverse, self._cross = self._inverse[~gone][:, ~gone], self._cross[~gone]


def best_groups(
    problems: Sequence[GroupProblem],
    costs: Array,
    budget: int,
    start: Sequence[int],
    least_gains: Array,
    rounds: int,
    checkpoint: Callable[[], None] = lambda: None,
) -> Groups:
    """By turns it adds the groups that gain most for their cost, and drops those that lose least."""
    chosen, most = list(start), budget + max(round(_SURPLUS * budget), _LEAST_SURPLUS)
    best = None
    for _ in range(rounds):
        chosen = _grown(problems, costs, most, chosen, least_gains, checkpoint, _AT_A_TIME)
        found, enough = _shrunk(problems, costs, budget, chosen, least_gains)
        if costs[chosen].sum() > budget > costs[found.chosen].sum():
            chosen = _grown(problems, costs, budget, found.chosen, least_gains, checkpoint, _AT_A_TIME)
            found = _shrunk(problems, costs, budget, chosen, least_gains)[0]
        if best and found.gain < best.gain + enough:
            return max(best, found, key=lambda groups: groups.gain)
        best, chosen = found, found.chosen
    assert best
    return best


def _grown(
    problems: Sequence[GroupProblem],
    costs: Array,
    budget: int,
    start: list[int],
    least_gains: Array,
    checkpoint: Callable[[], None],
    at_a_time: int = 1,
) -> list[int]:
    growing = [_Growing(problem, max(budget, len(start))) for problem in problems]
    chosen, fresh = list(start), start
    while (room := budget - costs[chosen].sum()) > 0:
        checkpoint()
        for problem in growing if fresh else ():
            problem.take(fresh)
        worth = (sum(problem.gains() for problem in growing) - least_gains) / costs * (costs <= room)
        if not worth.max() > 0:
            break
        fresh = [int(worth.argmax())]
        if at_a_time > 1 and room > 1:
            best = np.argsort(-worth, kind="stable")[: _SHORT_LIST * at_a_time]
            short, count = [*chosen, *best[worth[best] > 0].tolist()], len(chosen)
            fewer, most = [one.among(short) for one in problems], budget - max(room - at_a_time, 0)
            taken = _grown(fewer, costs[short], most, list(range(count)), least_gains[short], checkpoint)
            fresh = [short[n] for n in taken[count:]] or fresh
        chosen += fresh
    return chosen


def _shrunk(
    problems: Sequence[GroupProblem], costs: Array, budget: int, start: list[int], least_gains: Array
) -> tuple[Groups, float]:
    """Also the gain that would be worth another round."""
    shrinking, chosen, weakest = [_Shrinking(one, start) for one in problems], list(start), 0.0
    while chosen:
        worth = (sum(one.losses() for one in shrinking) - least_gains[chosen]) / costs[chosen]
        if (weakest := float(worth.min())) > 0 and costs[chosen].sum() <= budget:
            break
        for one in shrinking:
            one.drop(int(worth.argmin()))
        del chosen[int(worth.argmin())]
    solutions = [one.solution().transpose(2, 0, 1) for one in shrinking]
    gain = sum(one.gain() for one in shrinking)
    return Groups(chosen, solutions, gain), _WORTH_A_ROUND * max(weakest, 1e-300)
