"""Look-up tables on few converters, against the searched set and NumPy, and in fixed point."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from cases import LENGTH, Case, agree, buffer_like, fastest, timed
from gnuradio import mmpw
from gnuradio.mmpw import _native
from gnuradio.mmpw.datapath import splines
from gnuradio.mmpw.datapath.tables import Tables
from gnuradio.mmpw.learn.tables.budget import Budget
from gnuradio.mmpw.model.units import Array

BUDGET = Budget(converters=4, multipliers=120)
#: Trained on the panel of docs/results.md. A table costs four times what a tap does, so their mix matters.
PANEL_SET = Path(__file__).with_name("panel_tables.json")


class NumpyTables:
    """All of an envelope's tables are one product on BLAS, and so are the weights and phase shifters."""

    def __init__(self, chosen: mmpw.CoefficientSet, block: int) -> None:
        self._tables, self._block, self._reach = chosen.tables, block, max(_native.reach(chosen))
        count, elements = len(chosen.subarrays), chosen.elements
        places = chosen.places or [(chosen.spacing * n, 0) for n in range(count * elements)]
        self._gains = []
        for k, (part, own) in enumerate(zip(chosen.subarrays, chosen.tables)):
            known = part.beam_deg, part.elevation_deg, chosen.phase_bits
            shifters = _native.phase_shifters(places[k * elements :][:elements], *known)
            self._gains.append(np.ascontiguousarray(own.weights.T * shifters, np.complex64))

    def run(self, streams: Array, drives: Array) -> None:
        reach, width = self._reach, self._gains[0].shape[1]
        padded = np.pad(streams, ((0, 0), (2 * reach, 2 * reach)))
        for start in range(0, len(drives), self._block):
            block = padded[:, start : start + self._block + 4 * reach]
            for k, (tables, gains) in enumerate(zip(self._tables, self._gains)):
                first = self._stage(tables, block, range(tables.first_stages))
                signals = [*block[:, reach:-reach], *first]
                sums = range(tables.first_stages, tables.first_stages + tables.converters)
                target = drives[start : start + self._block, k * width : (k + 1) * width]
                np.matmul(self._stage(tables, signals, sums).T, gains, out=target)

    def _stage(self, tables: Tables, signals: Array | list[Array], sums: range) -> Array:
        """Shorter than its signals, by the reach at each end."""
        reach, count = self._reach, len(signals[0]) - 2 * self._reach
        found, product = np.zeros((len(sums), count), np.complex64), np.empty(count, np.complex64)
        own = [n for n, branch in enumerate(tables.branches) if branch.sum in sums]
        values, gains, phases = tables.values.astype(np.complex64), {}, {}
        for envelope in {tables.branches[n].envelope for n in own if tables.branches[n].has_table}:
            sizes = np.abs(signals[envelope])
            rows = [n for n in own if tables.branches[n].envelope == envelope]
            shares = splines.shares(sizes, float(tables.spans[envelope])).astype(np.complex64)
            gains.update(zip(rows, values[rows] @ shares))
            for turns in {tables.branches[n].turns for n in rows} - {0}:
                phase = signals[envelope] * (1 / np.maximum(sizes, 1e-30)).astype(np.complex64)
                phases[envelope, turns] = (phase if turns > 0 else phase.conj()) ** abs(turns)
        for n in own:
            branch = tables.branches[n]
            signal = signals[branch.signal][reach - branch.delay :][:count]
            late = slice(reach - branch.envelope_delay, reach - branch.envelope_delay + count)
            signal = np.conjugate(signal, out=product) if branch.conjugate else signal
            np.multiply(signal, gains[n][late] if branch.has_table else values[n, 0], out=product)
            if branch.turns:
                product *= phases[branch.envelope, branch.turns][late]
            found[branch.sum - sums.start] += product
        return found


def cases(
    scenario: mmpw.Scenario, searched: mmpw.CoefficientSet, chosen: mmpw.CoefficientSet | None
) -> Iterator[Case]:
    chosen = chosen or mmpw.load_coefficients(PANEL_SET)
    each = [one.cost[:2] for one in chosen.datapath.subarrays]
    full = all(
        cost >= BUDGET.multipliers - 4 and count == BUDGET.converters for cost, count in each
    )
    if not chosen.tables or (len(each), chosen.elements) != (2, 16) or not full:
        raise mmpw.RunError(f"the tables must be for 2 x 16 antennas and use {BUDGET}, not {each}")
    chosen = chosen.in_words(None)
    streams = scenario.test_streams()[:, :LENGTH].copy()
    transmit = _native.TransmitPlan(chosen).transmit
    drives = transmit(streams)
    spare = buffer_like(drives)
    numpy = fastest(
        (NumpyTables(chosen, size) for size in (1024, 2048, 4096, 8192)), streams, spare
    )
    agree("the tables", drives, spare, -100)
    ours, rival = (
        partial(run, streams, spare) for run in (transmit, _native.TransmitPlan(searched).transmit)
    )
    yield Case("tables_vs_searched", timed(ours), timed(rival), 2)
    yield Case("tables_vs_numpy", timed(ours), timed(partial(numpy.run, streams, spare)), 8)
    bit_true = _native.TransmitPlan(chosen.in_words(mmpw.Words(16))).transmit
    agree("the bit-true model", drives, bit_true(streams, spare), -60)
    yield Case("bit_true_vs_float", timed(partial(bit_true, streams, spare)), timed(ours), 0.3)
