"""core.json: what an exported FPGA core was built for."""

import os
from pathlib import Path

from ..datapath.fpga_core import FpgaCore
from ..errors import InputError, about
from .coefficients import VERSION as SET_VERSION
from .coefficients import StoredSet, set_fields
from .documents import Index, Schema, document, read_document, write_json
from .files import user_path

CORE_FILE, VERSION = "core.json", 1


class _CoreFile(Schema):
    lanes: Index
    converters: bool
    built_for: StoredSet


def save_core(core: FpgaCore, folder: Path) -> None:
    fields = {"lanes": core.lanes, "converters": core.converters}
    built_for = set_fields(core.built_for, SET_VERSION)
    write_json(folder / CORE_FILE, document("core", VERSION, {**fields, "built_for": built_for}))


def load_core(place: str | os.PathLike[str]) -> FpgaCore:
    """From the folder that `export --rtl` wrote, or from its core.json."""
    if (path := user_path(place)).is_dir():
        if not (path / CORE_FILE).exists():
            raise InputError(f"{path} holds no {CORE_FILE}; name a folder that export --rtl wrote")
        path /= CORE_FILE
    stored = read_document(path, "core", VERSION, _CoreFile)
    with about(path):
        return FpgaCore(stored.built_for.coefficients(), stored.lanes, stored.converters)
