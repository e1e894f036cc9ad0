"""A block with a radio_trainer's ports that trains nothing: it sends one probe, and keeps the capture."""

from concurrent.futures import Future

from gnuradio import gr

from ..model.units import Array
from ..train.aligning.reception import Trouble
from ..train.loop.brief import Brief
from ..train.loop.feedback import Capture
from ..train.loop.probing import guesses
from ..train.modelling.one_receiver import chain_probes, probe_length
from .air_feedback import AirFeedback
from .line import Line
from .ports import complex_ports, vector_ports
from .worker import Tap, worker_sink

_QUIET_SAMPLES = 1 << 15


class radio_probe(gr.hier_block2):
    """Its streams must be silent. `result` gets the receivers' noise, and the probe's capture."""

    def __init__(self, brief: Brief, toward: Array | None, power: float) -> None:
        """`toward` leads from the elements to the one receiver. With None there are couplers."""
        array, radio, line = brief.array, brief.radio, Line(brief.terms, _QUIET_SAMPLES)
        assert radio
        widths, feedback = (
            [1] * array.subarrays + [array.size],
            AirFeedback(line, brief, toward is None),
        )
        ports = vector_ports([*widths, array.size if toward is None else 1])
        gr.hier_block2.__init__(self, "radio_probe", ports, complex_ports(0))
        self.result = result = Future[tuple[Array, Capture]]()
        shape = array.size, probe_length(array.size), brief.network.bandwidth

        def work(tap: Tap) -> None:
            line.tap, line.check = tap, tap.pause
            try:
                # The first samples hold a receiver's start.
                noise = [feedback.listen(_QUIET_SAMPLES) for _ in range(2)][-1]
                capture = feedback.send_probe(
                    lambda: chain_probes(feedback.rng, *shape, power, 0.998 * radio.full_scale),
                    lambda drives: drives[0] if toward is None else guesses(toward, drives),
                )
                result.set_result((noise, capture))
            except Trouble as trouble:
                result.set_exception(trouble)

        sink = worker_sink(widths, work)
        for port in range(len(widths)):
            self.connect((self, port), (sink, port))
        self.connect((self, len(widths)), feedback.receiver)
        for name in ("coefficients", "probes"):
            self.message_port_register_hier_out(name)
            self.msg_connect(sink, name, self, name)
