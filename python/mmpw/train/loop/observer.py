"""What the loop needs of each kind of feedback: a look at a set, and a training."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from ...model import bursts
from ...model.channels import Channels
from ...model.coefficients import CoefficientSet
from ...model.units import Array, decibels, mean_power
from ..aligning.reception import Trouble
from ..output_training import OutputTraining
from ..training import Training
from .brief import Brief
from .feedback import Capture, Expect, Feedback
from .status import Listener, Progress
from .verdict import Figures, Miss

#: A power must move by this much before training starts again.
POWER_CHANGE_DB = 0.4
#: And an error must rise by this much.
ERROR_RISE_DB = 3.0


@dataclass(frozen=True, eq=False)
class Look:
    """What the feedback showed under one set, once it was aligned."""

    made_by: CoefficientSet | None
    streams: Array
    figures: Figures
    #: For each subarray, if each has feedback of its own.
    misses: tuple[Miss, ...]

    def progress(self, scheme: str) -> Progress:
        levels = tuple(map(float, decibels(self.figures.errors)))
        return Progress("observed", scheme, levels, f"ACLR {self.figures.aclr_db:.1f} dB")

    def power_moved_from(self, reference: "Look") -> bool:
        change_db = decibels(bursts.levels(self.streams) / bursts.levels(reference.streams))
        return bool(np.abs(change_db).max() > POWER_CHANGE_DB)


LookT = TypeVar("LookT", bound=Look)


class Observer(ABC, Generic[LookT]):
    #: Whether a set from elsewhere is rolled back when it is seen to do harm, and not left to its owner.
    guards = False

    def __init__(self, brief: Brief, feedback: Feedback, listener: Listener) -> None:
        self.brief, self.feedback, self.listener = brief, feedback, listener
        #: For a radio's channels. Every set that is trained carries them.
        self.corrections: Channels = ()
        self._said: set[str] = set()

    def identify(self) -> "Observer[Any]":
        """Makes the model of the amplifiers, if this kind needs one. Gives who is to go on."""
        return self

    def calibrate(self, before: LookT, look: Callable[[CoefficientSet], LookT]) -> None:
        """Finds `corrections`, if a first look shows them."""

    def recover(self) -> None:
        """Makes ready for another try, after a capture was of no use."""
        self.feedback.recover()

    def stand_in(self, scheme: str) -> str:
        """The scheme that is trained when this one is asked for."""
        return scheme

    @abstractmethod
    def look(self, coefficients: CoefficientSet | None) -> LookT:
        """May raise Trouble."""

    @abstractmethod
    def training(
        self, before: LookT, look: Callable[[CoefficientSet], LookT]
    ) -> Training | OutputTraining:
        """`look` is its only contact with the array."""

    def doubts(self, after: LookT) -> bool:
        """Whether the array may have changed while it was trained for."""
        return False

    def drifted(self, look: LookT, reference: LookT) -> bool:
        return look.power_moved_from(reference) or risen(
            look.figures.errors, reference.figures.errors
        )

    def hear(
        self, coefficients: CoefficientSet | None, expect: Expect | None = None
    ) -> list[Capture]:
        captures = self.feedback.hear(coefficients, expect)
        for capture in captures:
            if not np.isfinite(capture.streams).all() or not np.isfinite(capture.heard).all():
                raise Trouble("the streams or the feedback hold samples that are not finite")
            if len(silent := np.flatnonzero(mean_power(capture.streams) == 0)):
                raise Trouble(f"stream {silent[0]} is silent, so there is nothing to train on")
        return captures

    def warn(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.listener.report(Progress("warning", message=message))

    def correct(self, corrections: Channels) -> None:
        self.corrections = corrections
        for number, channel in enumerate(corrections):
            self.listener.report(Progress("calibrated", message=f"channel {number}: {channel}"))


def risen(errors: Array, reference: Array) -> bool:
    # Below -70 dB the error is that of a few peaks, which come and go.
    return bool(np.any(errors > np.maximum(reference * 10 ** (ERROR_RISE_DB / 10), 1e-7)))
