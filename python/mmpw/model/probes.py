"""Bench measurements of each amplifier: all that the trainer is told about them."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .units import Array


@dataclass(frozen=True, eq=False)
class Probes:
    """One drive and one test crosstalk signal, put through each amplifier in turn."""

    drive: Array
    crosstalk: Array
    #: A row for each amplifier.
    outputs: Array

    def __post_init__(self) -> None:
        signals = (self.drive, self.crosstalk, self.outputs)
        if np.ndim(self.outputs) != 2 or len({np.shape(s)[-1] for s in signals}) != 1:
            raise InputError("probes need a drive, a crosstalk signal and rows of outputs as long")
        if not all(np.isfinite(signal).all() for signal in signals):
            raise InputError("the probes hold samples that are not finite")
