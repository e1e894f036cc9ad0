"""A study's figures for each symbol, where the signal's load varies."""

from typing import Any

import numpy as np

from ..formats.setup import Setup
from ..measure.leakage import range_key
from ..measure.limits import WORST_SYMBOL
from ..measure.symbols import find_symbols, symbol_evms_percent
from ..model import bursts
from ..model.ofdm import SYMBOL
from ..model.units import Array

AFTER_GAP = "after_gap_evm_percent"
#: A slot of 14 symbols, at NR's spacing of 30 kHz in channels up to 100 MHz, and at 120 kHz above.
_NARROW_SLOT_S, _WIDE_SLOT_S, _WIDEST_NARROW_HZ = 0.5e-3, 0.125e-3, 100e6
#: A shorter one would hold too few samples for an EVM.
_FEWEST_SAMPLES = 256


class EachSymbol:
    """False if the load of `streams` is steady."""

    def __init__(self, scenario: Setup, streams: Array) -> None:
        signal, self._streams = scenario.keys.signal, streams
        slot_s = _NARROW_SLOT_S if signal.bandwidth_hz <= _WIDEST_NARROW_HZ else _WIDE_SLOT_S
        self._rate_hz = signal.sample_rate_hz
        samples = SYMBOL if signal.loads else (signal.symbol_s or slot_s / 14) * self._rate_hz
        self.length_s = max(samples, _FEWEST_SAMPLES) / self._rate_hz
        varies = scenario.recorded and (signal.loads or any(map(bursts.load_varies, streams)))
        self._symbols = [
            find_symbols(row, self.length_s * self._rate_hz) for row in streams if varies
        ]

    def __bool__(self) -> bool:
        return any(self._symbols)

    def figures(self, beams: Array, doubt_percent: float) -> dict[str, Any]:
        """`doubt_percent` is what may add to the EVM at the mean power, or be taken off it."""
        if not self:
            return {}
        every = [
            {
                "stream": k,
                "start_s": symbol.start / self._rate_hz,
                "length_s": symbol.length / self._rate_hz,
                "load": symbol.load,
                "after_gap": symbol.after_gap,
                "evm_percent": evm,
            }
            for k, (beam, sent, own) in enumerate(zip(beams, self._streams, self._symbols))
            for symbol, evm in zip(own, symbol_evms_percent(beam, sent, own).tolist())
        ]
        evms = np.array([one["evm_percent"] for one in every])
        found: dict[str, Any] = {WORST_SYMBOL: float(evms.max()), "symbols": every}
        if firsts := [one["evm_percent"] for one in every if one["after_gap"]]:
            found[AFTER_GAP] = max(firsts)
        if doubt_percent:
            ends = max(found[WORST_SYMBOL] - doubt_percent, 0), found[WORST_SYMBOL] + doubt_percent
            found[range_key(WORST_SYMBOL)] = list(ends)
        return found
