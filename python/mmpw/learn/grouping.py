"""Which elements share an RF chain."""

from collections.abc import Iterator

import numpy as np

from ..fitting.quadratic import Quadratic
from ..model.units import Array

#: Restarts pay on small subarrays. On large ones a single descent is already costly.
_RESTARTS_TIMES_ELEMENTS_SQUARED = 3072
#: A weight common to all chains does nothing, so the systems need a ridge. A lesser gain is rounding.
_RIDGE, _LEAST_GAIN = 1e-9, 1e-6


def membership(chain_of_element: Array) -> Array:
    """A row for each element, with a one in the column of its chain."""
    return np.eye(chain_of_element.max() + 1)[chain_of_element]


def on_chains(distortion: Quadratic, chain_of_element: Array) -> Quadratic:
    """The same quadratic, for changes with a row for each chain."""
    members = membership(chain_of_element)
    spatial = members.T @ distortion.spatial @ members
    return Quadratic(spatial, distortion.gram, members.T @ distortion.gradient)


def groupings(spatial: Array, pull: Array) -> Iterator[Array]:
    """The best chain for each element that is found for 1, 2, 3 ... chains.

    Chains' weights x, a column for each whitened term, are worth 2 Re x^H pull - x^H spatial x.
    What is found for some number of chains does not depend on how many more are asked for.
    """
    search = _Search(spatial, pull)
    rng = np.random.default_rng(0)
    elements = len(spatial)
    restarts = min(_RESTARTS_TIMES_ELEMENTS_SQUARED // elements**2, 2 ** (elements + 1))
    best = np.zeros(elements, int)
    yield best
    for chains in range(2, elements + 1):
        splits = [_alone(best, n) for n in range(elements) if np.sum(best == best[n]) > 1]
        best = search.descend(max(splits, key=search.worth))
        for restart in range(restarts):
            # By turns, half of the best grouping is stirred, and a new one is drawn.
            drawn = np.append(np.arange(chains), rng.integers(chains, size=elements - chains))
            shuffled = drawn if restart % 2 else best.copy()
            moved = rng.choice(elements, elements if restart % 2 else max(2, elements // 2), False)
            shuffled[moved] = shuffled[rng.permutation(moved)]
            best = max(best, search.descend(shuffled), key=search.worth)
        assert best.max() + 1 == chains
        yield _renumbered(best)


class _Search:
    def __init__(self, spatial: Array, pull: Array) -> None:
        ridge = _RIDGE * np.trace(spatial).real / len(spatial)
        self._spatial, self._pull = spatial + ridge * np.eye(len(spatial)), pull

    def worth(self, chain_of_element: Array) -> float:
        return self._solve(chain_of_element)[0]

    def descend(self, grouping: Array) -> Array:
        """Gives each element in turn a chain of its own, then joins the two most alike chains."""
        worth, stale, element = self.worth(grouping), 0, 0
        while stale < len(grouping):
            element, stale = (element + 1) % len(grouping), stale + 1
            if np.sum(grouping == grouping[element]) == 1:
                continue
            trial = _alone(grouping, element)
            trial_worth, weights, inverse = self._solve(trial)
            variance = inverse.diagonal().real
            spread = variance[:, None] + variance - 2 * inverse.real
            np.fill_diagonal(spread, 1)
            losses = np.sum(np.abs(weights[:, None] - weights) ** 2, axis=2) / spread
            np.fill_diagonal(losses, np.inf)
            kept, joined = np.unravel_index(losses.argmin(), losses.shape)
            if trial_worth - losses.min() > worth * (1 + _LEAST_GAIN):
                grouping = _renumbered(np.where(trial == joined, kept, trial))
                worth, stale = trial_worth - losses.min(), 0
        return grouping

    def _solve(self, chain_of_element: Array) -> tuple[float, Array, Array]:
        members = membership(chain_of_element)
        inverse = np.linalg.inv(members.T @ self._spatial @ members)
        pull = members.T @ self._pull
        weights = inverse @ pull
        return float(np.vdot(pull, weights).real), weights, inverse


def _alone(grouping: Array, element: int) -> Array:
    split = grouping.copy()
    split[element] = grouping.max() + 1
    return split


def _renumbered(grouping: Array) -> Array:
    """Chains are numbered by their first elements."""
    numbers: dict[int, int] = {}
    return np.array([numbers.setdefault(chain, len(numbers)) for chain in grouping.tolist()])
