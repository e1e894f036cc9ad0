"""Scenario files as TOML text, and the overrides of the command line."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from .documents import validate
from .files import read_text, user_path
from .samples import split_name
from .scenario_keys import ScenarioKeys

MAX_SCENARIO_BYTES = 1 << 22
_PATH_KEYS = (("amplifiers", "file"), ("coupling", "file"), ("signal", "files"))
_PATH_SETTING = re.compile(r"""\bfiles?\s*=\s*(?:"[^"\n]*"|\[[^\]]*\])""")


def read_keys(
    file: str | os.PathLike[str] | None, overrides: Mapping[str, Any] | None = None
) -> ScenarioKeys:
    """The file's paths are relative to the file, and those of `overrides` to the working folder."""
    tables: dict[str, Any] = {}
    if file is not None:
        path = user_path(file)
        try:
            tables = tomllib.loads(_with_forward_slashes(read_text(path, MAX_SCENARIO_BYTES)))
        except (tomllib.TOMLDecodeError, RecursionError) as fault:
            raise InputError(f"{path}: not valid TOML: {fault}") from None
        _resolve_paths(tables, path.parent)
    for key, value in (overrides or {}).items():
        *outer, last = key.split(".")
        table = tables
        for name in outer:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {key}: {name} is a value, not a table")
        table[last] = value
    return validate(ScenarioKeys, tables)


def parse_value(text: str) -> Any:
    """A TOML value, or else the bare text."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text
    return value


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{text!r} is not KEY=VALUE, as in dpd.order=9")
    return key.strip(), value.strip()


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    return {key: parse_value(value) for key, value in map(split_assignment, assignments)}


def to_toml(keys: ScenarioKeys) -> str:
    """Every key that has a value, as text that reads back the same."""
    return "\n".join(
        f"[{name}]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in table.items())
        for name, table in keys.model_dump(exclude_none=True).items()
    )


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _with_forward_slashes(text: str) -> str:
    r"""TOML would read the \t of "data\test.json" as a tab, and refuse most other folders."""
    return _PATH_SETTING.sub(
        lambda setting: re.sub(r'\\\\|\\(?!u[0-9a-fA-F]{4}|")', "/", setting[0]), text
    )


def _resolve_paths(tables: dict[str, Any], folder: Path) -> None:
    def resolved(value: Any) -> Any:
        if isinstance(value, list):
            return [resolved(item) for item in value]
        if not isinstance(value, str):
            return value
        path, choices = split_name(value, folder.resolve())
        return ":".join([os.path.normpath(path), *choices])

    for name, key in _PATH_KEYS:
        if isinstance(table := tables.get(name), dict) and key in table:
            table[key] = resolved(table[key])
