"""The trainer's thread: it follows the user's orders, trains, and watches for a reason to train again."""

import itertools
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pmt
from gnuradio import gr

from ..capture.failures import BadCapture, Frozen
from ..datapath.coefficients import CoefficientSet
from ..errors import RunError
from ..formats.coefficients import save_coefficients
from ..formats.earlier import keep_copies
from ..formats.files import user_path
from ..formats.scenario_keys import ScenarioKeys
from ..learn import status as news
from ..learn.brief import Brief
from ..learn.session import Advice, Outcome, Session
from ..learn.status import Entered, FellBack, Phase, RolledBack, Status, Waiting, Warned
from ..model.terms import LINEAR
from ..plants import plant_on
from ..plants.feedback import Feedback
from .line import Line
from .status_text import Progress, progress_of
from .worker import POLL_SECONDS, Stopped, Tap

WATCH_SECONDS = 0.25
_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.5, 30.0
#: A set that is adapted in small steps is saved no more often.
_SAVE_SECONDS = 10.0


@dataclass(frozen=True, eq=False)
class Orders:
    """What the user wants now. Any change interrupts the training under way."""

    brief: Brief
    schemes: tuple[str, ...]
    bypass: bool = False
    frozen: bool = False
    #: Counts the changes that call for a new training.
    round: int = 0


class Routine(NamedTuple):
    """What stays the same for a trainer's life."""

    line: Line
    feedback: Feedback
    track: bool
    on_progress: Callable[[Progress], None] | None
    #: How many trainings may end in a bad capture before it fails. With None it tries for ever.
    patience: int | None = None


class _Superseded(Exception):
    """The orders changed."""


