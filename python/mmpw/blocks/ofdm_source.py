"""The test signal as a source block."""

from gnuradio import blocks, gr

from ..errors import check_range, check_whole
from ..model.ofdm import Ofdm
from ..model.units import amplitude
from .ports import SOURCE_BUFFER_ITEMS, complex_ports, vector_sources


class ofdm_source(gr.hier_block2):
    """Independent streams of filtered CP-OFDM, each repeating after `symbols` symbols."""

    def __init__(
        self,
        streams: int = 2,
        sample_rate_hz: float = 983.04e6,
        bandwidth_hz: float = 200e6,
        backoff_db: float = 3,
        papr_db: float = 8,
        seed: int = 1,
        symbols: int = 16,
    ) -> None:
        check_whole("streams", streams, 1, 64)
        check_whole("symbols", symbols, 1, 256)
        check_range("sample_rate_hz", sample_rate_hz, 1e-9)
        gr.hier_block2.__init__(self, "ofdm_source", complex_ports(0), complex_ports(streams))
        rows = Ofdm(bandwidth_hz / sample_rate_hz, 0, papr_db).streams(streams, symbols, seed)
        self._levels = [blocks.multiply_const_cc(1) for _ in rows]
        self.set_backoff_db(backoff_db)
        for k, (source, level) in enumerate(zip(vector_sources(rows, repeat=True), self._levels)):
            level.set_min_output_buffer(0, SOURCE_BUFFER_ITEMS)
            self.connect(source, level, (self, k))

    def set_backoff_db(self, backoff_db: float) -> None:
        check_range("backoff_db", backoff_db, -20, 100)
        for level in self._levels:
            level.set_k(amplitude(-backoff_db))
