"""Fixed-point coefficients as a C header, a CSV file or a MATLAB file, each explaining itself."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from ..datapath.fixed_point import GROUPS, FixedPoint, FixedTables, Words
from ..errors import InputError
from ..model.terms import crosstalk_inputs
from ..model.units import Array
from .coefficients import needs_version_2
from .files import replacing, write_text
from .table_exports import exported_tables, padded_converters
from .tables import write_csv

SUFFIXES = (".h", ".csv", ".mat")
#: What every export says of itself: a paragraph for each version.
_NOTES = Path(__file__).with_name("export_notes.txt")


def notes_for(tables: dict[str, Any]) -> str:
    if "branches" in tables:
        return _NOTES.with_name("table_export_notes.txt").read_text("utf-8").strip()
    return "\n".join(_NOTES.read_text("utf-8").strip().split("\n\n")[: tables["version"]])


def export_tables(fixed: FixedPoint, test_streams: Array | None) -> dict[str, Any]:
    """Numbers and arrays, by the names that the notes use."""
    tables = exported_tables(fixed) if isinstance(fixed, FixedTables) else _of_polynomials(fixed)
    if test_streams is not None:
        given = Words.of(test_streams.T, fixed.bits, None)
        each = fixed.entry(0).datapath.run(given.values().T)
        outputs = np.concatenate(padded_converters(each) if "branches" in tables else each).T
        if not np.all(np.abs(outputs) < np.finfo(np.float32).max):
            raise InputError("the test vectors overflow under these coefficients")
        taken = Words.of(outputs, fixed.bits, None)
        for name, words in (("test_input", given), ("test_output", taken)):
            tables[name], tables[f"{name}_shift"] = words.integers, int(words.shifts)
    return tables


def _of_polynomials(fixed: FixedPoint) -> dict[str, Any]:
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
        # Not the graph's, which leaves out idle terms. Another entry, or a later set, may use them.
        tables["latency"] = first.latency
        line = [(first.spacing * n, 0) for n in range(len(first.subarrays) * first.elements)]
        tables["places"] = np.array(first.places or line, float)
        heights = [[part.elevation_deg for part in entry.subarrays] for entry in fixed.exact]
        tables["elevations_deg"], tables["phase_bits"] = np.array(heights, float), first.phase_bits
    for group in GROUPS if version > 1 else GROUPS[:-1]:
        tables[group], tables[f"{group}_shift"] = fixed.words[group]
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
    notes = notes_for(tables).replace("\n", "\n * ")
    yield f"/* {notes}\n * Empty arrays hold one unused row, as C demands.\n */"
    yield f"#ifndef {upper}_H\n#define {upper}_H\n\n#include <stdint.h>\n"
    for name, value in tables.items():
        if not isinstance(value, np.ndarray):
            yield f"#define {upper}_{name.upper()} ({value!r})"
            continue
        if name in ("terms", "first_terms", "connections", "chains", "branches", "test_input"):
            yield f"\n#define {upper}_{name.upper()}_COUNT ({len(value)})"
        padded = value if value.size else np.zeros(np.maximum(value.shape, 1), int)
        rows = (",\n    " if padded.ndim > 1 else ", ").join(map(str, padded.tolist()))
        kind = "double" if value.dtype.kind == "f" else "int32_t"
        sizes = "][".join(map(str, padded.shape))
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
