"""The flowgraph of `run`: our blocks between the stock Soapy sink and source."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import blocks, gr, soapy

from .. import _native
from ..blocks.ports import vector_sources
from ..blocks.simulated_radio import DRIVER, device_arguments, simulated_radio
from ..blocks.trainer import radio_trainer
from ..blocks.training_loop import Progress
from ..errors import InputError
from ..formats.scenario import Scenario
from ..model.units import rates_differ
from .flowgraphs import running

#: Longer than a capture, so that sets are not verified on the very samples that trained them.
_PERIOD_SYMBOLS = 16


class RadioFlowgraph:
    """Making it opens the device. Nothing is transmitted until `graph` starts."""

    def __init__(
        self,
        scenario: Scenario,
        device: str,
        schemes: Sequence[str],
        on_progress: Callable[[Progress], None] | None,
        samples: int | None = None,
        **trainer_options: Any,
    ) -> None:
        array, radio, keys = scenario.array, scenario.radio, scenario.keys.radio
        streams = scenario.training_streams(_PERIOD_SYMBOLS)
        if (peak := float(np.abs(streams).max())) >= radio.full_scale:
            raise InputError(
                f"the streams peak at {peak:.3g}, past radio.full_scale = {radio.full_scale:g}; "
                "raise signal.backoff_db"
            )
        self.trainer = radio_trainer(
            scenario.believed_array(),
            scenario.terms,
            radio,
            scenario.network,
            schemes,
            on_progress=on_progress,
            **trainer_options,
        )
        channels = keys.tx_channels or list(range(array.size))
        self.sink, self.source = _open(scenario, device, channels)
        self.transmitter = _native.transmitter(scenario.untrained)
        self.limiter: Any = _native.drive_limiter(
            array.size, radio.full_scale, radio.max_power_db, channels, keys.tx_phases_deg or []
        )
        self.graph = graph = gr.top_block("mmpw radio", catch_exceptions=True)
        for k, source in enumerate(vector_sources(streams, repeat=True)):
            head = blocks.head(gr.sizeof_gr_complex, samples or 1 << 63)
            graph.connect(source, head, (self.transmitter, k))
            graph.connect(head, (self.trainer, k))
        graph.connect(self.transmitter, self.limiter)
        for channel in range(max(channels) + 1):
            graph.connect((self.limiter, channel), (self.sink, channel))
        graph.connect((self.limiter, max(channels) + 1), (self.trainer, array.subarrays))
        for channel in range(keys.rx_channel):
            graph.connect((self.source, channel), blocks.null_sink(gr.sizeof_gr_complex))
        graph.connect((self.source, keys.rx_channel), (self.trainer, array.subarrays + 1))
        graph.msg_connect(self.trainer, "coefficients", self.transmitter, "coefficients")
        graph.msg_connect(self.trainer, "probes", self.limiter, "probes")


def train_on_simulated_radio(
    scenario: Scenario, schemes: Sequence[str], on_progress: Callable[[Progress], None] | None
) -> Any:
    """As `train_in_flowgraph`, but with one receiver."""
    device = f"driver={DRIVER},paced=0"
    flowgraph = RadioFlowgraph(scenario, device, schemes, on_progress, track=False, patience=2)
    with running(flowgraph.graph):
        flowgraph.trainer.wait()
    return flowgraph.trainer


def _open(scenario: Scenario, device: str, channels: list[int]) -> tuple[Any, Any]:
    keys, rate = scenario.keys.radio, scenario.keys.signal.sample_rate_hz
    driver = device_arguments(device).get("driver")
    # Without a driver, SoapySDR would search everywhere and open the first radio that it found.
    if not driver:
        raise InputError(f"--device must name a driver, as in driver=lime or driver={DRIVER}")
    if driver != DRIVER and (keys.carrier_hz is None or keys.tx_gain_db is None):
        raise InputError("set radio.carrier_hz and radio.tx_gain_db before transmitting on a radio")
    arguments = simulated_radio(scenario, device) if driver == DRIVER else device
    gains = np.broadcast_to(keys.tx_gain_db or 0, len(channels)).tolist()
    try:
        sink = soapy.sink(arguments, "fc32", max(channels) + 1, "", "", [""], [""])
        source = soapy.source(arguments, "fc32", keys.rx_channel + 1, "", "", [""], [""])
        if keys.clock_source:
            sink.set_clock_source(keys.clock_source)
        for block, count in ((sink, max(channels) + 1), (source, keys.rx_channel + 1)):
            for channel in range(count):
                block.set_sample_rate(channel, rate)
                block.set_frequency(channel, keys.carrier_hz or 0)
            if rates_differ(actual := block.get_sample_rate(0), rate):
                raise ValueError(f"it runs at {actual:g} Hz; set signal.sample_rate_hz to suit")
        for channel, gain in zip(channels, gains):
            _set_up(sink, channel, keys.tx_antenna, gain, "radio.tx_gain_db")
        _set_up(source, keys.rx_channel, keys.rx_antenna, keys.rx_gain_db, "radio.rx_gain_db")
    except (RuntimeError, ValueError) as fault:
        raise InputError(f"--device {device}: {fault}") from None
    return sink, source


def _set_up(block: Any, channel: int, antenna: str | None, gain_db: float | None, key: str) -> None:
    if antenna:
        block.set_antenna(channel, antenna)
    # A gain that moves by itself would look like a drifting amplifier.
    if block.has_gain_mode(channel):
        block.set_gain_mode(channel, False)
    if gain_db is not None:
        valid = block.get_gain_range(channel)
        # The stock block would only log this, and go on at whatever gain the radio had.
        if not valid.minimum() <= gain_db <= valid.maximum():
            raise ValueError(f"{key} must be from {valid.minimum():g} to {valid.maximum():g}")
        block.set_gain(channel, gain_db)
