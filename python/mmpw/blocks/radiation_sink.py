"""The live radiation pattern: a block that measures frames, for a window that shows the latest."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr

from ..errors import InputError, check_range, check_whole, optional_module
from ..measure.radiation import Pattern, Radiation
from ..measure.spectra import POINTS
from ..model import bursts
from ..model.antennas import AntennaArray
from ..model.scan import Direction
from ..model.units import Array
from ..settings import NetworkSettings
from .ports import complex_ports, vector_ports
from .status_text import status_line
from .worker import Tap, connect_worker

FRAME_SAMPLES = 16384
_SETTLE_SAMPLES, _AROUND_A_HOP = 256, 64


class Frame(NamedTuple):
    pattern: Pattern
    figures: dict[str, float]
    sector_deg: tuple[float, float]
    #: What made the samples, in words.
    caption: str
    untreated: bool


class _Meter:
    """Apart from the block, so that the sink's thread does not keep the block alive."""

    def __init__(self, array: AntennaArray, network: NetworkSettings, frame_rate: float) -> None:
        self.array, self.network, self.subarray = array, network, 0
        self.latest: Frame | None = None
        self.untreated: Frame | None = None
        #: The streams' levels and the beams under which `untreated` was measured.
        self.conditions: tuple[Array, list[Direction]] | None = None
        self.directions = array.directions
        self.maps: Array | None = None
        self._pause = 1 / frame_rate

    def run(self, tap: Tap) -> None:
        tap.sink.set_across_hops(True)
        while True:
            slots = tap.capture(FRAME_SAMPLES, settle=_SETTLE_SAMPLES).slots(_AROUND_A_HOP)
            captured = max(slots, key=lambda slot: slot.length, default=None)
            if (
                captured
                and captured.length >= POINTS
                and all(np.isfinite(rows).all() for rows in captured.inputs)
            ):
                self._measure(captured.inputs, captured.coefficients)
            tap.pause(self._pause)

    def _measure(self, inputs: list[Any], made_by: Any) -> None:
        array, network, k = self.array, self.network, self.subarray
        caption, untreated = "", False
        if made_by:
            array = array.pointed(made_by.pointing)
            part = made_by.subarrays[k]
            untreated = part.tables.is_idle(k) if part.tables else not part.dpd[1:].any()
            caption = "no predistortion" if untreated else made_by.scheme
            caption += ", bypassed" if made_by.bypass and made_by.cost.multipliers else ""
        streams = np.concatenate(inputs[:-1])
        radiation = Radiation.measure(array, streams, inputs[-1], network.bandwidth)
        figures = radiation.figures(k, network.sector_deg, network.sector_elevation_deg)
        frame = Frame(radiation.pattern(k), figures, network.sector_deg, caption, untreated)
        self.maps = radiation.maps() if array.has_height else None
        levels = bursts.levels(streams)
        if untreated:
            self.untreated, self.conditions = frame, (levels, array.directions)
        elif self.conditions and not np.allclose(levels, self.conditions[0], rtol=0.1, atol=0):
            self.untreated = None
        self.latest, self.directions = frame, array.directions


class radiation_sink(gr.hier_block2):
    """Inputs: the source streams, or the users', then all elements' outputs.

    Samples between frames are dropped. A trainer's messages on port "status" are shown beneath the pattern.
    """

    def __init__(
        self,
        array: AntennaArray,
        network: NetworkSettings | None = None,
        subarray: int = 0,
        title: str = "",
        frame_rate: float = 5,
    ) -> None:
        widths = [1] * array.streams + [array.size]
        gr.hier_block2.__init__(self, "radiation_sink", vector_ports(widths), complex_ports(0))
        check_range("frame_rate", frame_rate, 0.1, 60)
        self._meter, self._title = _Meter(array, network or NetworkSettings(), frame_rate), title
        self.set_subarray(subarray)
        sink = connect_worker(self, widths, self._meter.run)
        self.message_port_register_hier_in("status")
        self.msg_connect(self, "status", sink, "told")
        self.status = partial(status_line, sink)

    def frame(self) -> Frame | None:
        """The latest measurement."""
        return self._meter.latest

    def before(self) -> Frame | None:
        """The latest measurement without predistortion, unless the power has changed since."""
        return self._meter.untreated

    def _before_on_these_beams(self) -> Frame | None:
        conditions = self._meter.conditions
        return self.before() if conditions and conditions[1] == self._meter.directions else None

    def maps(self) -> Array | None:
        """Of a panel, the latest power in the channel and in an adjacent one, by elevation and azimuth."""
        return self._meter.maps

    def widget(self) -> Any:
        optional_module("pyqtgraph", "window")
        from .radiation_window import RadiationWindow

        maps = self.maps if self._meter.array.has_height else None
        before = self._before_on_these_beams
        return RadiationWindow(self._title, self.frame, before, maps, self.status)

    def set_subarray(self, subarray: int) -> None:
        check_whole("subarray", subarray, 0, self._meter.array.streams - 1)
        self._meter.subarray = subarray

    def set_array(self, array: AntennaArray) -> None:
        """For users that have moved. A subarray's beams are read from the stream."""
        old = self._meter.array
        if (array.streams, array.size) != (old.streams, old.size):
            raise InputError(f"a running array stays one of {old}")
        self._meter.array = array

    def set_network(self, network: NetworkSettings) -> None:
        self._meter.network = network
