"""What a new run would overwrite goes into a folder of its own, under `earlier`, and is never deleted."""

import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterable
from itertools import count
from pathlib import Path

from ..errors import RunError

EARLIER = "earlier"
_STAMP, _STAMPED = "%Y%m%d-%H%M%S", re.compile(r"\d{8}-\d{6}-.*")
_LONGEST_NAME = 90


def new_place(folder: Path, what: str, seconds: float | None = None) -> Path:
    """An empty folder, named by a time and by what it is for."""
    words = re.sub(r"[^A-Za-z0-9.=+_]+", "-", what).strip("-.")[:_LONGEST_NAME]
    name = f"{time.strftime(_STAMP, time.localtime(seconds))}-{words}"
    for number in count(1):
        place = folder / EARLIER / (name + f"-{number}" * (number > 1))
        try:
            place.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise RunError(f"{place}: could not be made: {error.strerror}") from None
        break
    return place


def set_aside(folder: Path, files: Iterable[Path], what: str, why: str) -> Path | None:
    """Moves those that exist, in their order, and says so. They keep their places within `folder`."""
    return _put(folder, files, what, why, Path.rename)


def keep_copies(files: Iterable[Path], what: str) -> None:
    """Of files in one folder, which are about to be replaced. Until then they stay where they are."""
    files = list(files)
    folder = files[0].parent
    folder = folder.parent if folder.name == "coefficients" else folder
    _put(folder, files, what, f"{files[0]} is replaced", shutil.copy2)


def home_of(folder: Path) -> Path:
    """Where it lay before it was set aside, which is what the paths in its files start from."""
    parts = folder.resolve().parts
    for place in (len(parts) - 1, len(parts) - 2):
        if place > 0 and parts[place - 1] == EARLIER and _STAMPED.fullmatch(parts[place]):
            return Path(*parts[: place - 1], *parts[place + 1 :])
    return folder


def latest_copy(file: Path) -> Path | None:
    """Of a set that a later run has set aside."""
    copies = (file.parent.parent / EARLIER).glob("*")
    found = (place / file.parent.name / file.name for place in sorted(copies, reverse=True))
    return next((copy for copy in found if copy.is_file()), None)


def _put(
    folder: Path, files: Iterable[Path], what: str, why: str, act: Callable[[Path, Path], object]
) -> Path | None:
    if not (files := [file for file in files if file.is_file()]):
        return None
    place = new_place(folder, what, max(file.stat().st_mtime for file in files))
    try:
        for file in files:
            target = place / os.path.relpath(file, folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            act(file, target)
    except OSError as error:
        raise RunError(f"{file}: could not be kept in {place}: {error.strerror}") from None
    print(f"gr-mmpw: {why}; what was there is kept in {place}", file=sys.stderr, flush=True)
    return place
