"""Coefficients rounded to whole numbers, each with a binary point that all entries share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, check_whole
from .coefficients import CoefficientSet
from .networks import single_chain
from .units import Array

GROUPS = ("crosstalk", "dpd", "weights", "first_dpd")
MIN_BITS, MAX_BITS = 2, 32
_MOST_SHIFT = 120


class Words(NamedTuple):
    """A value is (integers[..., 0] + j integers[..., 1]) / 2 ** shifts."""

    integers: Array
    shifts: Array

    @classmethod
    def of(cls, values: Array, bits: int, axis: int | None = 0) -> "Words":
        """With the most fractional bits that leave every value along `axis` in range."""
        check_whole("bits", bits, MIN_BITS, MAX_BITS)
        parts = np.stack([values.real, values.imag], axis=-1).astype(float)
        largest = np.abs(parts).max(axis=-1).max(axis=axis)
        room = (2.0 ** (bits - 1) - 1) / np.maximum(largest, 1e-200)
        shifts = np.where(largest > 0, np.floor(np.log2(room)).clip(max=_MOST_SHIFT), 0).astype(int)
        return cls(np.rint(parts * 2.0 ** shifts[..., None]).astype(np.int64), shifts)

    def values(self) -> Array:
        return self.integers @ np.array([1, 1j]) / 2.0**self.shifts


@dataclass(frozen=True, eq=False)
class FixedPoint:
    bits: int
    #: For each of GROUPS, a row for each entry, with all subarrays' values one after the other.
    words: dict[str, Words]
    exact: Sequence[CoefficientSet]

    def entry(self, index: int) -> CoefficientSet:
        """As it was rounded."""
        parts = list(self.exact[index].subarrays)
        for group, words in self.words.items():
            values = Words(words.integers[index], words.shifts).values()
            for k, part in enumerate(parts):
                old = getattr(part, group)
                change: dict[str, Any] = {group: values[: old.size].reshape(old.shape)}
                parts[k], values = replace(part, **change), values[old.size :]
        return self.exact[index].with_subarrays(parts)


def rounded(entries: Sequence[CoefficientSet], bits: int) -> FixedPoint:
    entries = [_as_it_runs(entry) for entry in entries]
    if (
        len({(entry.first_terms, *(part.wiring for part in entry.subarrays)) for entry in entries})
        > 1
    ):
        raise InputError("the entries have different networks, so no one circuit runs them all")
    words = {}
    for group in GROUPS:
        rows = [np.concatenate([np.ravel(getattr(p, group)) for p in e.subarrays]) for e in entries]
        words[group] = Words.of(np.array(rows), bits)
    return FixedPoint(bits, words, entries)


def _as_it_runs(entry: CoefficientSet) -> CoefficientSet:
    """A bypassed network is no network."""
    if not entry.bypass:
        return entry
    plain = single_chain(len(entry.terms), entry.elements)
    return entry.with_subarrays(part.rewired(plain) for part in entry.subarrays)
