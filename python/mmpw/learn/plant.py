"""All that the learner knows of a transmitter: play these drives, and give me aligned captures."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..datapath.coefficients import CoefficientSet
from ..model.amplifiers import CoupledArray
from ..model.channels import Channels
from ..model.units import Array
from .brief import Brief
from .measurement import Measurement
from .status import Calibrated, Listener, Warned

Play = Callable[[CoefficientSet], Measurement]
#: Below this an error is that of a few peaks, which come and go.
_LEAST_ERROR = 1e-7


class Plant(ABC):
    """Only `play` must be written. The rest suits a plant that needs no care."""

    #: Of the amplifiers, as it was identified. A plant that hears only beams needs one.
    model: CoupledArray | None = None
    #: Whether the plant is just that model, so that there is nothing to correct or to doubt.
    is_model = False
    #: Whether it can tell a subarray's amplifiers apart, as a network needs.
    resolves_elements = True
    #: The amplitude that no drive passes.
    full_scale: float | None = None
    #: How often a capture that is of no use is taken before the training gives up.
    tries = 1
    #: Whether a set from elsewhere is rolled back when it is seen to do harm, and not left to its owner.
    guards = False
    #: For a radio's channels. Every set that is trained carries them.
    corrections: Channels = ()

    def __init__(self, brief: Brief, listener: Listener | None = None) -> None:
        self.brief, self.listener, self._said = brief, listener or Listener(), set[str]()

    @abstractmethod
    def play(self, coefficients: CoefficientSet | None) -> Measurement:
        """The drives that this set makes of the plant's streams. May raise BadCapture.

        A live plant is also given None, for whichever set runs.
        """

    def identified(self) -> "Plant":
        """With its `model` made, or another that must take its place."""
        return self

    def calibrate(self, before: Measurement, play: Play) -> None:  # noqa: B027
        """Finds `corrections`, if a first measurement shows them."""

    def stand_in(self, before: Measurement) -> "Plant | None":
        """To learn on, if this one hears too little for more than a verdict."""
        return None

    def recover(self, for_another_try: bool) -> None:  # noqa: B027
        """After a capture was of no use."""

    def doubts(self, after: Measurement) -> bool:
        """Whether the array may have changed while it was trained for."""
        return False

    def drifted(self, now: Measurement, reference: Measurement) -> bool:
        moved = now.power_change_db(reference) > self.brief.network.tuning.drift_power_db
        return moved or self._has_risen(now.figures.errors, reference.figures.errors)

    def _has_risen(self, errors: Array, reference: Array) -> bool:
        most = reference * 10 ** (self.brief.network.tuning.drift_error_db / 10)
        return bool(np.any(errors > np.maximum(most, _LEAST_ERROR)))

    def warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.listener.report(Warned(text))

    def correct(self, corrections: Channels) -> None:
        self.corrections = corrections
        for number, channel in enumerate(corrections):
            self.listener.report(Calibrated(number, channel))
