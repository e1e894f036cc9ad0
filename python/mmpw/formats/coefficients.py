"""Coefficient sets and codebooks as JSON files."""

import os
from typing import Annotated, Any

from pydantic import Field

from ..errors import InputError, about, check_kinds
from ..model.codebook import MAX_ENTRIES, Codebook
from ..model.coefficients import CoefficientSet
from ..model.terms import CONJUGATE, Term, lead_of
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

#: Version 2 adds a first stage, a limit on the input, more terms, panels, corrections for a
#: radio's channels, the mark of a bench, and the scale of the user's own units.
VERSION = 2
_COMPLEX = ("crosstalk", "dpd", "weights", "first_dpd")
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
    first_dpd: list[Pair] = Field(default=[])
    elevation_deg: Finite = 0


class _Channel(Schema):
    delay: Finite
    image: Pair
    offset: Pair


class _Set(Schema):
    scheme: str
    bypass: bool
    spacing: Finite
    terms: list[str]
    subarrays: list[_Subarray] = Field(min_length=1)
    first_terms: list[str] = Field(default=[])
    max_input: Finite = 0
    places: list[Pair] = Field(default=[])
    phase_bits: Index = 0
    channels: list[_Channel] = Field(default=[])

    def coefficients(self) -> CoefficientSet:
        subarrays = []
        for stored in self.subarrays:
            if any(len(row) != len(self.subarrays) for row in stored.crosstalk):
                raise InputError("each row of crosstalk must have a value for each subarray")
            part = dict(stored)
            part.update({key: from_pairs(part[key]) for key in _COMPLEX})
            subarrays.append(part)
        return CoefficientSet.from_fields(
            {
                "scheme": self.scheme,
                "bypass": self.bypass,
                "spacing": self.spacing,
                "terms": map(Term.parse, self.terms),
                "first_terms": map(Term.parse, self.first_terms),
                "max_input": self.max_input,
                "places": self.places,
                "phase_bits": self.phase_bits,
                "channels": [
                    (c.delay, complex(*c.image), complex(*c.offset)) for c in self.channels
                ],
                "subarrays": subarrays,
                "chain_ports": len(self.subarrays[0].chain_of_element),
            }
        )


class _SetFile(_Set):
    #: The scenario that it was trained on, as TOML.
    scenario: str | None = None
    #: It was trained on real amplifiers, which the scenario does not describe.
    on_bench: bool = False
    #: The amplitude, in the units of the user's recordings, that is 1 to the terms.
    input_scale: Annotated[Finite, Field(gt=0)] | None = None


class _CodebookFile(Schema):
    scenario: str | None = None
    entries: list[_Set] = Field(min_length=1, max_length=MAX_ENTRIES)


def needs_version_2(coefficients: CoefficientSet) -> bool:
    return bool(
        coefficients.first_terms
        or coefficients.max_input
        or coefficients.places
        or coefficients.phase_bits
        or coefficients.channels
        or any(part.elevation_deg for part in coefficients.subarrays)
        or lead_of(coefficients.terms)
        or any(term.family > CONJUGATE for term in coefficients.terms)
    )


def _fields(coefficients: CoefficientSet, version: int) -> dict[str, Any]:
    newer = {
        "first_terms": [str(term) for term in coefficients.first_terms],
        "max_input": coefficients.max_input,
        "places": coefficients.places,
        "phase_bits": coefficients.phase_bits,
        "channels": [
            {"delay": delay, "image": to_pairs(image), "offset": to_pairs(offset)}
            for delay, image, offset in coefficients.channels
        ],
    }
    return {
        "scheme": coefficients.scheme,
        "bypass": coefficients.bypass,
        "spacing": coefficients.spacing,
        "terms": [str(term) for term in coefficients.terms],
        **(newer if version > 1 else {}),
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
                **(
                    {"first_dpd": to_pairs(part.first_dpd), "elevation_deg": part.elevation_deg}
                    if version > 1
                    else {}
                ),
            }
            for part in coefficients.subarrays
        ],
    }


def save_coefficients(
    coefficients: CoefficientSet,
    file: str | os.PathLike[str],
    origin: ScenarioKeys | None = None,
    on_bench: bool = False,
    input_scale: float | None = None,
) -> None:
    """A set or a codebook, in the oldest version that holds it.

    `origin` lets `export` and `apply` find the scenario that it was trained on.
    """
    check_kinds(
        "save_coefficients",
        coefficients=(coefficients, CoefficientSet, "a CoefficientSet"),
        file=(file, str | os.PathLike, "a path"),
    )
    entries = coefficients.entries if isinstance(coefficients, Codebook) else (coefficients,)
    version = 2 if on_bench or input_scale or any(map(needs_version_2, entries)) else 1
    kind, fields = "coefficients", _fields(coefficients, version)
    if isinstance(coefficients, Codebook):
        kind, fields = "codebook", {"entries": [_fields(entry, version) for entry in entries]}
    else:
        marks = {"on_bench": on_bench, "input_scale": input_scale}
        fields |= {key: value for key, value in marks.items() if value}
    fields["scenario"] = origin and to_toml(origin, folder=user_path(file).parent)
    write_json(user_path(file), document(kind, version, fields))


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


def was_trained_on_bench(file: str | os.PathLike[str]) -> bool:
    return read_json(user_path(file)).get("on_bench") is True


def load_input_scale(file: str | os.PathLike[str]) -> float | None:
    """Of a set that was made for recordings in the user's own units."""
    path = user_path(file)
    with about(path):
        return checked_document(read_json(path), "coefficients", VERSION, _SetFile).input_scale
