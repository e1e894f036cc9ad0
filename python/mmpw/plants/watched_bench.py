"""A bench whose faults must not pass for results: its couplers, its amplifiers and its receiver."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ..capture.comparison import CHANGED_DB, change_between, differences
from ..capture.failures import BadCapture, Changed
from ..measure.spectra import power_spectrum
from ..model.units import Array, amplitude, decibels, mean_power
from .bench import checked_capture
from .vitals import Vitals

#: A pad shows if the level falls by this share of it, or if the noise rises by this factor.
_PAD_SHARE, _NOISIER = 0.5, 1.3


class WatchedBench:
    """`bench` gets the drives, and to check the receiver also a pad in dB.

    With no `couplers` it has one receiver, whose level goes with the beams.
    """

    def __init__(self, bench: Callable[..., Array], couplers: int | None) -> None:
        self._bench, self._vitals = bench, Vitals() if couplers else None
        #: For each amplifier, the channel that hears it.
        self.order = np.arange(couplers or 1)
        self._latest: deque[tuple[Array, Array]] = deque(maxlen=2)
        self._baseline: tuple[Array, ...] = ()

    def __call__(self, drives: Array) -> Array:
        rows = checked_capture(self._bench(drives), len(self.order))
        gains = np.array([np.var(row) for row in rows])
        # A capture that is silent or not finite is named later.
        if self._vitals and np.all(np.isfinite(gains) & (gains > 0)):
            gains /= np.maximum(mean_power(drives), 1e-30)
            if cause := self._vitals.failure(gains, np.argsort(self.order)):
                raise BadCapture(cause, "check its supply and its cables")
        if not self._baseline:
            self._latest.append((drives, rows))
        return rows if np.all(np.diff(self.order) == 1) else rows[self.order]

    def keep_baseline(self) -> None:
        """Once: the latest capture, which had no predistortion, and its twin if it has one."""
        if not self._baseline:
            drives, rows = self._latest.pop()
            twins = [heard for sent, heard in self._latest if np.array_equal(sent, drives)]
            self._baseline = drives, rows, *twins
            self._latest.clear()

    def check_unchanged(self) -> None:
        drives, old, *twin = self._baseline
        if change := change_between(drives, old, self._again(), *twin):
            raise Changed(f"the amplifiers changed during the training: {change}")

    def receivers_distortion(self, pad_db: float) -> Array | None:
        """Its spectrum, against a signal of unit power. None if the capture shows no pad.

        Through a pad the receiver distorts less, and the amplifiers as much as before.
        """
        drives, old, *twin = self._baseline
        found = list(filter(None, differences(drives, old, self._again(pad_db))))
        if len(found) < len(old):
            remedy = "it must be of the same drives, and of a period or more"
            raise BadCapture("the capture through the pad is not like the one without", remedy)
        twins = list(filter(None, differences(drives, old, twin[0]))) if twin else []
        weaker = np.median([one.level_db for one in found]) < -_PAD_SHARE * pad_db
        noisier = twins and found[0].noise > _NOISIER * twins[0].noise
        if not weaker and not noisier and decibels(max(one.change for one in found)) < CHANGED_DB:
            return None
        share = 1 - amplitude(-pad_db) ** 2
        return np.mean([power_spectrum(one.bend) for one in found], axis=0) / share**2

    def _again(self, *pad_db: float) -> Array:
        return checked_capture(self._bench(self._baseline[0], *pad_db), len(self.order))
