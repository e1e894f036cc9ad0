"""A bench that is reached through files: by the user's command, or by hand."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, RunError
from ..formats.capture_folder import CaptureFolder
from ..formats.samples import open_samples
from ..model.units import Array, rates_differ

#: Of a longer capture, so many periods are read.
_MOST_PERIODS = 4
_SECONDS_TO_END = 3


class NeedsCapture(Exception):
    """Somebody has to play the drives and bring the capture."""

    def __init__(self, drives: Path, capture: Path) -> None:
        super().__init__(
            f"Play {drives} over and over, with 1 as full scale.\n"
            f"Capture a period or more of each coupler, and save it as {capture}."
        )
        self.drives, self.capture = drives, capture


def split_command(command: str) -> list[str]:
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise InputError(f"--bench {command!r}: {error}") from None
    if not words:
        raise InputError("--bench needs a command; leave it out to carry the files by hand")
    words[0] = os.path.expanduser(words[0])  # noqa: PTH111
    if not shutil.which(words[0]):
        raise InputError(
            f"--bench: {words[0]} is not found, or cannot be run; check its path and mode"
        )
    return words


class FileBench:
    def __init__(self, folder: Path, command: str | None, timeout_s: float, rate_hz: float) -> None:
        self._words = None if command is None else split_command(command)
        self._folder = CaptureFolder(folder, command, rate_hz)
        self._timeout, self._rate = timeout_s, rate_hz
        #: How many captures were asked for, how many of them were there already, and the command's time.
        self.captures, self.reused, self.seconds = 0, 0, 0.0

    def __call__(self, drives: Array) -> Array:
        folder, number = self._folder, self.captures
        self.captures += 1
        if folder.has_capture_of(number, drives):
            self.reused += 1
            return self._read(drives.shape[1])
        if self._words:
            self._run([*self._words, *map(_argument, (folder.drives(number), self.latest))])
        while not self.latest.exists():
            request = NeedsCapture(folder.drives(number), self.latest)
            if not sys.stdin or not sys.stdin.isatty():
                raise request
            print(f"\n{request}\nThen press Enter.", file=sys.stderr)
            if not sys.stdin.readline():
                raise request
        capture = self._read(drives.shape[1])
        folder.record(self.captures)
        return capture

    @property
    def latest(self) -> Path:
        return self._folder.capture(self.captures - 1)

    def reject_latest(self) -> None:
        """The command will be asked for it again."""
        self._folder.record(self.captures - 1)

    def finish(self) -> None:
        self._folder.record(self.captures, finished=True)

    def _read(self, period: int) -> Array:
        try:
            samples = open_samples(self.latest)
            if rates_differ(samples.sample_rate_hz, self._rate, tolerance=1e-3):
                raise InputError(
                    f"{self.latest}: its sample rate is {samples.sample_rate_hz:g} Hz, "
                    f"and must be that of the drives, {self._rate:g}"
                )
            return samples.read(0, min(samples.length, _MOST_PERIODS * period))
        except InputError as error:
            self.reject_latest()
            if self._words:
                raise RunError(f"the bench's capture cannot be used: {error}") from None
            raise

    def _run(self, words: list[str]) -> None:
        log, began = self.latest.with_suffix(".log"), time.monotonic()
        try:
            with log.open("wb") as said:
                # In a group of its own, so that whatever it starts can be ended with it.
                process = subprocess.Popen(
                    words, stdout=said, stderr=subprocess.STDOUT, start_new_session=True
                )
        except OSError as error:
            raise InputError(f"--bench: {words[0]} cannot be run: {error.strerror}") from None
        try:
            status = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            _end(process)
            raise RunError(
                f"the bench's command did not end within {self._timeout:g} s, and was stopped; "
                f"see {log}, or raise --timeout"
            ) from None
        except BaseException:
            _end(process)
            raise
        self.seconds += time.monotonic() - began
        if status:
            how = f"exit status {status}" if status > 0 else f"signal {-status}"
            raise RunError(f"the bench's command failed with {how}{_last_words(log)}; see {log}")
        if not self.latest.exists():
            raise RunError(f"the bench's command ended without writing {self.latest}; see {log}")


def _argument(path: Path) -> str:
    """Absolute, so that it cannot pass for an option, and holds in any folder."""
    return str(path.absolute())


def _end(process: "subprocess.Popen[bytes]") -> None:
    """It gets a moment to switch its transmitter off."""
    for request in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(process.pid, request)
            process.wait(_SECONDS_TO_END)


def _last_words(log: Path) -> str:
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - 4096, 0))
        lines = file.read().decode(errors="replace").strip().splitlines()
    return f", saying: {lines[-1][-300:]}" if lines else ""
