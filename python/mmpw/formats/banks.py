"""Amplifier banks: our JSON file, and Lund University's MATLAB file."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field
from scipy.io import loadmat

from ..errors import InputError
from ..model.amplifiers import AmplifierBank
from ..model.terms import OWN, Term, in_order
from .documents import (
    MAX_DOCUMENT_BYTES,
    Finite,
    Pair,
    Schema,
    document,
    from_pairs,
    read_document,
    to_pairs,
    write_json,
)
from .files import check_file, user_path

VERSION = 1
#: Where the Lund amplifiers saturate. Their file does not say.
LUND_MAX_INPUT = 2.75


class _Amplifier(Schema):
    max_input: Finite = Field(gt=0)
    coefficients: list[Pair]


class _Bank(Schema):
    description: str = ""
    terms: list[str] = Field(min_length=1)
    amplifiers: list[_Amplifier] = Field(min_length=1)


def load_amplifiers(file: str | os.PathLike[str]) -> AmplifierBank:
    path = user_path(file)
    if path.suffix.lower() == ".mat":
        return _read_lund(path)
    stored = read_document(path, "amplifiers", VERSION, _Bank)
    try:
        terms = tuple(map(Term.parse, stored.terms))
        if len(set(terms)) < len(terms):
            raise InputError("a term is named twice")
        for number, amplifier in enumerate(stored.amplifiers):
            if len(amplifier.coefficients) != len(terms):
                raise InputError(f"amplifier {number} needs a coefficient for each of the terms")
        return AmplifierBank(
            terms,
            np.array([from_pairs(amplifier.coefficients) for amplifier in stored.amplifiers]),
            np.array([amplifier.max_input for amplifier in stored.amplifiers]),
            stored.description or path.name,
        )
    except InputError as fault:
        raise InputError(f"{path}: {fault}") from None


def save_amplifiers(bank: AmplifierBank, file: str | os.PathLike[str]) -> None:
    amplifiers = [
        {"max_input": float(limit), "coefficients": to_pairs(row)}
        for limit, row in zip(bank.max_input, bank.coefficients)
    ]
    fields = {
        "description": bank.description,
        "terms": [str(term) for term in bank.terms],
        "amplifiers": amplifiers,
    }
    write_json(user_path(file), document("amplifiers", VERSION, fields))


def _read_lund(path: Path) -> AmplifierBank:
    check_file(path, MAX_DOCUMENT_BYTES)
    try:
        entries = loadmat(path, simplify_cells=True)["parameters"]
        models = [_lund_model(entry["pa"]) for entry in np.ravel(entries)]
        terms = in_order(term for model in models for term in model)
        return AmplifierBank(
            terms,
            np.array([[model.get(term, 0) for term in terms] for model in models], complex),
            np.full(len(models), LUND_MAX_INPUT),
            path.name,
        )
    # SciPy raises many kinds of error on a damaged file.
    except Exception as fault:
        raise InputError(
            f"{path}: expected a MATLAB file with parameters(i).pa.Lpa and .coeff, "
            f"as Lund's has ({type(fault).__name__}: {fault})"
        ) from None


def _lund_model(model: dict[str, Any]) -> dict[Term, complex]:
    terms = [
        Term(OWN, 2 * power + 1, delay)
        for power, taps in enumerate(np.ravel(model["Lpa"]))
        for delay in range(int(taps))
    ]
    return dict(zip(terms, np.ravel(model["coeff"]), strict=True))
