"""One training on one plant: measure, fit, verify, and then watch over the result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple, TypeVar

from ..capture.failures import BadCapture, Silence, frozen
from ..datapath.coefficients import CoefficientSet
from ..model.terms import LINEAR
from . import status, verdict
from .learner import Learner
from .measurement import Measurement
from .plant import Plant
from .schemes import check_needs, fit_scheme, fits_converters
from .status import Entered, FellBack, Listener, Phase, Refined, RolledBack, Status
from .tracking import Tracker
from .verdict import Objection, Reason

#: So many captures in a row must show drift, since one may hold a rare peak.
_DRIFTED_CAPTURES = 2

Result = TypeVar("Result")


class Outcome(NamedTuple):
    #: Each scheme's set, as it was trained.
    results: dict[str, CoefficientSet]
    #: For each scheme, what went otherwise than it was asked.
    setbacks: dict[str, list[FellBack | RolledBack]]
    #: The set that stays in effect.
    best: CoefficientSet
    training: Learner
    #: Whether the array may have changed meanwhile.
    doubted: bool


class Advice(Enum):
    RETRAIN, RESTORE = auto(), auto()


class Session:
    """With `like`, a search keeps the terms of that set."""

    def __init__(self, plant: Plant, like: CoefficientSet | None = None) -> None:
        self.plant, self._like, self._report = plant, like, plant.listener.report
        self._scheme, self._tuning, self._drifted = "", plant.brief.network.tuning, 0
        self._begun: tuple[CoefficientSet, Measurement, Learner] | None = None
        #: The set that was played last, and what it gave.
        self._last: tuple[CoefficientSet, Measurement] | None = None
        #: With no predistortion, as it is measured for tables.
        self._untreated: Measurement | None = None
        self._answers = plant.brief.trusting or plant.is_model
        self._tracker: Tracker | None = None

    def train(self, schemes: Sequence[str], rival: CoefficientSet | None = None) -> Outcome:
        """The last scheme's set stays if it is seen to beat `rival`, by default no predistortion.

        A later call builds on the same model and captures.
        """
        self._scheme = schemes[0]
        rival, before, learner = self._begun = self._begun or self._begin(rival)
        papers = learner.model is not None or not self.plant.resolves_elements
        check_needs(schemes, learner.array, learner.terms, learner.settings, papers)
        results, setbacks = {}, dict[str, list[FellBack | RolledBack]]()
        for asked in schemes:
            self._scheme = asked
            self._report(Entered(Phase.TRAINING, asked))
            if self.plant.brief.radio and not fits_converters(
                asked, learner.array, learner.settings
            ):
                most = learner.settings.hardware.converters
                self.plant.warn(
                    f"{asked} sends drives that hardware.converters = {most} cannot make"
                )
            best, fallback = self._fitted(learner)
            results[asked], self._scheme = best, best.scheme
            setbacks[asked] = [FellBack(asked, fallback)] if fallback else []
            self._reference = after = self._play(best)
            earlier = self._untreated if best.tables and rival.is_untrained else None
            earlier = earlier or before
            if objection := self._objection(best, after, rival, earlier):
                setbacks[asked].append(RolledBack(rival.scheme, objection))
                best, self._reference = rival, before
            for setback in setbacks[asked]:
                self._report(setback)
            if not objection and after.figures.power_db < -verdict.NOTABLE_LOSS_DB:
                loss_db = -after.figures.power_db
                self.plant.warn(f"the feedback shows {loss_db:.1f} dB less power under {asked}")
            if not objection:
                self._report(status.Trained(self._scheme, earlier.figures, after.figures))
        tracks = self._reference.updates and not best.is_untrained
        self._tracker = Tracker(learner, best, self._reference) if tracks else None
        return Outcome(results, setbacks, best, learner, self.plant.doubts(self._reference))

    def watch(
        self, ours: CoefficientSet, number: int, running: Callable[[], int | None]
    ) -> CoefficientSet | Advice | None:
        """Measures once, and may give a set to go on with. May raise BadCapture.

        Ours was sent as `number`, and `running` gives the number in effect.
        """
        harm: Objection | None = Objection(Reason.UNCHECKED)
        try:
            now = self.plant.play(None)
        except Silence:
            raise
        except BadCapture:
            self.plant.recover(for_another_try=False)
            if running() == number or not self.plant.guards:
                raise
        else:
            if self.plant.guards:
                self._report(now.status(self._scheme))
            if now.made_by and now.made_by.number == number:
                return self._track(ours, now)
            harm = verdict.harm(now.figures, self._reference.figures, self._tuning)
            if not harm or running() == number or not self.plant.guards:
                return None
        assert harm
        self._report(RolledBack(ours.scheme, harm, foreign=True))
        return Advice.RESTORE

    def _track(self, ours: CoefficientSet, now: Measurement) -> CoefficientSet | Advice | None:
        if self._tracker is None:
            self._drifted = self._drifted + 1 if self.plant.drifted(now, self._reference) else 0
            return Advice.RETRAIN if self._drifted >= _DRIFTED_CAPTURES else None
        if better := self._tracker.after(ours, now):
            self._report(status.Observed(self._scheme, now.figures, adapted=True))
        elif self._tracker.frozen_at is not None:
            raise frozen()
        return better

    def _begin(self, rival: CoefficientSet | None) -> tuple[CoefficientSet, Measurement, Learner]:
        self._report(Entered(Phase.IDENTIFYING))
        plant = self.plant = self._patiently(self.plant.identified, 1)
        rival = rival or CoefficientSet.untrained(plant.brief.array, [LINEAR])
        before = self._play(rival)
        plant.corrections = plant.corrections or rival.channels
        plant.calibrate(before, self._play)

        def corrected(step: CoefficientSet) -> Measurement:
            return self._play(replace(step, channels=plant.corrections))

        stand_in = plant.stand_in(before)
        learner = Learner(stand_in) if stand_in else Learner(plant, corrected)
        learner.like = self._like
        return rival, before, learner

    def _fitted(self, learner: Learner) -> tuple[CoefficientSet, status.Fallback | None]:
        listener, channels = self.plant.listener, self.plant.corrections

        def report(news: Status) -> None:
            self._report(news._replace(scheme=self._scheme) if isinstance(news, Refined) else news)

        def keep(better: CoefficientSet) -> None:
            # A model's word is not enough.
            if learner.model is None:
                listener.keep(replace(better, channels=channels, scheme=self._scheme))

        learner.listener = Listener(report, listener.checkpoint, keep)
        try:
            made, fallback = fit_scheme(learner, self._scheme)
        finally:
            # The learner may be used on, after the flowgraph has stopped.
            learner.listener = Listener()
        return replace(made, channels=channels), fallback

    def _play(self, coefficients: CoefficientSet) -> Measurement:
        if self._last and _same(self._last[0], coefficients):
            return self._last[1]
        sent = coefficients
        if sent.scheme == "none" and not sent.is_untrained:
            sent = replace(sent, scheme=f"a step toward {self._scheme}")
        now = self._patiently(lambda: self.plant.play(sent), self.plant.tries)
        self._report(now.status(self._scheme))
        if self._last and not self._answers:
            shown = verdict.response(self._last[0], self._last[1].residuals, sent, now.residuals)
            if shown is not None and shown < verdict.FROZEN:
                raise frozen()
            self._answers = shown is not None
        self._last = coefficients, now
        if coefficients.tables and coefficients.is_untrained:
            self._untreated = now
        return now

    def _patiently(self, attempt: Callable[[], Result], tries: int) -> Result:
        """Silence is waited out, however long it lasts."""
        while True:
            try:
                return attempt()
            except BadCapture as failure:
                tries -= not isinstance(failure, Silence)
                if not tries:
                    self.plant.recover(for_another_try=False)
                    raise
                self._report(status.Waiting(self._scheme, failure))
                self.plant.listener.checkpoint()
                if not isinstance(failure, Silence):
                    self.plant.recover(for_another_try=True)

    def _objection(
        self, new: CoefficientSet, after: Measurement, old: CoefficientSet, before: Measurement
    ) -> Objection | None:
        if new.scheme == "none":
            return None
        # A trained set may be followed by its equal, but no predistortion only by a better one.
        futile = verdict.futility(after.figures, before.figures) if old.is_untrained else None
        return verdict.harm(after.figures, before.figures, self._tuning) or futile


def _same(first: CoefficientSet, second: CoefficientSet) -> bool:
    """Whether they send the same drives, as far as that shows at a glance."""
    if first.channels != second.channels:
        return False
    if first.tables or second.tables:
        return first.subarrays is second.subarrays and first.bypass == second.bypass
    if first.is_untrained and second.is_untrained:
        return first.pointing == second.pointing
    alike = first.bypass == second.bypass or first.cost.multipliers == 0
    return first.subarrays is second.subarrays and alike
