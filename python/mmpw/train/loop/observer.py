"""What the loop needs of each kind of feedback: a look at a set, and a training."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ...model.coefficients import CoefficientSet
from ...model.units import Array, decibels, mean_power
from ..aligning.reception import Trouble
from ..output_training import OutputTraining
from ..training import Training
from .brief import Brief
from .feedback import Capture, Expect, Feedback
from .status import Progress

#: A power must move by this much before training starts again.
POWER_CHANGE_DB = 0.4
#: And an error must rise by this much.
ERROR_RISE_DB = 3.0


@dataclass(frozen=True, eq=False)
class Look:
    """What the feedback showed under one set, once it was aligned."""

    made_by: CoefficientSet | None
    streams: Array
    #: Distortion and noise against the signal: for each subarray, or for the one receiver.
    errors: Array
    #: In the channel over the worse adjacent one, of all that was heard.
    aclr_db: float

    def progress(self, scheme: str) -> Progress:
        levels = tuple(map(float, decibels(self.errors)))
        return Progress("observed", scheme, levels, f"ACLR {self.aclr_db:.1f} dB")

    def power_moved_from(self, reference: "Look") -> bool:
        change_db = decibels(mean_power(self.streams) / mean_power(reference.streams))
        return bool(np.abs(change_db).max() > POWER_CHANGE_DB)


LookT = TypeVar("LookT", bound=Look)


class Observer(ABC, Generic[LookT]):
    #: Whether a set from elsewhere is rolled back when it is seen to do harm, and not left to its owner.
    guards = False

    def __init__(self, brief: Brief, feedback: Feedback, checkpoint: Callable[[], None]) -> None:
        self.brief, self.feedback, self.checkpoint = brief, feedback, checkpoint

    def identify(self) -> None:
        """Makes the model of the amplifiers, if this kind needs one."""

    def recover(self) -> None:
        """Makes ready for another try, after a capture was of no use."""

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
        # Below -80 dB the error is the solver's rounding, which comes and goes.
        tolerated = np.maximum(reference.errors * 10 ** (ERROR_RISE_DB / 10), 1e-8)
        return look.power_moved_from(reference) or bool(np.any(look.errors > tolerated))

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
