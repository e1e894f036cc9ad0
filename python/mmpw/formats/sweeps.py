"""A sweep's folder: what it is a sweep of, and a file for each point that has ended."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from .documents import Schema, document, read_document, write_json
from .files import claimed_folder

VERSION = 1


class Plan(Schema):
    #: For each key, its values as TOML text.
    vary: dict[str, list[str]]
    schemes: list[str] | None
    #: The scenario of the first point, as TOML.
    scenario: str
    #: Of every point's keys, and of the contents of the files that they name.
    digest: str


class Point(Schema):
    #: As in results.json.
    schemes: dict[str, dict[str, Any]]
    error: str | None
    warnings: list[str]
    seconds: float


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def claimed(self, plan: Plan) -> Iterator[None]:
        """For this sweep and this process alone."""
        manifest, results = self.path / "sweep.json", ("points", "results.csv", "report.html")
        with claimed_folder(self.path, "sweep"):
            if manifest.exists():
                self._check_same(read_document(manifest, "sweep", VERSION, Plan), plan)
            elif any((self.path / name).exists() for name in results):
                raise InputError(f"{self.path}: it holds other results; name a new folder")
            else:
                write_json(manifest, document("sweep", VERSION, plan.model_dump()))
            yield

    def load(self, index: int) -> Point | None:
        path = self._file(index)
        return read_document(path, "sweep point", VERSION, Point) if path.exists() else None

    def save(self, index: int, point: Point) -> None:
        write_json(self._file(index), document("sweep point", VERSION, point.model_dump()))

    def _file(self, index: int) -> Path:
        return self.path / "points" / f"{index:05}.json"

    def _check_same(self, stored: Plan, plan: Plan) -> None:
        for differs, what in (
            (list(stored.vary.items()) != list(plan.vary.items()), "other --vary values"),
            (stored.schemes != plan.schemes, "other schemes"),
            (stored.digest != plan.digest, "another scenario, or other data files"),
        ):
            if differs:
                raise InputError(
                    f"{self.path}: it holds a different sweep, with {what}; name a new folder"
                )
