"""The networks that are known before training. None weighs the first term, the linear one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..model.terms import Term
from ..model.units import Array
from .wiring import Wiring, WiringBuilder


def single_chain(terms: int, elements: int) -> Wiring:
    """No post-weighting: the plain sum feeds every element."""
    builder = WiringBuilder(terms)
    return builder.finish([builder.add(range(terms))], [0] * elements)


def fully_featured(terms: int, elements: int) -> Wiring:
    """A multiplier for each element and term."""
    builder = WiringBuilder(terms)
    chains = [builder.add([0], range(1, terms)) for _ in range(elements)]
    return builder.finish(chains, range(elements))


def one_per_element(terms: int, elements: int) -> Wiring:
    """A multiplier for each element, common to all terms."""
    if terms == 1:
        return single_chain(terms, elements)
    builder = WiringBuilder(terms)
    correction = builder.add(range(1, terms))
    chains = [builder.add([0], [correction]) for _ in range(elements)]
    return builder.finish(chains, range(elements))


def low_complexity(terms: int, elements: int, ratio: float = 0.5, nu: int = 1) -> Wiring:
    """Term q has S r^(ν+q) multipliers, rounded and at least one, each for adjacent elements.

    Each term's groups are unions of the groups before, so the sums form a tree.
    """
    if terms == 1:
        return single_chain(terms, elements)
    counts = [max(1, int(elements * ratio ** (nu + q) + 0.5)) for q in range(terms - 1)]
    builder = WiringBuilder(terms)
    level = [builder.add(weighted=[terms - 1]) for _ in range(counts[-1])]
    for term in range(terms - 2, 0, -1):
        parents = _adjacent_groups(counts[term - 1], len(level))
        level = [builder.add([level[parent]], [term]) for parent in parents]
    chains = [builder.add([0, signal]) for signal in level]
    return builder.finish(chains, _adjacent_groups(elements, len(chains)))


def _adjacent_groups(members: int, groups: int) -> Array:
    return np.arange(members) * groups // members


@dataclass(frozen=True)
class GivenWiring:
    """Hardware that exists. A term with no multiplier on a chain reaches it unweighted."""

    chain_of_element: tuple[int, ...]
    #: For each multiplier, the terms summed into it and the chains that it feeds.
    multipliers: tuple[tuple[tuple[Term, ...], tuple[int, ...]], ...]

    def wiring(self, terms: Sequence[Term], elements: int) -> Wiring:
        chains = self._chain_count(elements)
        builder = WiringBuilder(len(terms))
        feeds: list[list[int]] = [[] for _ in range(chains)]
        unserved = [set(range(len(terms))) for _ in range(chains)]
        for number, (served, fed) in enumerate(self.multipliers):
            if not served or not fed or not set(fed) <= set(range(chains)):
                raise InputError(
                    f"multiplier {number} needs terms, and chains from 0 to {chains - 1}"
                )
            if unknown := [str(term) for term in served if term not in terms[1:]]:
                raise InputError(
                    f"multiplier {number} serves {', '.join(unknown)}, "
                    f"but the terms to weigh are {', '.join(map(str, terms[1:]))}"
                )
            sources = {terms.index(term) for term in served}
            product = builder.add(weighted=[builder.add(sorted(sources))])
            for chain in fed:
                if not sources <= unserved[chain]:
                    raise InputError(f"multiplier {number} weighs a term twice on chain {chain}")
                unserved[chain] -= sources
                feeds[chain].append(product)
        plain = {rest: builder.add(rest) for rest in sorted({tuple(sorted(u)) for u in unserved})}
        signals = [builder.add([plain[tuple(sorted(u))], *f]) for u, f in zip(unserved, feeds)]
        return builder.finish(signals, self.chain_of_element)

    def _chain_count(self, elements: int) -> int:
        used = set(self.chain_of_element)
        if len(self.chain_of_element) != elements or used != set(range(len(used))):
            raise InputError(
                f"chain_of_element must give each of {elements} elements a chain, "
                "numbered from 0 with none left out"
            )
        return len(used)
