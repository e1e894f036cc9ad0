"""Coefficient sets as JSON files."""

import os
from typing import Annotated, Any

from pydantic import Field

from ..errors import InputError, about
from ..model.coefficients import CoefficientSet
from ..model.terms import Term
from .documents import (
    Finite,
    Index,
    Pair,
    Schema,
    document,
    from_pairs,
    read_document,
    to_pairs,
    write_json,
)
from .files import user_path

VERSION = 1
_Inputs = Annotated[
    list[Annotated[list[Index], Field(min_length=2, max_length=2)]], Field(min_length=1)
]


class _Subarray(Schema):
    beam_deg: Finite
    crosstalk: list[list[Pair]]
    dpd: list[Pair]
    nodes: list[_Inputs]
    weights: list[Pair]
    chain_signals: list[Index]
    chain_of_element: list[Index]


class StoredSet(Schema):
    scheme: str
    bypass: bool
    spacing: Finite
    terms: list[str]
    subarrays: list[_Subarray] = Field(min_length=1)

    def coefficients(self) -> CoefficientSet:
        subarrays = []
        for stored in self.subarrays:
            if any(len(row) != len(self.subarrays) for row in stored.crosstalk):
                raise InputError("each row of crosstalk must have a value for each subarray")
            part = dict(stored)
            part.update({key: from_pairs(part[key]) for key in ("crosstalk", "dpd", "weights")})
            subarrays.append(part)
        return CoefficientSet.from_fields(
            {
                **dict(self),
                "terms": map(Term.parse, self.terms),
                "subarrays": subarrays,
                "chain_ports": len(self.subarrays[0].chain_of_element),
            }
        )


def stored_fields(coefficients: CoefficientSet) -> dict[str, Any]:
    return {
        "scheme": coefficients.scheme,
        "bypass": coefficients.bypass,
        "spacing": coefficients.spacing,
        "terms": [str(term) for term in coefficients.terms],
        "subarrays": [
            {
                "beam_deg": part.beam_deg,
                "crosstalk": to_pairs(part.crosstalk),
                "dpd": to_pairs(part.dpd),
                "nodes": [
                    [[i.source, int(i.weighted)] for i in node] for node in part.wiring.nodes
                ],
                "weights": to_pairs(part.weights),
                "chain_signals": part.wiring.chain_signals,
                "chain_of_element": part.wiring.chain_of_element,
            }
            for part in coefficients.subarrays
        ],
    }


def save_coefficients(coefficients: CoefficientSet, file: str | os.PathLike[str]) -> None:
    write_json(user_path(file), document("coefficients", VERSION, stored_fields(coefficients)))


def load_coefficients(file: str | os.PathLike[str]) -> CoefficientSet:
    path = user_path(file)
    stored = read_document(path, "coefficients", VERSION, StoredSet)
    with about(path):
        return stored.coefficients()
