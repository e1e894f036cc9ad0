"""Flowgraphs whose rate is measured while they run, and whose output can be checked."""

import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from gnuradio.mmpw.model.units import Array
from gnuradio.mmpw.studies.flowgraphs import running

BUFFER_BYTES = 1 << 20
WINDOW_SECONDS = 0.6


def _sized(block: Any) -> Any:
    """Stock blocks get buffers as large as ours have."""
    item = block.output_signature().sizeof_stream_item(0)
    block.set_min_output_buffer(0, min(BUFFER_BYTES // item, 16384))
    return block


def source(items: Array, repeat: bool, tags: Sequence[Any] = ()) -> Any:
    width = items.size // len(items)
    return _sized(blocks.vector_source_c(items.ravel().tolist(), repeat, width, list(tags)))


def null_source(width: int) -> Any:
    return _sized(blocks.null_source(gr.sizeof_gr_complex * width))


def copy_block(width: int) -> Any:
    return _sized(blocks.copy(gr.sizeof_gr_complex * width))


def connected(
    sources: Sequence[Any], stages: Sequence[Any], sink: Callable[[int], Any]
) -> tuple[Any, list[Any]]:
    graph, ports = gr.top_block(), stages[-1].output_signature()
    for port, each in enumerate(sources):
        graph.connect(each, (stages[0], port))
    for before, after in pairwise(stages):
        graph.connect(before, after)
    sinks = [sink(ports.sizeof_stream_item(port)) for port in range(ports.min_streams())]
    for port, each in enumerate(sinks):
        graph.connect((stages[-1], port), each)
    return graph, sinks


def output_of(inputs: Sequence[Array], stages: Sequence[Any]) -> Array:
    """The items of every output, side by side."""
    sources = [source(items, repeat=False) for items in inputs]
    graph, sinks = connected(sources, stages, lambda size: blocks.vector_sink_c(size // 8))
    graph.run()
    return np.hstack([np.reshape(sink.data(), (len(inputs[0]), -1)) for sink in sinks])


def rate_now(sink: Any) -> float:
    return rate_during(sink, lambda: time.sleep(WINDOW_SECONDS))


def rate_during(sink: Any, wait: Callable[[], object]) -> float:
    items, began = sink.nitems_read(0), time.perf_counter()
    wait()
    return float(sink.nitems_read(0) - items) / (time.perf_counter() - began)


def streaming(
    sources: Callable[[], Sequence[Any]], stages: Callable[[], Sequence[Any]]
) -> Callable[[], float]:
    """Gives what measures the rate of the stages, between the sources and null sinks.

    All are made anew each time, since a stock block's buffer shrinks when it is started again.
    """

    def rate() -> float:
        graph, sinks = connected(sources(), stages(), blocks.null_sink)
        with running(graph):
            time.sleep(0.1)
            return rate_now(sinks[0])

    return rate
