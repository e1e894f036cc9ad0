"""Slow states: levels that follow a signal's power over thousands of samples."""

from typing import NamedTuple

import numpy as np

from .. import _native
from .units import Array


class SlowState(NamedTuple):
    """A running mean of the power, as heat is, or its decaying peak, as a trap's charge is."""

    peak: bool
    #: Its time constant.
    samples: float
    #: Is taken off its level before that is used.
    usual: float = 0
    #: Its level before the first sample.
    initial: float = 0

    @property
    def kind(self) -> str:
        return "peak" if self.peak else "mean"

    def __str__(self) -> str:
        return f"{self.kind}{self.samples:.0f}"

    def around(self, usual: float) -> "SlowState":
        """It starts there too, so that it does nothing until the signal has moved it."""
        usual = float(np.float32(usual))
        return self._replace(usual=usual, initial=usual)

    def levels(self, signal: Array) -> Array:
        """After each sample, less the usual one."""
        return _native.slow_levels(self, signal)[0] - np.float32(self.usual)

    def warmed(self, period: Array) -> "SlowState":
        """As it stands at the start of a signal that has long been repeating."""
        from_cold = _native.slow_levels(self._replace(initial=0), period)[1]
        forgotten = -np.expm1(len(period) * np.log1p(-1 / self.samples))
        return self._replace(initial=float(from_cold if self.peak else from_cold / forgotten))
