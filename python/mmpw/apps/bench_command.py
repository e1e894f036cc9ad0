"""The user's commands: one that plays drives and captures the feedback, and one that turns a switch."""

import os
import shlex
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, RunError

_SECONDS_TO_END = 3


def split_command(command: str, option: str = "--bench") -> list[str]:
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise InputError(f"{option} {command!r}: {error}") from None
    if not words:
        by_hand = "; leave it out to carry the files by hand" * (option == "--bench")
        raise InputError(f"{option} needs a command{by_hand}")
    words[0] = os.path.expanduser(words[0])  # noqa: PTH111
    if not shutil.which(words[0]):
        raise InputError(
            f"{option}: {words[0]} is not found, or cannot be run; check its path and mode"
        )
    return words


def run_bench(
    words: list[str], drives: Path, capture: Path, pad_db: float | None, timeout_s: float
) -> None:
    # Absolute, so that a path cannot pass for an option, and holds in any folder.
    words = [*words, str(drives.absolute()), str(capture.absolute())]
    words += [] if pad_db is None else [f"{pad_db:g}"]
    log = capture.with_suffix(".log")
    if (status := _run("--bench", words, log, timeout_s)) is None:
        raise RunError(
            f"the bench's command did not end within {timeout_s:g} s, and was stopped; "
            f"see {log}, or raise --timeout"
        )
    if status:
        mend = ". If it takes no pad as its third argument, add --pad-by-hand" * bool(pad_db)
        raise RunError(f"the bench's command failed with {_failure(status, log)}; see {log}{mend}")
    if not capture.exists():
        raise RunError(f"the bench's command ended without writing {capture}; see {log}")


def run_switch(words: list[str], coupler: int, log: Path, timeout_s: float) -> None:
    command = f"the switch's command for coupler {coupler}"
    if (status := _run("--switch", [*words, str(coupler)], log, timeout_s)) is None:
        raise RunError(
            f"{command} did not end within {timeout_s:g} s, and was stopped; raise --timeout"
        )
    if status:
        raise RunError(f"{command} failed with {_failure(status, log)}")


def _run(option: str, words: list[str], log: Path, timeout_s: float) -> int | None:
    """Its exit status, or None if it had to be stopped."""
    try:
        with log.open("wb") as said:
            # In a group of its own, so that whatever it starts can be ended with it.
            process = subprocess.Popen(
                words, stdout=said, stderr=subprocess.STDOUT, start_new_session=True
            )
    except OSError as error:
        raise InputError(f"{option}: {words[0]} cannot be run: {error.strerror}") from None
    try:
        return process.wait(timeout_s)
    except subprocess.TimeoutExpired:
        _end(process)
        return None
    except BaseException:
        _end(process)
        raise


def _failure(status: int, log: Path) -> str:
    return (f"exit status {status}" if status > 0 else f"signal {-status}") + _last_words(log)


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
