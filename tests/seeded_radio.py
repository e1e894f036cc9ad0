"""A training through the simulated radio that no timing can change.

In a running flowgraph, the threads decide where a capture starts, and so which noise it holds.
Here each capture has a newly opened radio, and starts at a sample that the seed decides.
"""

import itertools

import numpy as np
from gnuradio import blocks, gr
from gnuradio.mmpw.blocks.radios.device import Plan
from gnuradio.mmpw.blocks.radios.opening import open_radio
from gnuradio.mmpw.capture.reception import SLACK
from gnuradio.mmpw.learn.brief import Brief
from gnuradio.mmpw.learn.session import Session
from gnuradio.mmpw.plants import plant_on
from gnuradio.mmpw.plants.bench import BenchFeedback
from gnuradio.mmpw.settings import AIR
from gnuradio.mmpw.studies.flowgraphs import running
from support import rows_of, sink_for, source_of, until

#: SoapySDR gives the same device to all who ask with the same arguments.
_labels = itertools.count()
#: Longer than the radio's delay.
_SETTLING = 10_000


def _heard(scenario, arguments, drives, start):
    arguments = f"driver=mmpwsim,paced=0,label={next(_labels)},{arguments}"
    device, graph = open_radio(scenario, arguments, Plan.of(scenario)), gr.top_block()
    length = drives.shape[1] + 2 * SLACK
    # The stock sink garbles channels that different blocks feed.
    graph.connect(source_of(drives, repeat=True), split := blocks.vector_to_streams(8, len(drives)))
    for channel in range(len(drives)):
        graph.connect((split, channel), (device.tx.block, channel))
    for channel in range(1, device.rx.channels):
        graph.connect((device.rx.block, channel), blocks.null_sink(8))
    graph.connect(device.rx.block, blocks.skiphead(8, start), head := blocks.head(8, length))
    sink = sink_for(graph, head)
    with running(graph):
        until(lambda: sink.nitems_read(0) == length)
    return rows_of(sink)


def seeded_training(scenario, arguments, seed):
    rng = np.random.default_rng(seed)

    def bench(drives):
        return _heard(scenario, arguments, drives, _SETTLING + int(rng.integers(50_000)))

    feedback = BenchFeedback(bench, scenario.training_streams(4), scenario.radio, AIR)
    feedback.own_receivers = True
    brief = Brief(scenario.believed_array(), scenario.terms, scenario.network, None, scenario.radio)
    return Session(plant_on(brief, feedback)).train(["ff-refined"]).best
