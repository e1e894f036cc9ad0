"""Coefficient sets and codebooks as JSON files."""

import os
from typing import Annotated, Any

from pydantic import Field

from ..errors import InputError, about
from ..model.codebook import MAX_ENTRIES, Codebook
from ..model.coefficients import CoefficientSet
from ..model.terms import Term
from .documents import (
    Finite,
    Index,
    Pair,
    Schema,
    checked_document,
    document,
    from_pairs,
    read_json,
    to_pairs,
    write_json,
)
from .files import user_path
from .scenario_file import keys_from_text, to_toml
from .scenario_keys import ScenarioKeys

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


class _Set(Schema):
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
                "scheme": self.scheme,
                "bypass": self.bypass,
                "spacing": self.spacing,
                "terms": map(Term.parse, self.terms),
                "subarrays": subarrays,
                "chain_ports": len(self.subarrays[0].chain_of_element),
            }
        )


class _SetFile(_Set):
    #: The scenario that it was trained on, as TOML.
    scenario: str | None = None


class _CodebookFile(Schema):
    scenario: str | None = None
    entries: list[_Set] = Field(min_length=1, max_length=MAX_ENTRIES)


def _fields(coefficients: CoefficientSet) -> dict[str, Any]:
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


def save_coefficients(
    coefficients: CoefficientSet, file: str | os.PathLike[str], origin: ScenarioKeys | None = None
) -> None:
    """A set or a codebook. `origin` lets `export` find the array that it was trained on."""
    kind, fields = "coefficients", _fields(coefficients)
    if isinstance(coefficients, Codebook):
        kind, fields = "codebook", {"entries": [_fields(entry) for entry in coefficients.entries]}
    write_json(
        user_path(file), document(kind, VERSION, {**fields, "scenario": origin and to_toml(origin)})
    )


def load_coefficients(file: str | os.PathLike[str]) -> CoefficientSet:
    """A set, or a Codebook if the file holds one."""
    path = user_path(file)
    with about(path):
        values = read_json(path)
        if values.get("format") == "gr-mmpw codebook":
            book = checked_document(values, "codebook", VERSION, _CodebookFile)
            return Codebook.of(entry.coefficients() for entry in book.entries)
        return checked_document(values, "coefficients", VERSION, _SetFile).coefficients()


def load_origin(file: str | os.PathLike[str]) -> ScenarioKeys | None:
    """The scenario that a stored set or codebook was trained on, if it says."""
    path = user_path(file)
    text = read_json(path).get("scenario")
    return keys_from_text(text, path.parent) if isinstance(text, str) else None
