"""Scenario files as TOML text, and the overrides of the command line."""

import json
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, about
from .documents import check_version, validate
from .earlier import home_of
from .files import read_text, user_path
from .pattern_files import pattern_files
from .samples import split_name, split_pair
from .scenario_keys import ScenarioKeys, Since

VERSION = 3
MAX_SCENARIO_BYTES = 1 << 22
_PATH_KEYS = [
    ("amplifiers", "file"),
    ("coupling", "file"),
    ("signal", "files"),
    ("hardware", "core"),
]
_PATH_KEYS += [("array", "precoder_file"), ("array", "positions"), ("array", "patterns")]
_MEANT_IF_SET = (("coupling", "wideband"), ("array", "spacing"), ("array", "rows"))
_PATH_SETTING = re.compile(
    r"""\b(?:files?|precoder_file|positions|patterns|core)\s*=\s*(?:"[^"\n]*"|\[[^\]]*\])"""
)


def read_keys(
    file: str | os.PathLike[str] | None, overrides: Mapping[str, Any] | None = None
) -> ScenarioKeys:
    """The file's paths are relative to the file, and those of `overrides` to the working folder."""
    if file is None:
        return keys_from_text("", Path(), overrides)
    path = user_path(file)
    with about(path):
        text = read_text(path, MAX_SCENARIO_BYTES)
    try:
        return keys_from_text(text, path.parent, overrides)
    except InputError as error:
        own = _error_of(text, path.parent) == str(error)
        where = path if own else f"{path} with the keys that were set"
        raise InputError(f"{where}: {error}") from None


def _error_of(text: str, folder: Path) -> str | None:
    try:
        keys_from_text(text, folder)
    except InputError as error:
        return str(error)
    return None


def keys_from_text(
    text: str, folder: Path, overrides: Mapping[str, Any] | None = None
) -> ScenarioKeys:
    try:
        tables = tomllib.loads(_with_forward_slashes(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    check_version(tables.pop("version", VERSION), VERSION, "scenario")
    _resolve_paths(tables, home_of(folder))
    for key, value in (overrides or {}).items():
        *outer, last = key.split(".")
        table = tables
        for name in outer:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {key}: {name} is a value, not a table")
        table[last] = value
    _resolve_paths(tables, Path())
    return validate(ScenarioKeys, tables)


def parse_value(text: str) -> Any:
    """A TOML value, or else the bare text."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text
    return value


def named_files(keys: ScenarioKeys) -> list[str]:
    values = [getattr(getattr(keys, table), key) or [] for table, key in _PATH_KEYS[:-1]]
    patterns, _ = pattern_files(keys.array.patterns or [], keys.coupling.frequency_hz)
    values.append(list(map(str, patterns)))
    names = [name for value in values for name in ([value] if isinstance(value, str) else value)]
    return [one for name in names for one in split_pair(name)]


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{text!r} is not KEY=VALUE, as in dpd.order=9")
    return key.strip(), value.strip()


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    return {key: parse_value(value) for key, value in map(split_assignment, assignments)}


def to_toml(keys: ScenarioKeys, exclude_defaults: bool = False, folder: Path | None = None) -> str:
    """Every key that has a value, as text that reads back the same, in the oldest version that can.

    For a file in `folder`, paths are made relative to that, so that they move with a project.
    """
    since, version = {}, 1
    for name, table in keys:
        for key, field in type(table).model_fields.items():
            marks = (mark.version for mark in field.metadata if isinstance(mark, Since))
            since[name, key] = max(marks, default=1)
            if getattr(table, key) != field.default:
                version = max(version, since[name, key])
    tables = keys.model_dump(exclude_none=True, exclude_defaults=exclude_defaults)
    if folder is not None:
        _change_paths(tables, Path(), lambda path: os.path.relpath(path, home_of(folder).resolve()))
    # Being set means something in these, even at the default.
    for name, key in _MEANT_IF_SET if keys.array.patterns else _MEANT_IF_SET[:1]:
        if key not in getattr(keys, name).model_fields_set:
            tables.get(name, {}).pop(key, None)
    # With a test model these have other defaults.
    for key in ("sample_rate_hz", "bandwidth_hz") if keys.signal.standard else ():
        tables["signal"].pop(key, None)
        if key in keys.signal.model_fields_set and not (keys.signal.carriers and "width" in key):
            tables["signal"][key] = getattr(keys.signal, key)
    sections = [f"version = {version}\n"]
    for name, values in tables.items():
        lines = [f"{k} = {toml_value(v)}\n" for k, v in values.items() if since[name, k] <= version]
        if version >= {"limits": 2, "tuning": 3, "hardware": 3, "energy": 3}.get(name, 1):
            sections.append("".join([f"[{name}]\n", *lines]))
    return "\n".join(sections)


def flat_keys(keys: ScenarioKeys) -> dict[str, str]:
    """Each that has a value, as table.key and TOML text."""
    tables = keys.model_dump(exclude_none=True).items()
    return {f"{name}.{key}": toml_value(v) for name, table in tables for key, v in table.items()}


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False, default=str)


def _with_forward_slashes(text: str) -> str:
    r"""TOML would read the \t of "data\test.json" as a tab, and refuse most other folders."""
    return _PATH_SETTING.sub(
        lambda setting: re.sub(r'\\\\|\\(?!u[0-9a-fA-F]{4}|")', "/", setting[0]), text
    )


def _resolve_paths(tables: dict[str, Any], folder: Path) -> None:
    _change_paths(tables, folder, os.path.normpath)


def _change_paths(tables: dict[str, Any], folder: Path, change: Callable[[Path], str]) -> None:
    def resolved(value: Any) -> Any:
        if isinstance(value, list):
            return [resolved(item) for item in value]
        if not isinstance(value, str):
            return value
        names = (split_name(name, folder.resolve()) for name in split_pair(value, folder.resolve()))
        return ",".join(":".join([change(path), *choices]) for path, choices in names)

    for name, key in _PATH_KEYS:
        if isinstance(table := tables.get(name), dict) and key in table:
            table[key] = resolved(table[key])
