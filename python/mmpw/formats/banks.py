"""Amplifier banks: our JSON file, Lund University's MATLAB file, and load-pull data."""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field
from scipy.io import loadmat, whosmat

from ..errors import InputError, about, check_kinds
from ..fitting.load_curves import LoadPullModel, model_from_load_pull
from ..model.amplifiers import AmplifierBank
from ..model.signal_path import Bench, SignalPath
from ..model.terms import OWN, Term, in_order
from . import documents
from .documents import Finite, Index, Pair, Schema, document, from_pairs, to_pairs, write_json
from .files import check_file, user_path
from .load_pull import SUFFIXES, load_load_pull
from .stored_curves import StoredCurves, curves_of, stored_curves

#: Version 2 adds the band, and version 3 curves and the output's dBm.
VERSION = 3
#: Where the Lund amplifiers saturate. Their file does not say.
LUND_MAX_INPUT = 2.75
#: Of the files that are no JSON.
TABLE_SUFFIXES = (*SUFFIXES, ".csv", ".tsv")


class _Amplifier(Schema):
    max_input: Finite = Field(gt=0)
    coefficients: list[Pair]
    curves: StoredCurves | None = None


class _Path(Schema):
    delay: float = Field(ge=-(1 << 30), le=1 << 30)
    gain: Pair
    frequency: float = Field(ge=-1, le=1)
    clock: float = Field(ge=-0.01, le=0.01)
    mirrored: bool
    image: Pair
    dc: Pair

    def signal_path(self) -> SignalPath:
        fields = {k: complex(*v) if isinstance(v, list) else v for k, v in dict(self).items()}
        return SignalPath(**fields)  # type: ignore[arg-type]


class _Bench(Schema):
    output: _Path
    incident: _Path | None = None
    periodic: bool
    tail: Index


class _Bank(Schema):
    description: str = ""
    sample_rate_hz: Finite | None = Field(default=None, gt=0)
    input_scale: Finite = Field(default=1, gt=0)
    bench: _Bench | None = None
    band: Pair | None = None
    unit_dbm: float | None = Field(default=None, ge=-300, le=300)
    isolator: Pair = Field(default=[1, 0])
    terms: list[str] = Field(min_length=1)
    amplifiers: list[_Amplifier] = Field(min_length=1)


def load_amplifiers(file: str | os.PathLike[str]) -> AmplifierBank:
    return load_with_bench(file)[0]


def load_with_bench(file: str | os.PathLike[str]) -> tuple[AmplifierBank, Bench]:
    """The amplifiers, and how they were captured. A bank that does not say had an ideal bench."""
    path = user_path(file)
    if path.suffix.lower() == ".mat" and not _holds_other_variables(path):
        return _read_lund(path), Bench()
    if path.suffix.lower() in TABLE_SUFFIXES:
        table = load_load_pull(path)
        with about(path):
            found = model_from_load_pull(table)
        return replace(found.model, description=f"from the load-pull {path.name}"), bench_of(found)
    stored = documents.read_document(path, "amplifiers", VERSION, _Bank)
    with about(path):
        terms = tuple(map(Term.parse, stored.terms))
        if len(set(terms)) < len(terms):
            raise InputError("a term is named twice")
        for number, amplifier in enumerate(stored.amplifiers):
            if len(amplifier.coefficients) != len(terms):
                raise InputError(f"amplifier {number} needs a coefficient for each of the terms")
        curves = curves_of([amplifier.curves for amplifier in stored.amplifiers])
        bank = AmplifierBank(
            terms,
            np.array([from_pairs(amplifier.coefficients) for amplifier in stored.amplifiers]),
            np.array([amplifier.max_input for amplifier in stored.amplifiers]),
            stored.description or path.name,
            stored.sample_rate_hz,
            stored.input_scale,
            band=(stored.band[0], stored.band[1]) if stored.band else None,
            curves=curves and replace(curves, isolator=complex(*stored.isolator)),
            unit_dbm=stored.unit_dbm,
        )
        if not (bench := stored.bench):
            return bank, Bench(SignalPath(gain=bank.input_scale))
        incident = bench.incident.signal_path() if bench.incident else None
        return bank, Bench(bench.output.signal_path(), incident, bench.periodic, bench.tail)


def bench_of(found: LoadPullModel) -> Bench:
    """Its output is in the units of its input."""
    return Bench(SignalPath(gain=found.output_unit / found.drive_unit * found.model.input_scale))


def save_amplifiers(
    bank: AmplifierBank, file: str | os.PathLike[str], bench: Bench | None = None
) -> None:
    check_kinds(
        "save_amplifiers", bank=(bank, AmplifierBank), file=(file, str | os.PathLike, "a path")
    )
    pairs = zip(map(float, bank.max_input), map(to_pairs, bank.coefficients))
    amplifiers: list[dict[str, Any]] = [
        {"max_input": limit, "coefficients": row} for limit, row in pairs
    ]
    newer: dict[str, Any] = {} if bank.unit_dbm is None else {"unit_dbm": bank.unit_dbm}
    if bank.curves:
        newer["isolator"] = to_pairs(complex(bank.curves.isolator))
        for number, amplifier in enumerate(amplifiers):
            amplifier["curves"] = stored_curves(bank.curves, number)
    fields = {
        "description": bank.description,
        "sample_rate_hz": bank.sample_rate_hz,
        "input_scale": bank.input_scale,
        "bench": bench and asdict(bench, dict_factory=_with_pairs),
        **({"band": bank.band} if bank.band else {}),
        **newer,
        "terms": [str(term) for term in bank.terms],
        "amplifiers": amplifiers,
    }
    write_json(
        user_path(file), document("amplifiers", 3 if newer else 2 if bank.band else 1, fields)
    )


def _with_pairs(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {k: to_pairs(complex(v)) if k in ("gain", "image", "dc") else v for k, v in fields}


def _holds_other_variables(path: Path) -> bool:
    """Than Lund's one. A damaged file is taken for one of theirs."""
    try:
        return "parameters" not in [name for name, _, _ in whosmat(path)]
    except NotImplementedError:
        return True
    # SciPy raises many kinds of error on a damaged file.
    except Exception:
        return False


def _read_lund(path: Path) -> AmplifierBank:
    check_file(path, documents.MAX_DOCUMENT_BYTES)
    try:
        entries = loadmat(path, simplify_cells=True)["parameters"]
        models = [_lund_model(entry["pa"]) for entry in np.ravel(entries)]
        terms = in_order(term for model in models for term in model)
        rows = np.array([[model.get(term, 0) for term in terms] for model in models], complex)
        return AmplifierBank(terms, rows, np.full(len(models), LUND_MAX_INPUT), path.name)
    # SciPy raises many kinds of error on a damaged file.
    except Exception as error:
        raise InputError(
            f"{path}: expected a MATLAB file with parameters(i).pa.Lpa and .coeff, "
            f"as Lund's has ({type(error).__name__}: {error})"
        ) from None


def _lund_model(model: dict[str, Any]) -> dict[Term, complex]:
    depths = enumerate(map(int, np.ravel(model["Lpa"])))
    terms = [Term(OWN, 2 * power + 1, delay) for power, taps in depths for delay in range(taps)]
    return dict(zip(terms, np.ravel(model["coeff"]), strict=True))
