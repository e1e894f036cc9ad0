"""What an export holds of a set of look-up tables."""

from typing import Any

import numpy as np

from ..datapath import splines
from ..datapath.fixed_point import FixedTables
from ..datapath.tables import NO_TABLE
from ..model.units import Array

#: Hardware reads between them by linear interpolation.
TABLE_ENTRIES = 512


def exported_tables(fixed: FixedTables) -> dict[str, Any]:
    """Numbers and arrays, by the names that the notes use."""
    chosen, values, weights = fixed.entry(0), fixed.words["values"], fixed.words["weights"]
    stages, count = max(one.first_stages for one in chosen.tables), len(chosen.tables)
    most_slow = max(len(one.slow) for one in chosen.tables)
    branches, spans = [], np.ones((count, count + stages + most_slow))
    slow = np.tile([0.0, 0, 2, 0], (count, most_slow, 1))
    for k, own in enumerate(chosen.tables):
        # Slow signals come last here, so that a set without any reads as it always did.
        numbers = [*range(count), *count + stages + np.arange(len(own.slow))]
        numbers += [*range(count, count + own.first_stages), NO_TABLE]
        spans[k, numbers[:-1]], lacking = own.spans, stages - own.first_stages
        for branch in own.branches:
            number = branch.sum + lacking * (branch.sum >= own.first_stages)
            read = {"signal": numbers[branch.signal], "envelope": numbers[branch.envelope]}
            branches.append((k, *branch._replace(sum=number, **read)))
        for row, (stream, state) in zip(slow[k], own.slow):
            row[:] = stream, state.peak, state.samples, state.usual
    spline = values.integers.transpose(1, 0, 2)
    lookup = splines.sampled(spline.transpose(0, 2, 1), TABLE_ENTRIES).transpose(0, 2, 1)
    line = [(chosen.spacing * n, 0) for n in range(count * chosen.elements)]
    return {
        "version": 3,
        "bits": fixed.bits,
        "subarrays": count,
        "elements": chosen.elements,
        "first_stages": stages,
        "converters": chosen.cost.rf_chains,
        "table_entries": TABLE_ENTRIES,
        "latency": chosen.latency,
        "phase_bits": chosen.phase_bits,
        "places": np.array(chosen.places or line, float),
        "beams_deg": np.array(chosen.beams_deg, float),
        "elevations_deg": np.array(chosen.pointing[count:], float),
        "branches": np.array(branches, int).reshape(-1, 8),
        "spans": spans,
        "spline": spline,
        "lookup": np.rint(lookup).astype(np.int64),
        "table_shift": values.shifts,
        "weights": weights.integers[0],
        "weights_shift": weights.shifts,
        **_of_following(fixed),
        **({"slow_signals": most_slow, "slow": slow} if most_slow else {}),
    }


def _of_following(fixed: FixedTables) -> dict[str, Any]:
    if not (words := fixed.words.get("following")):
        return {}
    chosen = fixed.exact[0]
    neighbours = np.zeros((len(chosen.tables), chosen.elements, len(words.integers) // 2), int)
    for rows, own in zip(neighbours, chosen.tables):
        rows[tuple(map(slice, own.neighbours.shape))] = own.neighbours
    return {
        "neighbours": np.concatenate(neighbours),
        "following": words.integers.transpose(1, 0, 2),
        "following_shift": words.shifts,
    }


def padded_converters(each: list[Array]) -> list[Array]:
    """With silent rows, so that every subarray has as many."""
    most = max(map(len, each))
    return [np.pad(rows, ((0, most - len(rows)), (0, 0))) for rows in each]
