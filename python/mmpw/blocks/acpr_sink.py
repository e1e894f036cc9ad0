"""The live ACPR of one stream, with the trainer's status beneath it."""

from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from ..errors import check_range
from ..measure.spectra import acpr_db
from ..model import bursts
from .ports import complex_ports
from .status_text import status_line
from .worker import Tap, connect_worker

_FRAME_SAMPLES, _SETTLE_SAMPLES, _PAUSE_SECONDS = 32768, 256, 0.2


class _Meter:
    """Apart from the block, so that the sink's thread does not keep the block alive."""

    def __init__(self, bandwidth: float) -> None:
        self._bandwidth = bandwidth
        self.latest: float | None = None
        #: The ACPR with no predistortion, and the level that it was measured at.
        self.untreated: tuple[float, float] | None = None

    def run(self, tap: Tap) -> None:
        while True:
            _, ((samples,),), made_by, _ = tap.capture(_FRAME_SAMPLES, settle=_SETTLE_SAMPLES)
            if np.isfinite(samples).all() and (level := bursts.levels(samples)[0]) > 0:
                self.latest = acpr_db(samples, self._bandwidth)
                if made_by and made_by.is_untrained:
                    self.untreated = self.latest, level
                elif self.untreated and not 0.9 < level / self.untreated[1] < 1.1:
                    self.untreated = None
            tap.pause(_PAUSE_SECONDS)


class acpr_sink(gr.hier_block2):
    """One amplifier's output in, and a trainer's messages on port "status"."""

    def __init__(self, bandwidth: float = 200 / 983.04) -> None:
        gr.hier_block2.__init__(self, "acpr_sink", complex_ports(1), complex_ports(0))
        check_range("bandwidth over sample rate", bandwidth, 0.002, 0.49)
        self._meter = _Meter(bandwidth)
        sink = connect_worker(self, [1], self._meter.run)
        self.message_port_register_hier_in("status")
        self.msg_connect(self, "status", sink, "told")
        self.status = partial(status_line, sink)

    def acpr_db(self) -> float | None:
        return self._meter.latest

    def text(self) -> str:
        now, before = self._meter.latest, self._meter.untreated
        if now is None:
            return "Waiting for samples"
        earlier = f", and {before[0]:.1f} dB without predistortion" if before else ""
        return f"ACPR {now:.1f} dB{earlier}"

    def widget(self) -> Any:
        from .labels import LiveLabels

        return LiveLabels(self.text, self.status)
