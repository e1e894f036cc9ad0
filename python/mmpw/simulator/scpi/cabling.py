"""Simulated amplifiers between the pair: a splitter and phase shifters, and a coupler on each."""

import numpy as np

from ...model.amplifiers import CoupledArray
from ...model.units import Array, amplitude
from .receiver import Amplifier

_SETTLE = 256
#: What an output of amplitude 1 is at the analyser.
_COUPLED_DBM = 0.0


def cabled(
    array: CoupledArray, phase_shifters: Array, full_scale: float, full_scale_dbm: float
) -> Amplifier:
    """The generator's `full_scale_dbm` is a drive of `full_scale` at each amplifier."""
    shares = (full_scale * amplitude(-full_scale_dbm) * phase_shifters).astype(np.complex64)

    def amplifier(wave: Array, rate_hz: float) -> Array:
        drives = shares[:, None] * wave.astype(np.complex64)
        return amplitude(_COUPLED_DBM) * array.amplify_periodic(drives, _SETTLE)

    return amplifier
