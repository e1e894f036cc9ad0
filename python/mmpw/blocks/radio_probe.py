"""A block with a radio_trainer's ports that trains nothing: it sends one probe, and keeps the capture."""

from concurrent.futures import Future
from functools import partial

from gnuradio import gr

from ..capture.failures import BadCapture
from ..learn.brief import Brief
from ..model.units import Array
from ..modelling.one_receiver import chain_probes, probe_length
from ..plants.feedback import Capture
from ..plants.probing import PROBE_PEAK, guesses
from .air_feedback import AirFeedback
from .line import Line
from .ports import complex_ports, vector_ports
from .worker import Tap, connect_worker

_QUIET_SAMPLES = 1 << 15


class radio_probe(gr.hier_block2):
    """Its streams must be silent. `result` gets the receivers' noise, and the probe's capture."""

    def __init__(self, brief: Brief, toward: Array | None, power: float) -> None:
        """`toward` leads from the elements to the one receiver. With None there are couplers."""
        array, radio, line = brief.array, brief.radio, Line(brief.terms, _QUIET_SAMPLES)
        assert radio
        widths = [1] * array.subarrays + [array.size]
        feedback = AirFeedback(line, brief, toward is None)
        ports = vector_ports([*widths, array.size if toward is None else 1])
        gr.hier_block2.__init__(self, "radio_probe", ports, complex_ports(0))
        self.result = result = Future[tuple[Array, Capture]]()
        shape = array.size, probe_length(array.size), brief.network.bandwidth

        def work(tap: Tap) -> None:
            line.tap, line.check = tap, tap.pause
            try:
                # The first samples hold a receiver's start.
                noise = [feedback.listen(_QUIET_SAMPLES) for _ in range(2)][-1]
                make = partial(
                    chain_probes, feedback.rng, *shape, power, PROBE_PEAK * radio.full_scale
                )
                capture = feedback.send_probe(
                    make, lambda u: u[0] if toward is None else guesses(toward, u)
                )
                result.set_result((noise, capture))
            except BadCapture as failure:
                result.set_exception(failure)

        connect_worker(self, widths, work, ("coefficients", "probes"))
        self.connect((self, len(widths)), feedback.receiver)