class TrainingLoop:
    def __init__(self, orders: Orders, routine: Routine) -> None:
        self.orders, self._routine, self._line = orders, routine, routine.line
        self._changed = threading.Condition()
        self._finished_round = -1
        self._stopped = self._doubted = False
        self._failure: Exception | None = None
        self._saved_at, self._saved = 0.0, set[Path]()
        self._last: Status | None = None
        self.on_status: Callable[[Status], None] | None = None
        #: The round in which the feedback was of no use, and why.
        self._stuck: tuple[int, BadCapture] | None = None
        #: Of the last training, for as long as its set is watched.
        self._warnings, self._verdict = list[str](), ""
        self._logged: Progress | None = None
        self._log = gr.logger("mmpw trainer")
        self._session: Session | None = None
        self._trained_for: tuple[Brief, str] | None = None
        self.outcome: Outcome | None = None
        self.save_to = ""
        self.origin: ScenarioKeys | None = None
        #: The last set that a training ended on.
        self.best = CoefficientSet.untrained(orders.brief.array, [LINEAR])

    def amend(self, retrain: bool, **changes: object) -> None:
        with self._changed:
            self.orders = replace(self.orders, round=self.orders.round + retrain, **changes)  # type: ignore[arg-type]

    def wait(self, timeout: float | None) -> dict[str, CoefficientSet]:
        def stuck() -> bool:
            return bool(self._stuck and self._stuck[0] == self.orders.round)

        with self._changed:
            ended = self._changed.wait_for(
                lambda: self._finished_round == self.orders.round or self._stopped or stuck(),
                timeout,
            )
            if self._stuck and stuck():
                raise self._stuck[1]
            if not ended:
                raise TimeoutError(f"training did not end within {timeout} s")
            if self._finished_round != self.orders.round:
                raise RunError("the flowgraph stopped before training ended")
            if self._failure:
                raise self._failure
            return dict(self.outcome.results if self.outcome else {})

    def run(self, tap: Tap) -> None:
        self._set_stopped(False)
        self._line.tap, failed_under = tap, None
        try:
            while True:
                orders = self.orders
                self._line.check = partial(self._check, orders)
                try:
                    self._follow(orders)
                except _Superseded:
                    continue
                except Stopped:
                    raise
                except Exception as error:
                    # Publishing fails once the flowgraph is gone, which training is not to blame for.
                    tap.pause()
                    self._log.error(f"training failed: {type(error).__name__}: {error}")
                    self._finish(orders, error)
                    self._report(news.Failed(error))
                    # If going back to the last good set failed too, only new orders can help.
                    while failed_under is self.orders:
                        tap.pause(POLL_SECONDS)
                    failed_under = orders
        finally:
            self._set_stopped(True)

    def _follow(self, orders: Orders) -> None:
        """Ends only by an exception."""
        paused, track = orders.frozen or orders.bypass, self._routine.track
        if not paused and self._finished_round != orders.round:
            self._train(orders)
        number = self._publish(orders)
        if paused or not self._failure:
            self._report(Entered(Phase.FROZEN if paused else Phase.WATCHING, self.best.scheme))
        moving = False
        while True:
            self._check(orders, 0 if moving else WATCH_SECONDS if track else POLL_SECONDS)
            if track and not paused and not self._failure:
                before, number = number, self._watch(orders, number)
                moving = number != before

    def _train(self, orders: Orders) -> None:
        listener = news.Listener(self._report, lambda: self._line.check())
        # A set of another scheme, or for another brief, is no fair rival.
        same = self._trained_for == (orders.brief, orders.schemes[-1])
        for tries in itertools.count(1):
            self._publish(orders)
            session = Session(plant_on(orders.brief, self._routine.feedback, listener))
            try:
                outcome = session.train(orders.schemes, self.best if same else None)
                break
            except BadCapture as failure:
                if tries == self._routine.patience:
                    raise
                self._publish(orders)
                self._report(Waiting(self.best.scheme, failure))
                # A radio's feedback may well come later. A flowgraph's is wired wrong.
                if not self._routine.feedback.own_receivers:
                    with self._changed:
                        self._stuck = orders.round, failure
                        self._changed.notify_all()
                # Only a trial set shows whether frozen feedback has thawed, and that must stay rare.
                pause = _LONGEST_RETRY_SECONDS if isinstance(failure, Frozen) else _RETRY_SECONDS
            for _ in range(round(pause / POLL_SECONDS)):
                self._check(orders, POLL_SECONDS)
        self._session, self._trained_for = session, (orders.brief, orders.schemes[-1])
        self.outcome, self.best = outcome, outcome.best
        self.save()
        self._finish(orders, None)
        # The array may have changed since it was identified. If it does so twice, the model is to blame.
        self._doubted = outcome.doubted and not self._doubted
        if self._doubted and self._routine.track:
            self.amend(retrain=True)

    def _watch(self, orders: Orders, number: int) -> int:
        """Gives the number that our set has afterwards."""
        assert self._session
        try:
            advice = self._session.watch(self.best, number, self._line.running_number)
        except BadCapture as failure:
            self._report(Waiting(self.best.scheme, failure))
            return number
        self._last = None
        if isinstance(advice, CoefficientSet):
            self.best = advice
            if time.monotonic() > self._saved_at + _SAVE_SECONDS:
                self.save()
            return self._publish(orders)
        if advice is Advice.RESTORE:
            self._publish(orders, number)
        elif advice is Advice.RETRAIN:
            self.amend(retrain=True)
        return number

    def save(self) -> None:
        self._saved_at = time.monotonic()
        if self.save_to:
            # What is there at first is another run's work.
            if (path := user_path(self.save_to)) not in self._saved:
                keep_copies([path], path.stem)
                self._saved.add(path)
            save_coefficients(self.best, path, self.origin)

    def _publish(self, orders: Orders, number: int | None = None) -> int:
        """The last trained set, on the beams that are wanted now."""
        held = replace(self.best, bypass=self.best.bypass or orders.bypass)
        return self._line.publish(held.on_array(orders.brief.array), number)

    def _check(self, orders: Orders, pause: float = 0) -> None:
        self._line.tap.pause(pause)
        if self.orders is not orders:
            raise _Superseded

    def _report(self, status: Status) -> None:
        last, self._last = self._last, status
        # Each kind of bad capture once, for as long as it lasts.
        kinds = [one.cause.kind for one in (last, status) if isinstance(one, Waiting)]
        if len(kinds) == 2 and kinds[0] == kinds[1]:
            return
        progress = progress_of(status)
        match status:
            case Entered(Phase.IDENTIFYING):
                self._warnings, self._verdict = [], ""
            case Entered(Phase.WATCHING | Phase.FROZEN):
                said = "; ".join(filter(None, [*self._warnings, self._verdict]))
                progress = progress._replace(message=said)
            case Warned() | FellBack():
                self._warnings.append(progress.message)
            case news.Trained() | RolledBack():
                self._verdict = progress.message
        fields = {**progress._asdict(), "levels_db": list(progress.levels_db)}
        self._line.tap.sink.publish("status", pmt.to_pmt(fields))
        if self.on_status:
            self.on_status(status)
        if self._routine.on_progress:
            self._routine.on_progress(progress)
        elif isinstance(status, Waiting | RolledBack | Warned | FellBack) and not self.on_status:
            if progress != self._logged:
                self._log.warn(progress.message)
            self._logged = progress

    def _finish(self, orders: Orders, failure: Exception | None) -> None:
        with self._changed:
            self._finished_round, self._failure, self._stuck = orders.round, failure, None
            self._changed.notify_all()

    def _set_stopped(self, stopped: bool) -> None:
        with self._changed:
            self._stopped = stopped
            self._changed.notify_all()
