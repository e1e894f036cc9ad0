"""Fixed-point coefficients as a C header, a CSV file or a MATLAB file, each explaining itself."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from ..errors import InputError
from ..model.fixed_point import GROUPS, FixedPoint, Words
from ..model.terms import crosstalk_inputs
from ..model.units import Array
from .coefficients import needs_version_2
from .files import replacing, write_text
from .tables import write_csv

SUFFIXES = (".h", ".csv", ".mat")
NOTES = """\
Written by gr-mmpw. The coefficients are rounded; the data path is not.
All indices count from 0. A pair (re, im) with its shift means (re + j im) / 2^shift.
K is subarrays, I is inputs and T is the number of terms. For entry e and subarray k:
1. Crosstalk input i is the sum over streams m of crosstalk[e][(k I + i) K + m] times stream m.
2. A row of terms is (family, order, delay, lag, input). Let s be stream k and c that input, both
   taken delay samples ago, and a the magnitude of stream k, delay + lag samples ago.
   Family 0 is s a^(order - 1), family 1 is c a^(order - 1), family 2 is s^2 conj(c) a^(order - 3).
3. Signal q, for q below T, is dpd[e][k T + q] times term q. All streams start from rest.
4. A row of connections is (subarray, to, from, weight), to be taken in order: signal from is added
   to signal to, which starts at zero, times weights[e][weight], or as it is if weight is -1.
5. A row of chains is (subarray, chain, signal): the signal that this RF chain carries.
6. Element l, with n = k elements + l, takes chain chain_of_element[k][l], times its phase shifter
   exp(-j 2 pi spacing n sin(beams_deg[e][k])).
Test vectors, if any, are for entry 0: test_input[t][k] is stream k, and test_output[t][r] is row r
of chains, worked out in single-precision floating point and then rounded."""
_VERSION_2_NOTES = """
Version 2 adds these. Where max_input[e] is not 0, stream k is first limited to that magnitude, with
its phase kept; the crosstalk inputs take the streams as they are. A delay below 0 looks ahead, by
latency samples at most, and silence follows the test input.
7. Family 3 is conj(s) a^(order - 1), family 4 is a^order, family 5 is s^2 a^(order - 2).
   Families 6 and 7 are s^2 conj(b) |s|^(order - 3), where b is stream k in family 6 and the
   crosstalk input in family 7, delay + lag samples ago. A term with s = 0 as a factor is 0.
8. Family 8 + f is family f with x in place of stream k, in s, a and b. With F rows of first_terms,
   x is stream k plus the sum over q of first_dpd[e][k F + q] times row q of first_terms.
