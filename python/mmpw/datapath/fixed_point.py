"""Coefficients rounded to whole numbers, each with a binary point that all entries share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, check_whole
from ..model.units import Array
from .coefficients import CoefficientSet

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


@dataclass(frozen=True, eq=False)
class FixedTables(FixedPoint):
    """Its `words` are "values", with a column for each subarray's branches in turn, and "weights".

    Where those follow the beams, "following" has a column for each antenna's shared signals in turn.
    """

    @classmethod
    def of(cls, exact: CoefficientSet, bits: int) -> "FixedTables":
        exact = exact.as_it_runs()
        values = np.vstack([one.values for one in exact.tables]).T
        most = exact.cost.rf_chains
        weights = [
            np.pad(one.weights, ((0, 0), (0, most - one.converters))) for one in exact.tables
        ]
        words = {
            "values": Words.of(values, bits),
            "weights": Words.of(np.ravel(weights)[None], bits),
        }
        if features := max(one.following.shape[1] for one in exact.tables):
            padded = np.zeros((len(weights), exact.elements, features, most - 1), complex)
            for rows, one in zip(padded, exact.tables):
                rows[tuple(map(slice, one.following.shape))] = one.following
            words["following"] = Words.of(np.moveaxis(padded, 2, 0).reshape(features, -1), bits)
        return cls(bits, words, [exact])

    def entry(self, index: int) -> CoefficientSet:
        exact, parts = self.exact[index], []
        values = self.words["values"].values().T
        weights = self.words["weights"].values().reshape(len(exact.tables), exact.elements, -1)
        for k, (part, own, rows) in enumerate(zip(exact.subarrays, exact.tables, weights)):
            taken, values = np.split(values, [len(own.branches)])
            tables = replace(own, values=taken, weights=rows[:, : own.converters])
            if own.following.size:
                every = (
                    self.words["following"]
                    .values()
                    .reshape(-1, *weights.shape[:2], rows.shape[1] - 1)
                )
                kept = every[:, k].swapaxes(0, 1)[tuple(map(slice, own.following.shape))]
                tables = replace(tables, following=kept)
            parts.append(replace(part, tables=tables))
        return exact.with_subarrays(parts)


def rounded(entries: Sequence[CoefficientSet], bits: int) -> FixedPoint:
    if any(entry.tables for entry in entries):
        if len(entries) > 1:
            raise InputError(
                "the entries have tables of their own, so no one circuit runs them all"
            )
        return FixedTables.of(entries[0], bits)
    entries = [entry.as_it_runs() for entry in entries]
    circuits = {(one.first_terms, *(part.wiring for part in one.subarrays)) for one in entries}
    if len(circuits) > 1:
        raise InputError("the entries have different networks, so no one circuit runs them all")
    words = {}
    for group in GROUPS:
        rows = [np.concatenate([np.ravel(getattr(p, group)) for p in e.subarrays]) for e in entries]
        words[group] = Words.of(np.array(rows), bits)
    return FixedPoint(bits, words, entries)
