"""The training loop: look, fit, verify, and say how it goes. It is the same for every feedback."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...model.coefficients import CoefficientSet
from ...model.terms import LINEAR
from ...model.units import decibels
from ..aligning.reception import Trouble
from ..output_training import OutputTraining
from ..schemes import check_needs, train_scheme
from ..training import Training
from .air import Air
from .beams import Beams
from .brief import Brief
from .couplers import Couplers
from .feedback import Feedback
from .observer import Look, Observer
from .status import Listener, Progress

#: A set is rolled back if it raises an observed error by more than this.
WORSE_DB = 0.3
_OBSERVERS: dict[str, Any] = {"beams": Beams, "couplers": Couplers, "air": Air}


class Outcome(NamedTuple):
    #: Each scheme's set, as it was trained.
    results: dict[str, CoefficientSet]
    #: The schemes whose sets were seen to do harm.
    rolled_back: frozenset[str]
    #: The set that stays in effect.
    best: CoefficientSet
    training: Training | OutputTraining
    #: Whether the array may have changed meanwhile.
    doubted: bool


class Session:
    """One training on one brief, and the watch over its result."""

    def __init__(self, brief: Brief, feedback: Feedback, listener: Listener | None = None) -> None:
        self._listener = listener or Listener()
        self.observer: Observer[Any] = _OBSERVERS[feedback.kind](
            brief, feedback, lambda: self._listener.checkpoint()
        )
        self._scheme = ""
        self._begun: tuple[CoefficientSet, Look, Training | OutputTraining] | None = None
        #: The set that the last look was for, and that look.
        self._last: tuple[CoefficientSet, Look] | None = None
        self._reference: Look | None = None

    def train(self, schemes: Sequence[str], rival: CoefficientSet | None = None) -> Outcome:
        """The last scheme's set stays unless `rival`, by default no predistortion, is seen to be better.

        A later call builds on the same model and captures.
        """
        brief, report = self.observer.brief, self._listener.report
        check_needs(schemes, brief.array, brief.terms, brief.network, self.observer.feedback.kind)
        self._scheme = schemes[0]
        if self._begun is None:
            report(Progress("identifying"))
            self.observer.identify()
            rival = rival or CoefficientSet.untrained(brief.array, [LINEAR])
            before = self._look(rival)
            self._begun = rival, before, self.observer.training(before, self._look)
        rival, before, training = self._begun
        results, harmful = {}, set()
        with training.telling(self._listener.checkpoint, self._keep, self._refined):
            for self._scheme in schemes:
                report(Progress("training", self._scheme))
                best = results[self._scheme] = train_scheme(training, self._scheme)
                self._reference = after = self._look(best)
                if harm := _harm(after, before):
                    self._roll_back(f"the new set {harm}", rival)
                    harmful.add(self._scheme)
                    best, self._reference = rival, before
                report(Progress("trained", self._scheme))
        doubted = self.observer.doubts(self._reference)
        return Outcome(results, frozenset(harmful), best, training, doubted)

    def watch(
        self, ours: CoefficientSet, number: int, running: Callable[[], int | None]
    ) -> str | None:
        """Looks once. It may ask to "retrain", or to "restore" our set, which was sent as `number`.

        `running` gives the number of the set in effect. May raise Trouble.
        """
        assert self._reference
        try:
            look = self.observer.look(None)
        except Trouble:
            if running() == number or not self.observer.guards:
                raise
            self._roll_back("a set from elsewhere could not be checked", ours)
            return "restore"
        if self.observer.guards:
            self._listener.report(look.progress(self._scheme))
        if look.made_by and look.made_by.number == number:
            return "retrain" if self.observer.drifted(look, self._reference) else None
        if running() != number and self.observer.guards and (harm := _harm(look, self._reference)):
            self._roll_back(f"a set from elsewhere {harm}", ours)
            return "restore"
        return None

    def _look(self, coefficients: CoefficientSet) -> Look:
        if self._last and _same(self._last[0], coefficients):
            return self._last[1]
        sent = coefficients
        if sent.scheme == "none" and not sent.is_untrained:
            sent = replace(sent, scheme=f"a step toward {self._scheme}")
        for tries_left in reversed(range(self.observer.feedback.tries)):
            try:
                look = self.observer.look(sent)
                break
            except Trouble as trouble:
                if not tries_left:
                    raise
                self._listener.report(Progress("waiting", self._scheme, message=str(trouble)))
                self.observer.recover()
        self._listener.report(look.progress(self._scheme))
        self._last = coefficients, look
        return look

    def _keep(self, better: CoefficientSet) -> None:
        self._listener.keep(replace(better, scheme=self._scheme))

    def _refined(self, history: list[float]) -> None:
        self._listener.report(
            Progress("refined", self._scheme, tuple(map(float, decibels(history))))
        )

    def _roll_back(self, reason: str, to: CoefficientSet) -> None:
        message = f"{reason}, and was rolled back"
        self._listener.report(Progress("rolled back", to.scheme, message=message))


def _same(first: CoefficientSet, second: CoefficientSet) -> bool:
    """Whether they send the same drives, as far as that shows at a glance."""
    if first.is_untrained and second.is_untrained:
        return first.pointing == second.pointing
    alike = first.bypass == second.bypass or first.cost.multipliers == 0
    return first.subarrays is second.subarrays and alike


def _harm(after: Look, before: Look) -> str | None:
    old, new = decibels(before.errors), decibels(after.errors)
    worst = int(np.argmax(new - old))
    if new[worst] <= old[worst] + WORSE_DB:
        return None
    return f"raised the observed NMSE from {old[worst]:.1f} to {new[worst]:.1f} dB"
