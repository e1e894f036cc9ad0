"""The points of a sweep, from the command line's --vary."""

import hashlib
import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from ..errors import InputError, about, caution
from ..formats.samples import split_name
from ..formats.scenario import Scenario, load_scenario
from ..formats.scenario_file import named_files, parse_value, split_assignment, to_toml, toml_value
from ..formats.sweeps import Plan
from ..studies.simulating import schemes_for
from .options import parse_range

MAX_POINTS = 10_000


def parse_vary(assignments: Sequence[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for key, text in map(split_assignment, assignments):
        if key in vary:
            raise InputError(f"--vary names {key} twice")
        values: list[Any] = []
        for item in _items(text):
            values += parse_range(item, MAX_POINTS) or [parse_value(item)]
        if "" in values or len(set(map(repr, values))) < len(values):
            raise InputError(f"--vary {key}={text} has an empty value, or one value twice")
        vary[key] = values
    if (count := math.prod(map(len, vary.values()))) > MAX_POINTS:
        raise InputError(f"the grid has {count} points, past the limit of {MAX_POINTS}")
    return vary


def _items(text: str) -> list[str]:
    """Split at the commas that lie outside brackets and quotes."""
    items, depth, quote = [""], 0, ""
    for letter in text:
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "\"'" and (depth or not items[-1].strip()):
            quote = letter
        else:
            depth += (letter in "[{") - (letter in "]}")
        if letter == "," and not depth and not quote:
            items.append("")
        else:
            items[-1] += letter
    return [item.strip() for item in items]


@dataclass(frozen=True)
class Grid:
    file: str | None
    overrides: Mapping[str, Any]
    vary: dict[str, list[Any]]
    schemes: tuple[str, ...] | None

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        return [dict(zip(self.vary, values)) for values in itertools.product(*self.vary.values())]

    def label(self, index: int) -> str:
        return ", ".join(f"{key}={toml_value(value)}" for key, value in self.points[index].items())

    def scenario(self, index: int) -> Scenario:
        return load_scenario(self.file, {**self.overrides, **self.points[index]})

    def checked_plan(self) -> Plan:
        """Builds every point's scenario, so that a bad one is found before any has run."""
        digest, contents = hashlib.sha256(), cache(_contents)
        with warnings.catch_warnings(record=True) as doubts:
            for index in range(len(self.points)):
                with about(f"at {self.label(index)}"):
                    scenario = self.scenario(index)
                    schemes_for(scenario, self.schemes)
                # Only the keys that differ from their defaults, so that a new key changes nothing.
                text = to_toml(scenario.keys, exclude_defaults=True)
                for name in named_files(scenario.keys):
                    text = text.replace(toml_value(name), contents(name))
                digest.update(text.encode(errors="backslashreplace"))
        for doubt in dict.fromkeys(str(doubt.message) for doubt in doubts):
            caution(doubt)
        with warnings.catch_warnings(record=True):
            first = to_toml(self.scenario(0).keys)
        return Plan(
            vary={key: list(map(toml_value, values)) for key, values in self.vary.items()},
            schemes=None if self.schemes is None else list(self.schemes),
            scenario=first,
            digest=digest.hexdigest(),
        )


def _contents(name: str) -> str:
    path, choices = split_name(name)
    data = path.with_suffix(".sigmf-data") if path.suffix == ".sigmf-meta" else path
    with (data if data.exists() else path).open("rb") as file:
        return ":".join([hashlib.file_digest(file, "sha256").hexdigest(), *choices])
