"""Coefficient sets and codebooks as JSON files."""

import os
from typing import Annotated, Any

from pydantic import Field

from ..datapath.codebook import MAX_ENTRIES, Codebook
from ..datapath.coefficients import CoefficientSet, SubarrayCoefficients
from ..datapath.fixed_point import GROUPS
from ..errors import InputError, about, check_kinds
from ..model.terms import CONJUGATE, Term, lead_of
from . import documents
from .documents import Finite, Index, Pair, Schema, checked_document, read_json, to_pairs
from .earlier import latest_copy
from .files import user_path
from .scenario_file import keys_from_text, to_toml
from .scenario_keys import ScenarioKeys
from .stored_tables import StoredTables, stored_tables

#: Version 2 adds a first stage, a limit on the input, more terms, panels, corrections for a
#: radio's channels, the mark of a bench, and the scale of the user's own units. Version 3 adds
#: tables, their word lengths, and a range of beams.
VERSION = 3
_NEWER = ["first_terms", "max_input", "places", "phase_bits", "channels"]
_Input = Annotated[list[Index], Field(min_length=2, max_length=2)]


class _Subarray(Schema):
    beam_deg: Finite
    crosstalk: list[list[Pair]]
    dpd: list[Pair]
    nodes: list[Annotated[list[_Input], Field(min_length=1)]]
    weights: list[Pair]
    chain_signals: list[Index]
    chain_of_element: list[Index]
    first_dpd: list[Pair] = Field(default=[])
    elevation_deg: Finite = 0
    tables: StoredTables | None = None


class _Channel(Schema):
    delay: Finite
    image: Pair
    offset: Pair


class _Words(Schema):
    bits: Annotated[Index, Field(gt=0)]
    table_entries: Index
    weight_bits: Index
    converter_bits: Index
    full_scale: Annotated[Finite, Field(ge=0)]


class StoredSet(Schema):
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
    scan_deg: list[Finite] = Field(default=[])
    words: _Words | None = None

    def coefficients(self) -> CoefficientSet:
        subarrays = []
        for stored in self.subarrays:
            if any(len(row) != len(self.subarrays) for row in stored.crosstalk):
                raise InputError("each row of crosstalk must have a value for each subarray")
            numbers = {k: documents.from_pairs(getattr(stored, k)) for k in GROUPS}
            tables = stored.tables and stored.tables.fields()
            subarrays.append(dict(stored) | numbers | {"tables": tables})
        fields = {key: getattr(self, key) for key in StoredSet.model_fields}
        fields |= {key: map(Term.parse, fields[key]) for key in ("terms", "first_terms")}
        fields["channels"] = [
            (c.delay, complex(*c.image), complex(*c.offset)) for c in self.channels
        ]
        fields["words"] = self.words and tuple(dict(self.words).values())
        ports = len(self.subarrays[0].chain_of_element)
        return CoefficientSet.from_fields({**fields, "subarrays": subarrays, "chain_ports": ports})


class _SetFile(StoredSet):
    #: The scenario that it was trained on, as TOML.
    scenario: str | None = None
    #: It was trained on real amplifiers, which the scenario does not describe.
    on_bench: bool = False
    #: The amplitude, in the units of the user's recordings, that is 1 to the terms.
    input_scale: Annotated[Finite, Field(gt=0)] | None = None


class _CodebookFile(Schema):
    scenario: str | None = None
    entries: list[StoredSet] = Field(min_length=1, max_length=MAX_ENTRIES)


def needs_version_2(coefficients: CoefficientSet) -> bool:
    newer = [getattr(coefficients, key) for key in _NEWER]
    newer += [part.elevation_deg for part in coefficients.subarrays] + [lead_of(coefficients.terms)]
    return any(newer) or any(term.family > CONJUGATE for term in coefficients.terms)


def set_fields(coefficients: CoefficientSet, version: int) -> dict[str, Any]:
    keys = ["scheme", "bypass", "spacing", "terms", *(_NEWER if version > 1 else ())]
    fields = {key: getattr(coefficients, key) for key in keys}
    fields |= {key: list(map(str, fields[key])) for key in ("terms", "first_terms") if key in keys}
    if version > 1:
        fields["channels"] = [
            {"delay": delay, "image": to_pairs(image), "offset": to_pairs(offset)}
            for delay, image, offset in coefficients.channels
        ]
    if coefficients.scan_deg:
        fields["scan_deg"] = list(coefficients.scan_deg)
    if coefficients.words:
        fields["words"] = coefficients.words._asdict()
    return fields | {"subarrays": [_part_fields(part, version) for part in coefficients.subarrays]}


def _part_fields(part: SubarrayCoefficients, version: int) -> dict[str, Any]:
    fields = vars(part) | vars(part.wiring) | {key: to_pairs(getattr(part, key)) for key in GROUPS}
    fields["nodes"] = [[[i.source, int(i.weighted)] for i in node] for node in part.wiring.nodes]
    keys = (key for key, f in _Subarray.model_fields.items() if version > 1 or f.is_required())
    tables = {"tables": stored_tables(part.tables)} if part.tables else {}
    return {key: fields[key] for key in keys if key != "tables"} | tables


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
        coefficients=(coefficients, CoefficientSet),
        file=(file, str | os.PathLike, "a path"),
    )
    entries = coefficients.entries if isinstance(coefficients, Codebook) else (coefficients,)
    version = 2 if on_bench or input_scale or any(map(needs_version_2, entries)) else 1
    version = 3 if any(entry.tables or entry.scan_deg for entry in entries) else version
    kind, fields = "coefficients", set_fields(coefficients, version)
    if isinstance(coefficients, Codebook):
        kind, fields = "codebook", {"entries": [set_fields(entry, version) for entry in entries]}
    else:
        marks = {"on_bench": on_bench, "input_scale": input_scale}
        fields |= {key: value for key, value in marks.items() if value}
    fields["scenario"] = origin and to_toml(origin, folder=user_path(file).parent)
    documents.write_json(user_path(file), documents.document(kind, version, fields))


def load_coefficients(file: str | os.PathLike[str]) -> CoefficientSet:
    """A set, or a Codebook if the file holds one."""
    path = user_path(file)
    if not path.exists() and (moved := latest_copy(path)):
        raise InputError(f"{path}: a later run has set it aside, as {moved}")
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
