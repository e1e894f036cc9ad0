"""The flowgraphs of `simulate`: one that trains, and one that measures a set."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr

from .. import _native
from ..blocks.ports import vector_sources
from ..blocks.simulated_array import simulated_array
from ..blocks.trainer import trainer
from ..blocks.worker import take
from ..datapath.coefficients import CoefficientSet
from ..errors import RunError, caution
from ..fitting.least_squares import MARGIN
from ..formats.scenario import Scenario
from ..learn.status import Status
from ..model.units import Array


class Chain(NamedTuple):
    #: The blocks that take coefficient messages.
    tunable: list[Any]
    beamformer: Any


class Signals(NamedTuple):
    """Rows over the same samples."""

    streams: Array
    drives: Array
    outputs: Array


def connect_networks(graph: Any, sources: Sequence[Any], initial: CoefficientSet) -> list[Any]:
    """From the sources to the RF chains: the estimator, each predistorter, then each network."""
    estimator = _native.crosstalk_estimator(initial)
    predistorters = [_native.dual_input_dpd(initial, k) for k in range(len(sources))]
    networks = [_native.post_weighting(initial, k) for k in range(len(sources))]
    for k, (source, dpd, network) in enumerate(zip(sources, predistorters, networks)):
        graph.connect(source, (estimator, k))
        graph.connect(source, (dpd, 0))
        graph.connect((estimator, k), (dpd, 1))
        graph.connect(dpd, network)
    return [estimator, *predistorters, *networks]


def connect_whole(
    graph: Any, sources: Sequence[Any], initial: CoefficientSet, converters: int = 0
) -> Chain:
    """The one block that takes any set, tables too. With `converters`, it stops at so many."""
    transmitter = _native.transmitter(initial, converters)
    for k, source in enumerate(sources):
        graph.connect(source, (transmitter, k))
    return Chain([transmitter], transmitter)


def connect_transmitter(graph: Any, sources: Sequence[Any], initial: CoefficientSet) -> Chain:
    """The paper's diagram, block by block, from the sources to the amplifiers' drives."""
    if initial.tables:
        return connect_whole(graph, sources, initial)
    stages, beamformer = connect_networks(graph, sources, initial), _native.beamformer(initial)
    for k, network in enumerate(stages[-len(sources) :]):
        graph.connect(network, (beamformer, k))
    return Chain([*stages, beamformer], beamformer)


@contextmanager
def running(graph: Any) -> Iterator[None]:
    # Otherwise `wait` takes a Ctrl-C for itself, and the caller goes on.
    graph.handle_sigint = False
    try:
        graph.start()
        yield
    finally:
        graph.stop()
        graph.wait()


def run_to_end(graph: Any) -> None:
    """On Ctrl-C it stops the flowgraph, leaves no thread waiting on it, and raises."""
    with ThreadPoolExecutor(1) as pool, running(graph):
        pool.submit(graph.wait).result()


def train_in_flowgraph(
    scenario: Scenario,
    schemes: Sequence[str],
    on_status: Callable[[Status], None] | None,
    hold: bool = False,
) -> trainer:
    """Streams the training signal round and round until the trainer has done every scheme."""
    array, keys, streams = scenario.array, scenario.keys, scenario.training_streams()
    graph = gr.top_block("mmpw training", catch_exceptions=True)
    sources = vector_sources(streams, repeat=True)
    chain = connect_whole(graph, sources, scenario.untrained)
    levels, period = (keys.observation.snr_db, keys.signal.backoff_db), streams.shape[1]
    receivers = simulated_array(array, scenario.amplifiers, *levels, keys.signal.seed, period)
    known = scenario.believed_array(), scenario.terms, scenario.probes(), scenario.network
    block = trainer(*known, schemes, period, track=False, periodic=True, trusting=True)
    block.set_listener(on_status)
    if hold:
        block.hold_stream()
    graph.connect(chain.beamformer, receivers)
    for k, source in enumerate(sources):
        graph.connect(source, (block, k))
        graph.connect((receivers, k), (block, array.subarrays + k))
    for tunable in chain.tunable:
        graph.msg_connect(block, "coefficients", tunable, "coefficients")
    with running(graph):
        block.wait()
    return block


def measure_in_flowgraph(
    scenario: Scenario, coefficients: CoefficientSet, streams: Array
) -> Signals:
    """One period of `streams` through the transmitter and the array, after the transient."""
    array, length = scenario.array, streams.shape[1]
    graph = gr.top_block("mmpw measurement")
    wrapped, bank = np.pad(streams, ((0, 0), (MARGIN, MARGIN)), "wrap"), scenario.amplifiers
    if bank.has_slow_memory:
        bank = bank.warmed(coefficients.periodic_drives(wrapped[:, :length]))
    sources = vector_sources(wrapped, repeat=False)
    chain = connect_transmitter(graph, sources, coefficients.warmed(wrapped[:, :length]))
    amplifiers = _native.pa_array(bank, array.paths)
    widths = [array.size] * 2
    sink = _native.capture_sink(widths)
    graph.connect(chain.beamformer, amplifiers, (sink, 1))
    graph.connect(chain.beamformer, (sink, 0))
    sink.request(length, settle=MARGIN)
    run_to_end(graph)
    captured = take(sink, widths, 0)
    if captured is None:
        raise RunError("the measuring flowgraph stopped early")
    if failed := amplifiers.unconverged_samples():
        caution(
            f"{coefficients.scheme}: the crosstalk loop did not converge on {failed} samples, "
            "so its figures are not to be trusted"
        )
    return Signals(streams, *captured.inputs)
