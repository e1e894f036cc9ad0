"""Simulated couplers as a block: what a Coupler Trainer hears of the amplifiers' outputs."""

import numpy as np
from gnuradio import analog, blocks, gr

from .. import _native
from ..errors import check_range, check_whole
from ..model.amplifiers import AmplifierBank
from ..model.terms import Term
from ..simulator.instruments import DELAY_SPREAD, coupler_paths
from .ports import complex_ports

_HALF_FILTER = 12
_NOISE_POOL = 1 << 20


class simulated_couplers(gr.hier_block2):
    """All amplifiers' outputs in. Out: each at a gain, phase and delay of its own, with noise.

    With `switched` only one comes out, which a message to port "switch" names.
    """

    def __init__(
        self, amplifiers: int, noise_power: float = 0, seed: int = 1, switched: bool = False
    ) -> None:
        check_whole("amplifiers", amplifiers, 1, _native.MAX_AMPLIFIERS)
        check_range("noise_power", noise_power, 0, 1e30)
        check_whole("seed", seed, 0)
        width = 1 if switched else amplifiers
        inputs, outputs = complex_ports(1, amplifiers), complex_ports(1, width)
        gr.hier_block2.__init__(self, "simulated_couplers", inputs, outputs)
        last = _native.pa_array(_filters(amplifiers, seed), np.zeros((amplifiers, amplifiers)))
        self.connect(self, last)
        self.message_port_register_hier_in("switch")
        if switched:
            apart = blocks.vector_to_streams(gr.sizeof_gr_complex, amplifiers)
            self.connect(last, apart)
            last = blocks.selector(gr.sizeof_gr_complex, 0, 0)
            for coupler in range(amplifiers):
                self.connect((apart, coupler), (last, coupler))
            self.msg_connect(self, "switch", last, "iindex")
        noisy = blocks.add_cc(width)
        noise = analog.fastnoise_source_c(
            analog.GR_GAUSSIAN, noise_power**0.5, seed + 1, _NOISE_POOL
        )
        self.connect(noise, blocks.stream_to_vector(gr.sizeof_gr_complex, width), (noisy, 1))
        self.connect(last, noisy, self)


def _filters(count: int, seed: int) -> AmplifierBank:
    """The array block is also a bank of filters, if its amplifiers have only linear taps."""
    gains, delays = coupler_paths(count, seed)
    taps = np.arange(2 * _HALF_FILTER + int(DELAY_SPREAD))
    apart = taps - _HALF_FILTER - delays[:, None]
    window = np.i0(9 * np.sqrt(np.maximum(1 - (apart / _HALF_FILTER) ** 2, 0))) / np.i0(9)
    terms = tuple(Term(delay=int(tap)) for tap in taps)
    return AmplifierBank(terms, gains[:, None] * np.sinc(apart) * window, np.full(count, 1e9))
