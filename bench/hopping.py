"""The transmitter block with new beams every 4096 samples, against the same with none."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import flowgraphs
import numpy as np
import pmt
from cases import LENGTH, Case, Rate, agree
from gnuradio import blocks, gr, mmpw
from gnuradio.mmpw.learn.tables.following import Following
from gnuradio.mmpw.model.scan import Scan, pointing_of
from gnuradio.mmpw.model.units import complex_noise
from tables import PANEL_SET

SLOT = 4096
SCAN = Scan(-45, 45, -15, 15)


def following_set() -> mmpw.CoefficientSet:
    """The panel's tables, with as many terms in their weights as a scan range gives them."""
    chosen, rng, parts = mmpw.load_coefficients(PANEL_SET), np.random.default_rng(0), []
    array = replace(mmpw.AntennaArray.uniform(2, 16, rows=4, row_spacing=0.6), scan=SCAN)
    for k, (part, tables) in enumerate(zip(chosen.subarrays, chosen.tables)):
        own = Following.of(array, k, array.elements)
        terms = 0.1 * complex_noise(rng, array.elements, own.feature_count, tables.converters - 1)
        tables = replace(tables, neighbours=own.neighbours, following=terms)
        parts.append(replace(part, tables=tables))
    return chosen.with_subarrays(parts)


def cases(scenario: mmpw.Scenario) -> Iterator[Case]:
    slots = list(map(pointing_of, islice(SCAN.scattered(2), LENGTH // SLOT)))
    chosen, streams = following_set().pointed(slots[0]), scenario.test_streams()[:, :LENGTH]
    key = pmt.intern(mmpw.BEAMS_TAG)
    tags = [
        gr.tag_utils.python_to_tag([n * SLOT, key, pmt.init_f64vector(4, beams), pmt.PMT_F])
        for n, beams in enumerate(slots)
    ]

    def sources(hops: list[Any], repeat: bool = True) -> list[Any]:
        return [flowgraphs.source(row, repeat, own) for row, own in zip(streams, (hops, []))]

    graph, (sink,) = flowgraphs.connected(
        sources(tags, repeat=False),
        [mmpw.transmitter(chosen)],
        lambda size: blocks.vector_sink_c(size // 8),
    )
    graph.run()
    each = [
        chosen.pointed(beams).drives(streams).T[n * SLOT :][:SLOT] for n, beams in enumerate(slots)
    ]
    agree("the hopping transmitter", np.reshape(sink.data(), (LENGTH, -1)), np.vstack(each), -110)
    hopping, steady = (
        flowgraphs.streaming(partial(sources, hops), lambda: [mmpw.transmitter(chosen)])
        for hops in (tags, [])
    )
    yield Case("hopping_vs_steady", partial(_best_of, hopping), partial(_best_of, steady), 0.9)


def _best_of(rate: Rate) -> float:
    """A busy host takes more from a single run than hopping does."""
    return max(rate() for _ in range(3))
