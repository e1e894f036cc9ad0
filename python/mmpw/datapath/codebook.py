"""Coefficient sets for many beams, on one network."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ..errors import InputError
from ..model.terms import in_order
from .coefficients import CoefficientSet

MAX_ENTRIES = 4096
#: In all entries together. It keeps the file, and each block's copy, near 200 MB or less.
MAX_COEFFICIENTS = 3_000_000


@dataclass(frozen=True, eq=False)
class Codebook(CoefficientSet):
    """As a set it is its first entry, so that any transmitter block can be made from it."""

    entries: tuple[CoefficientSet, ...] = ()

    @classmethod
    def of(cls, sets: Iterable[CoefficientSet]) -> "Codebook":
        given = list(sets)
        if len({entry.pointing for entry in given}) < max(len(given), 1):
            raise InputError("a codebook needs entries, and each must have beams of its own")
        if len({entry.terms for entry in given}) > 1:
            terms = in_order(term for entry in given for term in entry.terms)
            given = [entry.widened(terms) for entry in given]
        if len({(len(one.subarrays), one.elements, one.shifter_layout) for one in given}) > 1:
            raise InputError("the entries of a codebook must be for one array")
        entries = tuple(replace(entry, number=_number(entry)) for entry in given)
        first = {field.name: getattr(entries[0], field.name) for field in fields(CoefficientSet)}
        return cls(**first, entries=entries)

    def __str__(self) -> str:
        return f"{self.scheme}, {len(self.entries)} entries"

    def entry(self, beams_deg: Sequence[float]) -> CoefficientSet:
        """Of each subarray's azimuth and then, if it matters, each one's elevation."""
        count = len(beams_deg)
        for entry in self.entries if count / len(self.subarrays) in (1, 2) else ():
            if np.allclose(entry.pointing[:count], beams_deg, 0, 1e-3):
                return entry
        raise InputError(
            f"the codebook has no entry for beams at {pointing_text(beams_deg, len(self.subarrays))}; "
            f"its first is for {pointing_text(self.pointing, len(self.subarrays))}"
        )


def pointing_text(pointing: Sequence[float], subarrays: int) -> str:
    elevations = list(pointing[subarrays:])
    return f"{list(pointing[:subarrays])}" + f" with elevations {elevations}" * any(elevations)


def _number(entry: CoefficientSet) -> int:
    """By its content, so that blocks that loaded it apart agree, and far above a trainer's."""
    each = ((p.beam_deg, p.crosstalk, p.dpd, p.weights, p.first_dpd) for p in entry.subarrays)
    values = [np.ravel(value) for held in each for value in held]
    # A level beam adds nothing, so that older entries keep their numbers.
    values += [np.r_[k, p.elevation_deg] for k, p in enumerate(entry.subarrays) if p.elevation_deg]
    values += [np.ravel(v) for one in entry.tables for v in (one.branches, one.values, one.weights)]
    digest = hashlib.sha256(np.concatenate(values).tobytes()).digest()
    return int.from_bytes(digest[:7], "little") | 1 << 62
