"""The training loop: look, fit, verify, and say how it goes. It is the same for every feedback."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from ...model.coefficients import CoefficientSet
from ...model.terms import LINEAR
from ...model.units import decibels
from ..aligning.reception import Silence, Trouble
from ..output_training import OutputTraining
from ..schemes import check_needs, train_scheme
from ..training import Training
from . import verdict
from .air import Air
from .beams import Beams
from .brief import Brief
from .couplers import CouplerLook, Couplers
from .feedback import Feedback
from .observer import Look, Observer
from .status import Listener, Progress
from .tracking import Tracker

_OBSERVERS: dict[str, Any] = {"beams": Beams, "couplers": Couplers, "air": Air}
#: So many looks in a row must show drift, since one may hold a rare peak.
_DRIFTED_LOOKS = 2

Result = TypeVar("Result")


class Outcome(NamedTuple):
    #: Each scheme's set, as it was trained.
    results: dict[str, CoefficientSet]
    #: The schemes whose sets were not seen to be better.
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
        self.observer: Observer[Any] = _OBSERVERS[feedback.kind](brief, feedback, self._listener)
        self._scheme = ""
        self._begun: tuple[CoefficientSet, Look, Training | OutputTraining] | None = None
        #: The set that the last look was for, and that look.
        self._last: tuple[CoefficientSet, Look] | None = None
        self._reference: Look | None = None
        self._answers = brief.trusting
        self._tracker: Tracker | None = None
        self._drifted = 0

    def train(self, schemes: Sequence[str], rival: CoefficientSet | None = None) -> Outcome:
        """The last scheme's set stays if it is seen to beat `rival`, by default no predistortion.

        A later call builds on the same model and captures.
        """
        brief, report = self.observer.brief, self._listener.report
        check_needs(schemes, brief.array, brief.terms, brief.network, self.observer.feedback.kind)
        self._scheme = schemes[0]
        rival, before, training = self._begun = self._begun or self._begin(rival)
        results, refused = {}, set()
        with training.telling(self._listener.checkpoint, self._keep, self._refined):
            for asked in schemes:
                trained_as = self.observer.stand_in(asked)
                # One amplifier has no network, so that every scheme comes to the same.
                self._scheme = asked if brief.array.elements == 1 else trained_as
                report(Progress("training", self._scheme))
                best = results[asked] = self._finished(train_scheme(training, trained_as))
                self._reference = after = self._look(best)
                if objection := _objection(best, after, rival, before):
                    self._roll_back(f"the new set {objection}", rival)
                    refused.add(asked)
                    best, self._reference = rival, before
                else:
                    figures = verdict.summary(after.figures, before.figures)
                    report(Progress("trained", self._scheme, *figures))
        after, self._tracker = self._reference, None  # type: ignore[assignment]
        if isinstance(after, CouplerLook) and not best.is_untrained:
            assert isinstance(training, OutputTraining)
            self._tracker = Tracker(training, best, after)
        return Outcome(results, frozenset(refused), best, training, self.observer.doubts(after))

    def watch(
        self, ours: CoefficientSet, number: int, running: Callable[[], int | None]
    ) -> CoefficientSet | str | None:
        """Looks once. It may give a set to go on with, or ask to "retrain" or to "restore" ours.

        Ours was sent as `number`, and `running` gives the number in effect. May raise Trouble.
        """
        assert self._reference
        try:
            look = self.observer.look(None)
        except Silence:
            raise
        except Trouble:
            self.observer.feedback.recover()
            if running() == number or not self.observer.guards:
                raise
            self._roll_back("a set from elsewhere could not be checked", ours)
            return "restore"
        if self.observer.guards:
            self._listener.report(look.progress(self._scheme))
        if look.made_by and look.made_by.number == number:
            return self._follow_drift(ours, look)
        harm = verdict.harm(look.figures, self._reference.figures)
        if running() != number and self.observer.guards and harm:
            self._roll_back(f"a set from elsewhere {harm}", ours)
            return "restore"
        return None

    def _follow_drift(self, ours: CoefficientSet, look: Look) -> CoefficientSet | str | None:
        if self._tracker is None:
            self._drifted = (self._drifted + 1) * self.observer.drifted(look, self._reference)
            return "retrain" if self._drifted >= _DRIFTED_LOOKS else None
        assert isinstance(look, CouplerLook)
        better = self._tracker.after(ours, look)
        if better is None and self._tracker.frozen_at is not None:
            raise verdict.Frozen
        if better:
            self._listener.report(look.progress(self._scheme)._replace(state="adapted"))
        return better

    def _begin(
        self, rival: CoefficientSet | None
    ) -> tuple[CoefficientSet, Look, Training | OutputTraining]:
        self._listener.report(Progress("identifying"))
        self.observer = self._patiently(self.observer.identify, 1)
        rival = rival or CoefficientSet.untrained(self.observer.brief.array, [LINEAR])
        before = self._look(rival)
        self.observer.corrections = self.observer.corrections or rival.channels
        self.observer.calibrate(before, self._look)
        training = self.observer.training(before, lambda step: self._look(self._corrected(step)))
        return rival, before, training

    def _look(self, coefficients: CoefficientSet) -> Look:
        if self._last and _same(self._last[0], coefficients):
            return self._last[1]
        sent = coefficients
        if sent.scheme == "none" and not sent.is_untrained:
            sent = replace(sent, scheme=f"a step toward {self._scheme}")
        look: Look = self._patiently(lambda: self.observer.look(sent), self.observer.feedback.tries)
        self._listener.report(look.progress(self._scheme))
        if self._last and not self._answers:
            shown = verdict.response(self._last[0], self._last[1].misses, sent, look.misses)
            if shown is not None and shown < verdict.FROZEN:
                raise verdict.Frozen
            self._answers = shown is not None
        self._last = coefficients, look
        return look

    def _patiently(self, attempt: Callable[[], Result], tries: int) -> Result:
        """Silence is waited out, however long it lasts."""
        while True:
            try:
                return attempt()
            except Trouble as trouble:
                tries -= not isinstance(trouble, Silence)
                if not tries:
                    self.observer.feedback.recover()
                    raise
                self._listener.report(Progress("waiting", self._scheme, message=str(trouble)))
                self._listener.checkpoint()
                if not isinstance(trouble, Silence):
                    self.observer.recover()

    def _corrected(self, coefficients: CoefficientSet) -> CoefficientSet:
        return replace(coefficients, channels=self.observer.corrections)

    def _finished(self, coefficients: CoefficientSet) -> CoefficientSet:
        return replace(self._corrected(coefficients), scheme=self._scheme)

    def _keep(self, better: CoefficientSet) -> None:
        self._listener.keep(self._finished(better))

    def _refined(self, history: list[float]) -> None:
        self._listener.report(
            Progress("refined", self._scheme, tuple(map(float, decibels(history))))
        )

    def _roll_back(self, reason: str, to: CoefficientSet) -> None:
        message = f"{reason}, and was rolled back"
        self._listener.report(Progress("rolled back", to.scheme, message=message))


def _objection(new: CoefficientSet, after: Look, old: CoefficientSet, before: Look) -> str | None:
    if new.scheme == "none":
        return None
    objection = verdict.harm(after.figures, before.figures)
    # A trained set may be followed by its equal, but no predistortion only by a better one.
    return objection or (
        verdict.futility(after.figures, before.figures) if old.is_untrained else None
    )


def _same(first: CoefficientSet, second: CoefficientSet) -> bool:
    """Whether they send the same drives, as far as that shows at a glance."""
    if first.channels != second.channels:
        return False
    if first.is_untrained and second.is_untrained:
        return first.pointing == second.pointing
    alike = first.bypass == second.bypass or first.cost.multipliers == 0
    return first.subarrays is second.subarrays and alike
