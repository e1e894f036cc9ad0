"""Whether every amplifier is still there, by its level against the others'."""

import numpy as np

from ..errors import listed
from ..model.units import Array, decibels

#: Two captures agree to the first on a steady receiver, where a fall counts from the second.
#: On one that sets its own levels it counts from the third, and from so many times their scatter.
_STEADY_DB, _FALL_DB, _RANGING_FALL_DB, _SCATTERS = 0.1, 6, 15, 3


class Vitals:
    def __init__(self) -> None:
        self._first_db: Array | None = None
        self._scatter_db: float | None = None

    def failure(self, gains: Array, numbers: Array | None = None) -> str:
        """From each channel's power over its drive's. It names the amplifiers by their `numbers`."""
        if self._first_db is None or len(gains) != len(self._first_db):
            self._first_db = decibels(gains)
            return ""
        changes_db = decibels(gains) - self._first_db
        if self._scatter_db is None:
            self._scatter_db = float(np.ptp(np.append(changes_db, 0)))
        steady = self._scatter_db < _STEADY_DB
        most_db = _FALL_DB if steady else max(_RANGING_FALL_DB, _SCATTERS * self._scatter_db)
        usual_db = np.quantile(changes_db, 0.75, method="higher")
        # All may have lost their supply at once.
        falls_db = (0 if steady and usual_db < -_RANGING_FALL_DB else usual_db) - changes_db
        if not len(fallen := np.flatnonzero(falls_db > most_db)):
            return ""
        names = listed("amplifier", sorted(fallen if numbers is None else numbers[fallen]))
        return (
            f"{names} {'has' if len(fallen) == 1 else 'have'} failed: "
            f"the output is {falls_db[fallen].min():.0f} dB weaker than in the first capture"
        )
