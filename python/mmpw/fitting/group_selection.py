"""The best few groups of columns within a budget, for least-squares problems that must share them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.units import Array

#: Each round adds this share of the budget, or so much at least, and then drops the weakest again.
_SURPLUS, _LEAST_SURPLUS, _ROUNDS = 0.3, 3, 2
#: So much of the budget is filled from one short list, which has so many groups.
_AT_A_TIME, _SHORT_LIST = 24, 200


class GroupProblem(NamedTuple):
    """Its Gram matrix is too large to form. Column j of group i is number i * width + j."""

    #: The Gram matrix between two lists of columns, in single precision, which `ridge` must allow.
    gram: Callable[[Array, Array], Array]
    #: Its blocks on the diagonal: groups by width by width.
    blocks: Array
    #: Groups by width: what is added to the diagonal.
    ridge: Array
    #: Targets by groups by width.
    cross: Array

    def columns(self, groups: Sequence[int]) -> Array:
        width = self.ridge.shape[1]
        return (np.array(groups, int)[:, None] * width + np.arange(width)).ravel()

    def among(self, groups: list[int]) -> "GroupProblem":
        whole = self.gram(*[self.columns(groups)] * 2)
        every = np.arange(len(whole))

        def gram(these: Array, those: Array) -> Array:
            rows = whole[these]
            return rows if np.array_equal(those, every) else rows.take(those, axis=1)

        return GroupProblem(gram, self.blocks[groups], self.ridge[groups], self.cross[:, groups])

    def square(self, groups: Sequence[int]) -> Array:
        own = self.columns(groups)
        return self.gram(own, own) + np.diag(self.ridge.ravel()[own])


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
        self._left = problem.blocks + problem.ridge[..., None] * np.eye(width)
        self._pull = problem.cross.transpose(1, 2, 0).copy()
        self._taken, self._count = np.empty((most * width, count * width), np.complex64), 0

    def take(self, groups: list[int]) -> None:
        own, taken = self._problem.columns(groups), self._taken[: self._count]
        rows = self._problem.gram(own, self._every)
        rows -= taken[:, own].conj().T @ taken if self._count else 0
        square = rows[:, own] + np.diag(self._problem.ridge.ravel()[own])
        whiten = np.linalg.inv(np.linalg.cholesky(square))
        pull = whiten @ self._pull[groups].reshape(len(own), -1)
        rows = np.matmul(
            whiten.astype(np.complex64), rows, out=self._taken[self._count :][: len(own)]
        )
        blocks = rows.T.copy().reshape(*self._problem.ridge.shape, len(own))
        self._left -= blocks.conj() @ blocks.transpose(0, 2, 1)
        self._pull -= (pull.conj().T.astype(np.complex64) @ rows).conj().T.reshape(self._pull.shape)
        self._left[groups], self._pull[groups] = np.eye(blocks.shape[1]), 0
        self._count += len(own)

    def gains(self) -> Array:
        return np.sum(self._pull.conj() * np.linalg.solve(self._left, self._pull), axis=(1, 2)).real


class _Shrinking:
    """What each of some groups would lose."""

    def __init__(self, problem: GroupProblem, groups: list[int]) -> None:
        square = problem.square(groups)
        scale = np.outer(*[square.diagonal().real ** -0.5] * 2)
        self._inverse = np.linalg.inv(square * scale) * scale
        self._cross = problem.cross[:, groups].transpose(1, 2, 0)
        self._columns = problem.columns(range(len(groups))).reshape(self._cross.shape[:2])

    def solution(self, kept: list[int]) -> Array:
        cross = self._cross.reshape(len(self._inverse), self._cross.shape[2])
        return (self._inverse @ cross).reshape(self._cross.shape)[kept]

    def gain(self, kept: list[int]) -> float:
        return float(np.vdot(self._cross[kept], self.solution(kept)).real)

    def losses(self, kept: list[int]) -> Array:
        found, own = self.solution(kept), self._columns[kept, :, None]
        spread = self._inverse[own, own.transpose(0, 2, 1)]
        return np.sum(found.conj() * np.linalg.solve(spread, found), axis=(1, 2)).real

    def drop(self, group: int) -> None:
        rows = self._inverse[self._columns[group]]
        self._inverse -= rows.conj().T @ np.linalg.solve(rows[:, self._columns[group]], rows)


class Selection(NamedTuple):
    problems: Sequence[GroupProblem]
    costs: Array
    #: What each group must gain to be worth anything.
    least_gains: Array
    checkpoint: Callable[[], None] = lambda: None

    def best(self, budget: int, start: Sequence[int]) -> Groups:
        """By turns it adds the groups that gain most for their cost, and drops those that lose least."""
        chosen = (
            self._shrunk(budget, list(start)).chosen if self._cost(start) > budget else list(start)
        )
        while True:
            short, count = self._short_list(chosen), len(chosen)
            fewer = [problem.among(short) for problem in self.problems]
            among = Selection(fewer, self.costs[short], self.least_gains[short], self.checkpoint)
            if (part := self._cost(chosen) + _AT_A_TIME) >= budget:
                break
            chosen = [short[n] for n in among._grown(part, list(range(count)))]
            if self._cost(chosen) < part - _AT_A_TIME // 2:
                break
        found, kept = None, [short.index(group) for group in chosen]
        for _ in range(_ROUNDS):
            surplus = min(max(round(_SURPLUS * budget), _LEAST_SURPLUS), _AT_A_TIME)
            found = among._shrunk(budget, among._grown(budget + surplus, kept))
            if among._cost(found.chosen) < budget:
                found = among._shrunk(budget, among._grown(budget, found.chosen))
            kept = found.chosen
        assert found
        return found._replace(chosen=[short[n] for n in kept])

    def all(self) -> Groups:
        """Every group, whatever it gains."""
        every = list(range(len(self.costs)))
        return _solved([_Shrinking(one, every) for one in self.problems], every, every)

    def _cost(self, groups: Sequence[int]) -> int:
        return int(self.costs[list(groups)].sum())

    def _worth(self, growing: list[_Growing], fresh: list[int]) -> Array:
        self.checkpoint()
        for problem in growing if fresh else ():
            problem.take(fresh)
        return (sum(problem.gains() for problem in growing) - self.least_gains) / self.costs

    def _short_list(self, chosen: list[int]) -> list[int]:
        worth = self._worth([_Growing(problem, len(chosen)) for problem in self.problems], chosen)
        ranked = (
            group for group in np.argsort(-worth, kind="stable").tolist() if group not in chosen
        )
        return chosen + list(ranked)[:_SHORT_LIST]

    def _grown(self, budget: int, start: list[int]) -> list[int]:
        growing = [_Growing(problem, max(budget, len(start))) for problem in self.problems]
        chosen, fresh = list(start), start
        while (room := budget - self._cost(chosen)) > 0:
            worth = self._worth(growing, fresh) * (self.costs <= room)
            worth[chosen] = 0
            if not worth.max() > 0:
                break
            fresh = [int(worth.argmax())]
            chosen += fresh
        return chosen

    def _shrunk(self, budget: int, start: list[int]) -> Groups:
        shrinking, kept = [_Shrinking(one, start) for one in self.problems], list(range(len(start)))
        while kept:
            groups = [start[n] for n in kept]
            losses = sum(one.losses(kept) for one in shrinking)
            worth = (losses - self.least_gains[groups]) / self.costs[groups]
            if worth.min() > 0 and self._cost(groups) <= budget:
                break
            weakest = kept.pop(int(worth.argmin()))
            for one in shrinking:
                one.drop(weakest)
        return _solved(shrinking, start, kept)


def _solved(shrinking: list[_Shrinking], start: list[int], kept: list[int]) -> Groups:
    solutions = [one.solution(kept).transpose(2, 0, 1) for one in shrinking]
    return Groups([start[n] for n in kept], solutions, sum(one.gain(kept) for one in shrinking))