9. In place of the phase shifter in 6, element n has exp(-j 2 pi t). With (x, y) = places[n],
   a = beams_deg[e][k] and b = elevations_deg[e][k], t is x cos(b) sin(a) + y sin(b). Where
   phase_bits is not 0, t is rounded to whole steps of 1 / 2^phase_bits, with halves going up."""


def notes_for(tables: dict[str, Any]) -> str:
    return NOTES + _VERSION_2_NOTES * (tables["version"] > 1)


def export_tables(fixed: FixedPoint, test_streams: Array | None) -> dict[str, Any]:
    """Numbers and arrays, by the names that NOTES uses."""
    first = fixed.entry(0)
    connections, chains, weight = [], [], 0
    for k, part in enumerate(first.subarrays):
        for node, inputs in enumerate(part.wiring.nodes):
            for source, weighted in inputs:
                connections.append((k, len(first.terms) + node, source, weight if weighted else -1))
                weight += weighted
        chains += [(k, chain, signal) for chain, signal in enumerate(part.wiring.chain_signals)]
    version = 2 if any(map(needs_version_2, fixed.exact)) else 1
    tables = {
        "version": version,
        "bits": fixed.bits,
        "entries": len(fixed.exact),
        "subarrays": len(first.subarrays),
        "elements": first.elements,
        "inputs": crosstalk_inputs(first.terms + first.first_terms),
        "spacing": float(first.spacing),
        "beams_deg": np.array([entry.beams_deg for entry in fixed.exact], float),
        "terms": np.array(first.terms),
        "connections": np.array(connections, int).reshape(-1, 4),
        "chains": np.array(chains),
        "chain_of_element": np.array([part.wiring.chain_of_element for part in first.subarrays]),
    }
    if version > 1:
        tables["first_terms"] = np.array(first.first_terms, int).reshape(-1, 5)
        tables["max_input"] = np.array([entry.max_input for entry in fixed.exact], float)
        tables["latency"] = first.latency
        line = [(first.spacing * n, 0) for n in range(len(first.subarrays) * first.elements)]
        tables["places"] = np.array(first.places or line, float)
        heights = [[part.elevation_deg for part in entry.subarrays] for entry in fixed.exact]
        tables["elevations_deg"], tables["phase_bits"] = np.array(heights, float), first.phase_bits
    for group in GROUPS if version > 1 else GROUPS[:-1]:
        tables[group], tables[f"{group}_shift"] = fixed.words[group]
    if test_streams is not None:
        given = Words.of(test_streams.T, fixed.bits, None)
        s = given.values().T
        rows = [
            part.wiring.chain_transfer(part.weights) * part.dpd @ first.term_values(k, s)
            for k, part in enumerate(first.subarrays)
        ]
        if not np.isfinite(outputs := np.concatenate(rows).T).all():
            raise InputError("the test vectors overflow under these coefficients")
        for name, words in (
            ("test_input", given),
            ("test_output", Words.of(outputs, fixed.bits, None)),
        ):
            tables[name], tables[f"{name}_shift"] = words.integers, int(words.shifts)
    return tables


def write_export(path: Path, tables: dict[str, Any]) -> None:
    if path.suffix.lower() == ".h":
        write_text(path, "\n".join(_header_lines(path.stem, tables)) + "\n")
    elif path.suffix.lower() == ".csv":
        write_csv(path, _csv_rows(tables))
    else:
        # As doubles, since MATLAB's integers would saturate in the first sum.
        doubles = {name: np.asarray(value, float) for name, value in tables.items()}
        with replacing(path) as scratch, scratch.open("wb") as file:
            savemat(file, {**doubles, "notes": notes_for(tables)}, oned_as="column")


def _header_lines(stem: str, tables: dict[str, Any]) -> Iterator[str]:
    prefix = re.sub(r"^(?![a-z])", "mmpw_", re.sub(r"[^a-z0-9]", "_", stem.lower()))
    upper = prefix.upper()
    yield (
        "/* "
        + notes_for(tables).replace("\n", "\n * ")
        + "\n * Empty arrays hold one unused row, as C demands.\n */"
    )
    yield f"#ifndef {upper}_H\n#define {upper}_H\n\n#include <stdint.h>\n"
    for name, value in tables.items():
        if not isinstance(value, np.ndarray):
            yield f"#define {upper}_{name.upper()} ({value!r})"
            continue
        if name in ("terms", "first_terms", "connections", "chains", "test_input"):
            yield f"\n#define {upper}_{name.upper()}_COUNT ({len(value)})"
        padded = value if value.size else np.zeros(np.maximum(value.shape, 1), int)
        rows = (
            ",\n    ".join(map(str, padded.tolist()))
            if padded.ndim > 1
            else str(padded.tolist())[1:-1]
        )
        kind, sizes = (
            "double" if value.dtype.kind == "f" else "int32_t",
            "][".join(map(str, padded.shape)),
        )
        body = rows.replace("[", "{").replace("]", "}")
        yield f"static const {kind} {prefix}_{name}[{sizes}] = {{\n    {body}\n}};"
    yield "\n#endif"


def _csv_rows(tables: dict[str, Any]) -> Iterator[list[Any]]:
    yield ["name", "i", "j", "k", "value"]
    for line in [*notes_for(tables).splitlines(), "Below, each row is name[i][j][k] = value."]:
        yield ["note", None, None, None, line.strip()]
    for name, table in tables.items():
        for index, value in np.ndenumerate(table):
            yield [name, *index, *[None] * (3 - len(index)), value.item()]
