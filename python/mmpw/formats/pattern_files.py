"""Which files hold a panel's patterns, and in which order: by a solver's list, or by their names."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import InputError, about
from ..model.units import Array
from .documents import read_json
from .far_fields import frequency_taken
from .files import read_text, text_lines, user_path
from .frequencies import frequency_in_name

#: The files in the order of the ports; and their places in metres, if a list gives them.
Listed = tuple[list[Path], Array | None]
_SOLVERS, _TABLES = (".ffd", ".ffs", ".ffe"), (".csv", ".txt", ".tsv", ".dat")
_LIST_BYTES = 1 << 24


def pattern_files(named: str | Sequence[str], frequency_hz: float | None = None) -> Listed:
    if not isinstance(named, str):
        return [user_path(name) for name in named], None
    if not (path := user_path(named)).is_dir():
        return _listed(path) or ([path], None)
    files = [f for f in path.iterdir() if f.is_file() and not f.name.startswith((".", "~$"))]
    lists = {file.name: found for file in sorted(files) if (found := _listed(file))}
    if len({tuple(listed) for listed, _ in lists.values()}) > 1:
        raise InputError(f"{path}: its lists {', '.join(lists)} differ; name one of them")
    if lists:
        return next(iter(lists.values()))
    tables = list(filter(_names_angles, files))
    for pool, suffixes in ((files, _SOLVERS), (tables, _TABLES), (files, _TABLES[:1])):
        for suffix in suffixes:
            if chosen := [file for file in pool if file.suffix.lower() == suffix]:
                with about(path):
                    return sorted(_at_carrier(chosen, frequency_hz), key=_as_people_count), None
    raise InputError(
        f"{path}: this folder has no .ffd, .ffs, .ffe or .csv files, and no CST export"
    )


def _as_people_count(file: Path) -> list[str]:
    return [part.zfill(20) for part in re.split(r"(\d+)", file.stem.lower())]


def _at_carrier(files: list[Path], frequency_hz: float | None) -> list[Path]:
    """A solver may write a file for each port and frequency, with that in its name."""
    named = [frequency_in_name(file.stem) or 0 for file in files]
    if not all(named) or len(set(named)) == 1:
        return files
    taken = frequency_taken(named, frequency_hz)
    return [file for file, own in zip(files, named) if own == taken]


def _head(file: Path, suffixes: Sequence[str]) -> str:
    with suppress(InputError):
        return "".join(islice(text_lines(file), 60)) if file.suffix.lower() in suffixes else ""
    return ""


def _names_angles(file: Path) -> bool:
    """And has rows of numbers, which a note about the patterns has not."""
    head = _head(file, _TABLES)
    return bool(re.search("theta|θ", head, re.I)) and len(re.findall(r"(?m)^\W*\d", head)) > 8


def _listed(path: Path) -> Listed | None:
    """None unless it is HFSS's list under any name, its XML, or PyAEDT's JSON."""
    head = _head(path, (".txt", ".json", ".xml"))
    with about(path):
        try:
            entries = _entries(path, head)
            places = np.array([[float(str(v).replace(",", ".")) for v in at] for _, at in entries])
        except InputError:
            raise
        except (
            LookupError,
            TypeError,
            ValueError,
            AttributeError,
            ElementTree.ParseError,
        ) as error:
            raise InputError(f"this list lacks a file or a place of an element: {error}") from None
        if not entries:
            return None
        if places.shape[1:] != (3,) or not np.isfinite(places).all():
            raise InputError("each place must be three finite numbers")
    names = (re.sub(r"(?i)(\.ffd)?$", lambda m: m[1] or ".ffd", n, count=1) for n, _ in entries)
    return [user_path(name, path.parent) for name in names], places


def _entries(path: Path, head: str) -> list[tuple[str, Any]]:
    """Each element's file, and its X, Y and Z."""
    suffix = path.suffix.lower()
    if head and suffix == ".json" and '"element_pattern"' in read_text(path, _LIST_BYTES):
        elements = read_json(path)["element_pattern"].values()
        return [(one["file_name"].strip(), one["location"]) for one in elements]
    if head and suffix == ".xml" and "<ElementPatterns" in (text := read_text(path, _LIST_BYTES)):
        sources = ElementTree.fromstring(re.sub(r"<\?.*?\?>", "", text)).iter("Source")
        fields = (
            [s.findtext(tag, "") for tag in ("Filename", "ReferenceLocation")] for s in sources
        )
        return [(name.strip(), place.split(",")) for name, place in fields]
    if suffix == ".txt" and (path.name.lower() == "eep.txt" or _is_text_list(path, head)):
        return _text_entries(read_text(path, _LIST_BYTES))
    return []


def _is_text_list(path: Path, head: str) -> bool:
    if re.search(r"(?im)^\W*source\W*name\W+file\W*name", head):
        return True
    rows = [words for line in head.splitlines()[:3] if len(words := _words(line)) >= 4]
    beside = {file.name for file in path.parent.iterdir()} if rows else ()
    return any(f"{words[-4].removesuffix('.ffd')}.ffd" in beside for words in rows)


def _words(line: str) -> list[str]:
    tabbed = [word.strip() for word in line.split("\t") if word.strip()]
    return tabbed if len(tabbed) == 5 else line.split()


def _text_entries(text: str) -> list[tuple[str, Any]]:
    """Under a header: a source's name, a file's name without its suffix, and X, Y and Z."""
    entries: list[tuple[str, Any]] = []
    for words in filter(None, map(_words, text.splitlines())):
        try:
            *_, name, x, y, z = words
            entries.append((name, [float(value.replace(",", ".")) for value in (x, y, z)]))
        except ValueError:
            if entries:
                raise InputError(
                    f"{' '.join(words)[:60]!r} is no source, file, X, Y and Z"
                ) from None
    if not entries:
        raise InputError("it names no files")
    return entries
