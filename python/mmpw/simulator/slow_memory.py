"""Made-up heat and traps, of the size that GaN amplifiers have, for any bank."""

from dataclasses import replace

import numpy as np

from ..errors import check_range
from ..model import curves
from ..model.amplifiers import AmplifierBank
from ..model.slow import SlowState

#: Of a power that is the largest drive's: the share of the drive that heat takes, and the radians
#: that it turns. The traps' share is of drives well below _PINCH_OFF, where the bias matters.
_HEAT, _HEAT_TURN, _TRAPS, _PINCH_OFF = 0.3, 0.2, 0.1, 0.25
#: Their levels under the test signal at a back-off of 3 dB, at which the bank stays as it was.
_USUAL_HEAT, _USUAL_TRAPS = 0.066, 0.38


def with_slow_memory(
    bank: AmplifierBank, heat_samples: float, trap_samples: float
) -> AmplifierBank:
    """Both weaken the drive that the transistor feels. They take the place of any slow memory."""
    for name, samples in (("heat", heat_samples), ("traps", trap_samples)):
        check_range(f"the time constant of the {name}, in samples,", samples, 2, 1e12)
    own = bank.curves or curves.Curves.none(bank.max_input)
    drives = np.outer(own.spans, curves.FINE)
    gains = bank.static_gains(drives)
    slopes = np.gradient(gains * curves.FINE, curves.FINE, axis=1)
    heat, traps = 1j * _HEAT_TURN * gains - _HEAT * slopes, -_TRAPS * slopes
    traps /= 1 + (curves.FINE / _PINCH_OFF) ** 2
    states = (
        SlowState(False, heat_samples).around(_USUAL_HEAT),
        SlowState(True, trap_samples).around(_USUAL_TRAPS),
    )
    slow = curves.through(np.stack([heat, traps], axis=1))
    return replace(
        bank,
        curves=replace(own, states=(states,) * len(bank), slow=slow),
        description=f"{bank.description}, with heat and traps",
    )
