"""The flowgraph of `run`: our blocks between a radio's stock sink and source."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gnuradio import blocks, gr

from .. import _native
from ..blocks.ports import vector_sources
from ..blocks.radios.device import Plan
from ..blocks.radios.opening import open_radio
from ..blocks.radios.simulated import DRIVER
from ..blocks.status_text import Progress
from ..blocks.trainer import radio_trainer
from ..errors import RunError
from ..formats.scenario import Scenario
from ..learn.status import Status
from ..model.units import Array
from ..plants.limits import check_within_limits
from .flowgraphs import running

#: The name of a thread that waits for a flowgraph to start, and may do so for ever.
STARTING = "mmpw start"
_START_SECONDS = 6
#: Longer than a capture, so that sets are not verified on the very samples that trained them.
_PERIOD_SYMBOLS = 16


class OnRadio:
    """Making it opens the device. Nothing is transmitted until `graph` starts.

    `listener` has the ports of a radio_trainer.
    """

    def __init__(
        self,
        scenario: Scenario,
        device: str,
        streams: Array,
        listener: Any,
        samples: int | None = None,
    ) -> None:
        array, radio, plan = scenario.array, scenario.radio, Plan.of(scenario)
        self.device = open_radio(scenario, device, plan)
        self.sink, self.source = self.device.tx.block, self.device.rx.block
        channels, heard = list(plan.tx.gains_db), list(plan.rx.gains_db)
        sent = self.device.tx.channels
        self.transmitter = _native.transmitter(scenario.untrained)
        self.limiter: Any = _native.drive_limiter(
            array.size, radio.full_scale, radio.max_power_db, channels, radio.phases_deg, sent
        )
        self.graph = graph = gr.top_block("mmpw radio", catch_exceptions=True)
        for k, source in enumerate(vector_sources(streams, repeat=True)):
            head = blocks.head(gr.sizeof_gr_complex, samples or 1 << 63)
            graph.connect(source, head, (self.transmitter, k))
            graph.connect(head, (listener, k))
        graph.connect(self.transmitter, self.limiter)
        for channel in range(sent):
            graph.connect((self.limiter, channel), (self.sink, channel))
        graph.connect((self.limiter, sent), (listener, array.subarrays))
        joined = blocks.streams_to_vector(gr.sizeof_gr_complex, len(heard))
        for channel in range(self.device.rx.channels):
            unused = blocks.null_sink(gr.sizeof_gr_complex)
            taker = (joined, heard.index(channel)) if channel in heard else unused
            graph.connect((self.source, channel), taker)
        graph.connect(joined, (listener, array.subarrays + 1))
        graph.msg_connect(listener, "coefficients", self.transmitter, "coefficients")
        graph.msg_connect(listener, "probes", self.limiter, "probes")

    @contextmanager
    def on_the_air(self) -> Iterator[None]:
        """If a block's start throws, GNU Radio waits for it for ever. So a thread does the waiting."""
        graph, started = self.graph, threading.Event()
        graph.handle_sigint = False

        def start() -> None:
            graph.start()
            started.set()

        try:
            self.device.arm()
            threading.Thread(target=start, name=STARTING, daemon=True).start()
            if not started.wait(_START_SECONDS):
                raise RunError(
                    "the radio's streams did not start, and the transmitter is off; "
                    "see its driver's message above, and check its connection"
                )
            yield
        finally:
            if started.wait(0.5):
                graph.stop()
                graph.wait()
            else:
                self.device.shut_off()


class RadioFlowgraph(OnRadio):
    def __init__(
        self,
        scenario: Scenario,
        device: str,
        schemes: Sequence[str],
        on_progress: Callable[[Progress], None] | None,
        samples: int | None = None,
        **trainer_options: Any,
    ) -> None:
        streams, heard = scenario.training_streams(_PERIOD_SYMBOLS), scenario.keys.observation
        check_within_limits(streams, scenario.radio)
        known = scenario.believed_array(), scenario.terms, scenario.radio, scenario.network
        trainer_options.update(couplers=heard.feedback.each_output, equalise=heard.equalise)
        self.trainer = radio_trainer(*known, schemes, on_progress=on_progress, **trainer_options)
        super().__init__(scenario, device, streams, self.trainer, samples)


def train_on_simulated_radio(
    scenario: Scenario, schemes: Sequence[str], on_status: Callable[[Status], None] | None
) -> Any:
    """As `train_in_flowgraph`, but through a radio."""
    device = f"driver={DRIVER},paced=0"
    flowgraph = RadioFlowgraph(scenario, device, schemes, None, track=False, patience=2)
    flowgraph.trainer.set_listener(on_status)
    with running(flowgraph.graph):
        flowgraph.trainer.wait()
    return flowgraph.trainer
