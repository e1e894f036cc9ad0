"""The trainer's thread: capture, fit, publish, and then watch for a reason to train again."""

import itertools
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import pmt
from gnuradio import gr

from ..errors import RunError, check_whole
from ..formats.coefficients import save_coefficients
from ..formats.scenario_keys import ScenarioKeys
from ..model.antennas import AntennaArray
from ..model.coefficients import CoefficientSet
from ..model.settings import NetworkSettings
from ..model.terms import Terms
from ..model.units import decibels
from ..train.least_squares import MARGIN
from ..train.schemes import train_scheme
from ..train.training import Training
from .worker import POLL_SECONDS, Stopped, Tap

#: A power must move by this much before training starts again.
POWER_CHANGE_DB = 0.4
WATCH_SECONDS = 0.25
_RESEND_SECONDS = 1.0
#: One count for all trainers, so that none takes another's set for its own.
set_numbers = itertools.count(1)


class Progress(NamedTuple):
    #: "identifying", "training", "observed", "refined", "trained", "watching", "frozen" or "failed".
    #: With a radio also "heard", "waiting" and "rolled back".
    state: str
    scheme: str = ""
    #: With "observed", each beam's error, receiver noise included. With "refined", the objective
    #: on the model after each step. With "heard", the receiver's NMSE, ACPR and level in dBFS.
    levels_db: tuple[float, ...] = ()
    message: str = ""


@dataclass(frozen=True, eq=False)
class Orders:
    """What the user wants now. Any change interrupts the training under way."""

    array: AntennaArray
    network: NetworkSettings
    schemes: tuple[str, ...]
    bypass: bool = False
    frozen: bool = False
    #: Counts the changes that call for a new training.
    round: int = 0


class Routine(NamedTuple):
    """What stays the same for a trainer's life."""

    terms: Terms
    capture_length: int
    track: bool
    on_progress: Callable[[Progress], None] | None


class _Superseded(Exception):
    """The orders changed."""


class TrainingLoop(ABC):
    def __init__(self, orders: Orders, routine: Routine) -> None:
        terms, capture_length, track, on_progress = routine
        check_whole("capture_length", capture_length, 2048, 1 << 20)
        self.orders, self.terms, self._scheme = orders, terms, orders.schemes[0]
        self._length, self._track = capture_length + 2 * MARGIN, track
        self._on_progress = on_progress
        self._changed = threading.Condition()
        self._finished_round = -1
        self._stopped = False
        self._failure: Exception | None = None
        self._log = gr.logger("mmpw trainer")
        self.results: dict[str, CoefficientSet] = {}
        self.save_to = ""
        self.origin: ScenarioKeys | None = None
        self.training: Training | None = None
        #: The last set that a training ended on.
        self.best = CoefficientSet.untrained(orders.array, terms[:1])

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
            return dict(self.results)

    def run(self, tap: Tap) -> None:
        self._set_stopped(False)
        failed_under = None
        try:
            while True:
                orders = self.orders
                try:
                    self._follow(tap, orders)
                except _Superseded:
                    continue
                except Stopped:
                    raise
                except Exception as fault:
                    # Publishing fails once the flowgraph is gone, which is no fault of training.
                    tap.pause()
                    self._log.error(f"training failed: {type(fault).__name__}: {fault}")
                    self._finish(orders, fault)
                    self._report(tap, Progress("failed", message=str(fault)))
                    # If going back to the last good set failed too, only new orders can help.
                    while failed_under is self.orders:
                        tap.pause(POLL_SECONDS)
                    failed_under = orders
        finally:
            self._set_stopped(True)

    def _follow(self, tap: Tap, orders: Orders) -> None:
        """Ends only by an exception."""
        paused = orders.frozen or orders.bypass
        if not paused and self._finished_round != orders.round:
            self._train(tap, orders)
        held = replace(self.best, bypass=self.best.bypass or orders.bypass)
        number = self._publish(tap, held.with_beams(orders.array.beams_deg))
        if paused or not self._failure:
            self._report(tap, Progress("frozen" if paused else "watching", self.best.scheme))
        while True:
            self._check(tap, orders, WATCH_SECONDS if self._track else POLL_SECONDS)
            if self._track and not paused and not self._failure:
                self._watch(tap, orders, number)

    @abstractmethod
    def _train(self, tap: Tap, orders: Orders) -> None:
        """Ends by calling `_conclude`."""

    @abstractmethod
    def _watch(self, tap: Tap, orders: Orders, number: int) -> None:
        """Looks once at what set `number` does, and orders a new training if one is due."""

    def _train_schemes(
        self,
        tap: Tap,
        orders: Orders,
        training: Training,
        after: Callable[[CoefficientSet], object],
    ) -> dict[str, CoefficientSet]:
        training.checkpoint = lambda: self._check(tap, orders)
        training.on_refined = lambda history: self._report(
            tap, Progress("refined", self._scheme, tuple(map(float, decibels(history))))
        )
        results = {}
        for self._scheme in orders.schemes:
            self._report(tap, Progress("training", self._scheme))
            results[self._scheme] = train_scheme(training, self._scheme)
            after(results[self._scheme])
            self._report(tap, Progress("trained", self._scheme))
        training.checkpoint, training.on_refined = lambda: None, lambda history: None
        return results

    def _conclude(
        self,
        orders: Orders,
        training: Training,
        results: dict[str, CoefficientSet],
        best: CoefficientSet,
    ) -> None:
        self.results, self.best, self.training = results, best, training
        if self.save_to:
            save_coefficients(self.best, self.save_to, self.origin)
        self._finish(orders, None)

    def _insisting(
        self, tap: Tap, orders: Orders, coefficients: CoefficientSet
    ) -> tuple[int, Callable[[], None]]:
        """Publishes a set. Gives its number, and what to call while waiting for its samples."""
        number, sent_at = self._publish(tap, coefficients), time.monotonic()

        def meanwhile() -> None:
            nonlocal sent_at
            self._check(tap, orders)
            # Another message may have taken the place of ours before it took effect.
            if time.monotonic() - sent_at > _RESEND_SECONDS:
                sent_at = time.monotonic()
                if (tap.sink.current_set() or {}).get("number") != number:
                    self._publish(tap, coefficients, number)

        return number, meanwhile

    def _publish(self, tap: Tap, coefficients: CoefficientSet, number: int | None = None) -> int:
        number = number or next(set_numbers)
        message = replace(coefficients.widened(self.terms), number=number).to_message()
        tap.sink.publish("coefficients", message)
        return number

    def _check(self, tap: Tap, orders: Orders, pause: float = 0) -> None:
        tap.pause(pause)
        if self.orders is not orders:
            raise _Superseded

    def _report(self, tap: Tap, progress: Progress) -> None:
        fields = {**progress._asdict(), "levels_db": list(progress.levels_db)}
        tap.sink.publish("status", pmt.to_pmt(fields))
        if self._on_progress:
            self._on_progress(progress)

    def _finish(self, orders: Orders, failure: Exception | None) -> None:
        with self._changed:
            self._finished_round, self._failure = orders.round, failure
            self._changed.notify_all()

    def _set_stopped(self, stopped: bool) -> None:
        with self._changed:
            self._stopped = stopped
            self._changed.notify_all()
