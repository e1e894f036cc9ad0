"""Modules that have moved. Each old import path goes on giving the module itself."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: From the old path to the new, both within the package.
MOVED: dict[str, str] = {}
_PREFIX = f"{__package__}."


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        known = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if known else None

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever stands under its name afterwards.
        new = MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = importlib.import_module(_PREFIX + new)


def old_members(package: str) -> Callable[[str], ModuleType]:
    """A `__getattr__` for a package, for programs that reach its old modules without an import."""

    def member(name: str) -> ModuleType:
        if f"{package}.{name}".removeprefix(_PREFIX) not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(f"{package}.{name}")

    return member


# First, since an install over an older one may leave the old files lying.
sys.meta_path.insert(0, _Forwarder())
