"""A bench that is reached through files: by the user's command, by instruments, or by hand."""

import sys
import time
from collections.abc import Callable, Mapping
from itertools import count, pairwise
from pathlib import Path

from ..capture.comparison import change_between
from ..capture.failures import BadCapture
from ..errors import InputError, RunError
from ..formats.capture_folder import CaptureFolder
from ..formats.recordings import save_recording
from ..formats.samples import open_samples
from ..model.units import Array, rates_differ
from .bench_command import run_bench, split_command

#: Of a longer capture, so many periods are read.
_MOST_PERIODS = 4
#: By hand every capture is a stop, and only so long a pause calls for a check of the amplifiers.
_PAUSE_SECONDS = 3600


class NeedsCapture(Exception):
    """Somebody has to play the drives and bring the capture."""

    def __init__(self, drives: Path, capture: Path, pad_db: float | None = None) -> None:
        pad = f"\nFor this one only, put a pad of {pad_db or 0:g} dB in front of the receiver."
        super().__init__(
            f"Play {drives} over and over, with 1 as full scale.\n"
            f"Capture a period or more of each coupler, and save it as {capture}."
            + pad
            * bool(pad_db)
        )
        self.drives, self.capture, self.pad_db = drives, capture, pad_db


class FileBench:
    def __init__(
        self,
        folder: Path,
        command: str | None,
        timeout_s: float,
        rate_hz: float,
        settings: Mapping[str, str] | None = None,
        pad_by_hand: bool = False,
        instruments: Callable[[Array, float | None], Array] | None = None,
    ) -> None:
        """With `instruments`, those take the captures, and `command` is only their name."""
        self._instruments, self._unattended = instruments, command is not None
        self._words = None if command is None or instruments else split_command(command)
        self._folder = CaptureFolder(folder, command, rate_hz, settings)
        self._timeout, self._rate, self._pad_by_hand = timeout_s, rate_hz, pad_by_hand
        #: How many captures were asked for, how many of them were there already, and the command's time.
        self.captures, self.reused, self.seconds = 0, 0, 0.0
        #: Called when the captures that were kept have run out.
        self.caught_up: Callable[[], None] = lambda: None
        self._begun = False

    def __call__(self, drives: Array, pad_db: float | None = None) -> Array:
        folder, number = self._folder, self.captures
        if not self._begun:
            self._begun = True
            folder.begin()
            if folder.holds(0, drives):
                self._check_kept()
        self.captures += 1
        by_hand = not self._unattended or bool(pad_db and self._pad_by_hand)
        if folder.has_capture_of(number, drives, pad_db, by_hand):
            self.reused += 1
        else:
            self.caught_up()
            self._take(folder.drives(number), self.latest, pad_db, by_hand)
        try:
            capture = self._read(self.latest, drives.shape[1])
        except (InputError, RunError):
            self.reject_latest()
            raise
        folder.record(max(self.captures, folder.complete))
        return capture

    @property
    def latest(self) -> Path:
        return self._folder.capture(self.captures - 1)

    def reject_latest(self) -> None:
        """The command will be asked for it again."""
        self._folder.record(self.captures - 1)

    def start_afresh(self, why: str) -> None:
        self._folder.set_aside(0, "amplifiers-changed", f"{why}, so training starts afresh")
        self.captures = self.reused = 0

    def close(self) -> None:
        """A shorter run than the last leaves captures over, and the last one's sets."""
        self._folder.set_aside(self.captures, "stopped", "this run takes fewer captures")

    def finish(self) -> None:
        self._folder.record(self.captures, finished=True)

    def _check_kept(self) -> None:
        """One old capture against a new one, before any is used."""
        folder, kept = self._folder, self._folder.kept()
        if not self._unattended:
            times = [*(folder.capture(n).stat().st_mtime for n in kept), time.time()]
            pauses = [n for n, (a, b) in enumerate(pairwise(times), 1) if b - a > _PAUSE_SECONDS]
            # The second capture repeats the first, and no set rests on either.
            kept = kept[: max((n for n in pauses if n > 1), default=0)]
        if not kept:
            return
        first = open_samples(folder.drives(0))
        has_twin = kept[:2] == [0, 1] and folder.holds(1, first.read(0, first.length))
        number = 0 if has_twin else kept[-1]
        stored = open_samples(folder.drives(number))
        turns = (folder.again(number, turn) for turn in count(1))
        new = (
            next(p for p in turns if not p.exists())
            if self._unattended
            else folder.again(number, len(kept))
        )
        self._take(folder.drives(number), new, None, not self._unattended)
        paths = folder.capture(number), new, *[folder.capture(1)] * has_twin
        captures = (self._read(path, stored.length) for path in paths)
        try:
            change = change_between(stored.read(0, stored.length), *captures)
        except BadCapture as error:
            raise (RunError if self._unattended else InputError)(f"{new}: {error}") from None
        if change:
            self.start_afresh(f"the amplifiers have changed since the stop: {change}")

    def _take(self, drives: Path, capture: Path, pad_db: float | None, by_hand: bool) -> None:
        began = time.monotonic()
        if self._instruments:
            stored = open_samples(drives)
            heard = self._instruments(stored.read(0, stored.length), pad_db)
            save_recording(capture, heard, self._rate, "each coupler's signal, in volts")
        elif self._words and not by_hand:
            run_bench(self._words, drives, capture, pad_db, self._timeout)
        self.seconds += 0 if by_hand else time.monotonic() - began
        while not capture.exists():
            request = NeedsCapture(drives, capture, pad_db)
            if not sys.stdin or not sys.stdin.isatty():
                raise request
            print(f"\n{request}\nThen press Enter.", file=sys.stderr)
            if not sys.stdin.readline():
                raise request

    def _read(self, path: Path, period: int) -> Array:
        try:
            samples = open_samples(path)
            if rates_differ(samples.sample_rate_hz, self._rate, tolerance=1e-3):
                raise InputError(
                    f"{path}: its sample rate is {samples.sample_rate_hz:g} Hz, "
                    f"and must be that of the drives, {self._rate:g}"
                )
            return samples.read(0, min(samples.length, _MOST_PERIODS * period))
        except InputError as error:
            if self._unattended:
                raise RunError(f"the bench's capture cannot be used: {error}") from None
            raise
