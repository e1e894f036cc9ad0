"""A way to send drives and to get raw captures back, and what all plants on one share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..capture.failures import BadCapture
from ..datapath.coefficients import CoefficientSet
from ..errors import RunError
from ..learn.brief import Brief
from ..learn.plant import Plant
from ..learn.status import Listener
from ..model.signal_path import SignalPath
from ..model.units import Array, mean_power
from ..settings import FeedbackKind
from .hearing import Hearing

#: From drives, what a receiver should hear of them, or rows of guesses. It helps to find them.
Expect = Callable[[Array], Array]
#: From a length and some samples of the streams, other drives that suit those.
MakeProbe = Callable[[int, Array], Array]


class Capture(NamedTuple):
    """One stretch of the streams, and what a receiver made of it, not yet aligned."""

    streams: Array
    heard: Array
    made_by: CoefficientSet | None
    #: As they were sent, where a limiter may have changed them.
    drives: Array | None = None
    #: The beam or coupler in the first row of `heard`.
    first: int = 0
    #: The streams are one period, and `heard` may start anywhere in it.
    periodic: bool = False
    #: Where the stretch lies in `heard`, if that has been found already.
    path: SignalPath | None = None
    #: Whether samples that were lost can be made up for, as no later capture depends on their count.
    mend: bool = False
    #: Where the stretch starts in a bench's period.
    start: int = 0


class Feedback(ABC):
    kind: FeedbackKind
    #: How often a capture that is of no use is taken before the training gives up.
    tries = 3
    #: Whether it is a radio's own receivers, which sample together and have IQ images.
    own_receivers = False

    def __init__(self) -> None:
        #: For probes, which must differ each time.
        self.rng = np.random.default_rng(0xA1B)

    @abstractmethod
    def hear(self, coefficients: CoefficientSet | None, expect: Expect | None) -> list[Capture]:
        """Sends the streams under a set, or with None under whichever runs. May raise BadCapture."""

    def recover(self) -> None:  # noqa: B027
        """Forgets where the feedback lay, after a capture was of no use."""

    def probe(self, length: int, drives_for: MakeProbe, expect: Expect) -> Capture:
        """Sends other drives, which are made to suit the streams, in place of the streams' own."""
        raise RunError("this feedback cannot send probes")


class FeedbackPlant(Plant):
    def __init__(self, brief: Brief, feedback: Feedback, listener: Listener | None = None) -> None:
        super().__init__(brief, listener)
        self.feedback, self.tries = feedback, feedback.tries
        self.hearing = Hearing(brief.network)

    def recover(self, for_another_try: bool) -> None:
        self.feedback.recover()

    def hear(
        self, coefficients: CoefficientSet | None, expect: Expect | None = None
    ) -> list[Capture]:
        captures = self.feedback.hear(coefficients, expect)
        for capture in captures:
            if not np.isfinite(capture.streams).all() or not np.isfinite(capture.heard).all():
                raise BadCapture("the streams or the feedback hold samples that are not finite")
            if len(silent := np.flatnonzero(mean_power(capture.streams) == 0)):
                raise BadCapture(f"stream {silent[0]} is silent, so there is nothing to train on")
        return captures
