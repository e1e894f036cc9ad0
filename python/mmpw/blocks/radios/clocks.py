"""A radio's sources of clock and time: set, read back, and seen to be locked."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence

from ...errors import InputError
from ...formats.scenario_keys import RadioKeys

LOCK_SENSOR = "ref_locked"
_SECONDS_TO_LOCK = 2


class Board(ABC):
    """A `kind` is "clock" or "time"."""

    @abstractmethod
    def sources(self, kind: str) -> Sequence[str]: ...

    @abstractmethod
    def choose(self, kind: str, name: str) -> None: ...

    @abstractmethod
    def chosen(self, kind: str) -> str: ...

    @abstractmethod
    def is_unlocked(self) -> bool:
        """False if it has no sensor to tell."""


def set_sources(board: Board, keys: RadioKeys) -> None:
    wanted = {"clock": keys.clock_source, "time": keys.time_source}
    named = {kind: name for kind, name in wanted.items() if name}
    for kind, name in named.items():
        if name not in (known := board.sources(kind)):
            mend = f"must be one of {', '.join(known)}" if known else "must be left out"
            raise InputError(f"it has no {kind} source {name!r}; radio.{kind}_source {mend}")
        board.choose(kind, name)
    # Only now, since on some boards each choice may change the other.
    for kind, name in named.items():
        if (taken := board.chosen(kind)) != name:
            raise InputError(
                f"its {kind} source is {taken!r}, and not {name!r}; change radio.{kind}_source"
            )
    deadline = time.monotonic() + _SECONDS_TO_LOCK
    while keys.clock_source not in (None, "", "internal") and board.is_unlocked():
        if time.monotonic() > deadline:
            raise InputError(
                f"it does not lock to its {keys.clock_source} clock; check the reference's cable "
                "and level, or change radio.clock_source"
            )
        time.sleep(0.05)
