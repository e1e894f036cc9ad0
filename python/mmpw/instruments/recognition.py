"""Which family an instrument is of, by its answer to *IDN?."""

import importlib
import inspect
import pkgutil
import re
import runpy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.files import check_file
from . import families
from .kinds import Instrument


def known_families(files: Sequence[Path] = ()) -> list[type[Instrument]]:
    """Those in the user's Python files come first."""
    found = [family for file in files for family in _users_own(file)]
    for module in pkgutil.iter_modules(families.__path__, f"{families.__name__}."):
        found += _families_in(vars(importlib.import_module(module.name)), module.name)
    return found


def family_of(identity: str, known: Sequence[type[Instrument]]) -> type[Instrument] | None:
    return next((one for one in known if re.match(one.identities, identity, re.IGNORECASE)), None)


def _users_own(file: Path) -> list[type[Instrument]]:
    check_file(file)
    try:
        found = _families_in(runpy.run_path(str(file), run_name=file.stem), file.stem)
        for family in found:
            re.compile(family.identities)
    except Exception as error:
        raise InputError(f"--family {file}: {type(error).__name__}: {error}") from None
    if not found:
        raise InputError(f"--family {file}: it has no Generator or Analyser with `identities`")
    for family in filter(inspect.isabstract, found):
        lacking = ", ".join(sorted(vars(family)["__abstractmethods__"]))
        raise InputError(f"--family {file}: {family.__name__} lacks {lacking}")
    return found


def _families_in(names: Mapping[str, Any], module: str) -> list[type[Instrument]]:
    classes = (one for one in names.values() if inspect.isclass(one) and one.__module__ == module)
    return [one for one in classes if issubclass(one, Instrument) and one.identities]
