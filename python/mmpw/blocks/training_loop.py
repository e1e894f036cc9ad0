"""The trainer's thread: it follows the user's orders, trains, and watches for a reason to train again."""

import itertools
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pmt
from gnuradio import gr

from ..errors import RunError
from ..formats.coefficients import save_coefficients
from ..formats.scenario_keys import ScenarioKeys
from ..model.coefficients import CoefficientSet
from ..model.terms import LINEAR
from ..train.aligning.reception import Trouble
from ..train.loop.brief import Brief
from ..train.loop.feedback import Feedback
from ..train.loop.session import Outcome, Session
from ..train.loop.status import Listener, Progress
from .line import Line
from .worker import POLL_SECONDS, Stopped, Tap

WATCH_SECONDS = 0.25
_RETRY_SECONDS = 0.5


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
    #: How many trainings may end in trouble before it fails. With None it tries for ever.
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
        self._trouble = ""
        self._log = gr.logger("mmpw trainer")
        self._session: Session | None = None
        self._trained_on: Brief | None = None
        self.outcome: Outcome | None = None
        self.save_to = ""
        self.origin: ScenarioKeys | None = None
        #: The last set that a training ended on.
        self.best = CoefficientSet.untrained(orders.brief.array, [LINEAR])

    def amend(self, retrain: bool, **changes: object) -> None:
        with self._changed:
            self.orders = replace(self.orders, round=self.orders.round + retrain, **changes)  # type: ignore[arg-type]

    def wait(self, timeout: float | None) -> dict[str, CoefficientSet]:
        with self._changed:
            ended = self._changed.wait_for(
                lambda: self._finished_round == self.orders.round or self._stopped, timeout
            )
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
                except Exception as fault:
                    # Publishing fails once the flowgraph is gone, which is no fault of training.
                    tap.pause()
                    self._log.error(f"training failed: {type(fault).__name__}: {fault}")
                    self._finish(orders, fault)
                    self._report(Progress("failed", message=str(fault)))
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
            self._report(Progress("frozen" if paused else "watching", self.best.scheme))
        while True:
            self._check(orders, WATCH_SECONDS if track else POLL_SECONDS)
            if track and not paused and not self._failure:
                self._watch(orders, number)

    def _train(self, orders: Orders) -> None:
        listener = Listener(self._report, lambda: self._line.check())
        # A set of another scheme, or for another brief, is no fair rival.
        same = self._trained_on is orders.brief and self.best.scheme == orders.schemes[-1]
        for tries in itertools.count(1):
            self._publish(orders)
            session = Session(orders.brief, self._routine.feedback, listener)
            try:
                outcome = session.train(orders.schemes, self.best if same else None)
                break
            except Trouble as trouble:
                if tries == self._routine.patience:
                    raise
                self._report(Progress("waiting", self.best.scheme, message=str(trouble)))
            self._publish(orders)
            self._check(orders, _RETRY_SECONDS)
        self._session, self._trained_on = session, orders.brief
        self.outcome, self.best = outcome, outcome.best
        if self.save_to:
            save_coefficients(self.best, self.save_to, self.origin)
        self._finish(orders, None)
        # The array may have changed since it was identified. If it does so twice, the model is to blame.
        self._doubted = outcome.doubted and not self._doubted
        if self._doubted and self._routine.track:
            self.amend(retrain=True)

    def _watch(self, orders: Orders, number: int) -> None:
        assert self._session
        try:
            advice = self._session.watch(self.best, number, self._line.running_number)
        except Trouble as trouble:
            self._report(Progress("waiting", self.best.scheme, message=str(trouble)))
            return
        self._trouble = ""
        if advice == "restore":
            self._publish(orders, number)
        elif advice == "retrain":
            self.amend(retrain=True)

    def _publish(self, orders: Orders, number: int | None = None) -> int:
        """The last trained set, on the beams that are wanted now."""
        held = replace(self.best, bypass=self.best.bypass or orders.bypass)
        return self._line.publish(held.on_array(orders.brief.array), number)

    def _check(self, orders: Orders, pause: float = 0) -> None:
        self._line.tap.pause(pause)
        if self.orders is not orders:
            raise _Superseded

    def _report(self, progress: Progress) -> None:
        if progress.state == "waiting":
            # Each kind of trouble once, until it has passed. Its mend tells the kind.
            kind, before = progress.message.split(";")[-1], self._trouble
            self._trouble = kind
            if kind == before:
                return
            progress = progress._replace(message=f"holding the last good set: {progress.message}")
        elif progress.state in ("observed", "heard"):
            self._trouble = ""
        fields = {**progress._asdict(), "levels_db": list(progress.levels_db)}
        self._line.tap.sink.publish("status", pmt.to_pmt(fields))
        if self._routine.on_progress:
            self._routine.on_progress(progress)
        elif progress.state in ("waiting", "rolled back"):
            self._log.warn(progress.message)

    def _finish(self, orders: Orders, failure: Exception | None) -> None:
        with self._changed:
            self._finished_round, self._failure = orders.round, failure
            self._changed.notify_all()

    def _set_stopped(self, stopped: bool) -> None:
        with self._changed:
            self._stopped = stopped
            self._changed.notify_all()
