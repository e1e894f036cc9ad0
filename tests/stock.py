"""One amplifier of GNU Radio's own blocks behind our transmitter, and ways to spoil its feedback."""

import numpy as np
from gnuradio import blocks, channels, gr, mmpw
from gnuradio.filter import fir_filter_ccf
from gnuradio.mmpw.measure.spectra import acpr_db
from scipy import fft, signal
from support import source_of

ARRAY = mmpw.AntennaArray.uniform(1, 1)
TERMS = mmpw.array_terms(ARRAY)
BANDWIDTH = 200 / 983.04
BETA = -0.02 + 0.01j


def gaussian(seed, length=1 << 18, level=0.6):
    """Noise that fills the channel, with peaks as it has them."""
    rng, inside = np.random.default_rng(seed), np.abs(fft.fftfreq(length)) < 0.47 * BANDWIDTH
    x = fft.ifft(inside * (rng.standard_normal((length, 2)) @ [1, 1j]))
    return (level * x / x.std()).astype(np.complex64)


def in_bursts(x, on, off):
    gate = np.resize(np.pad(signal.windows.tukey(on, 600 / on) ** 2, (0, off)), len(x))
    return (x * gate)[: len(x) // (on + off) * (on + off)].astype(np.complex64)


def late(samples):
    """By any part of a sample. The filter's own 24 come on top."""
    taps = np.sinc(np.arange(-24, 25) - samples) * np.kaiser(49, 10)
    return fir_filter_ccf(1, taps.tolist())


def without_tags():
    block = blocks.copy(8)
    block.set_tag_propagation_policy(gr.TPP_DONT)
    return block


class StockRig:
    def __init__(
        self, stream=None, path=(), beta=BETA, terms=TERMS, probes=None, rate=2e6, **options
    ):
        self.stream, self.beta = gaussian(0) if stream is None else stream, beta
        self.graph, self.states, self.path = gr.top_block(), [], path
        self.source = blocks.throttle(8, rate)
        self.transmitter = mmpw.transmitter(mmpw.CoefficientSet.untrained(ARRAY, terms))
        self.amplifier = channels.distortion_3_gen(beta)
        self.trainer = mmpw.trainer(ARRAY, terms, probes, on_progress=self.states.append, **options)
        self.graph.connect(
            source_of(self.stream, repeat=True), self.source, self.transmitter, self.amplifier
        )
        self.graph.connect(self.source, (self.trainer, 0))
        if path and not path[0].input_signature().max_streams():
            self.graph.connect(self.amplifier, blocks.null_sink(8))
            self.graph.connect(*path, (self.trainer, 1))
        else:
            self.graph.connect(self.amplifier, *path, (self.trainer, 1))
        self.graph.msg_connect(self.trainer, "coefficients", self.transmitter, "coefficients")

    def said(self, state):
        return [progress for progress in self.states if progress.state == state]

    def in_effect(self):
        return mmpw.CoefficientSet.from_fields(self.transmitter.coefficient_fields())

    def judged(self):
        """On an unseen signal: the ACPR, the error, and both and the power against untreated."""
        level = np.sqrt(np.mean(np.abs(self.stream) ** 4) / np.mean(np.abs(self.stream) ** 2) / 2)
        x = gaussian(99, 1 << 15, level)

        def figures(u):
            y = u + self.beta * u * np.abs(u) ** 2
            error = y - x * np.vdot(x, y) / np.vdot(x, x)
            return (
                acpr_db(y, BANDWIDTH),
                10 * np.log10(error.var() / y.var()),
                10 * np.log10(y.var()),
            )

        now, before = np.array([figures(self.in_effect().periodic_drives(x[None])[0]), figures(x)])
        return now[0], now[1], *(now - before)
