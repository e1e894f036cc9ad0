"""Modules that have moved. Each old import path goes on giving the module itself."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: From the old path to the new, both within the package.
MOVED = {
    "train.align": "train.aligning.paths",
    "train.captures": "train.aligning.captures",
    "train.reception": "train.aligning.reception",
    "train.identify": "train.modelling.from_probes",
    "train.bench": "train.modelling.from_captures",
    "train.model_choice": "train.modelling.model_choice",
    "train.one_receiver": "train.modelling.one_receiver",
    "train.closed_form": "train.fitting.closed_form",
    "train.crosstalk": "train.fitting.crosstalk",
    "train.design": "train.fitting.design",
    "train.dpd": "train.fitting.dpd",
    "train.factors": "train.fitting.factors",
    "train.grouping": "train.fitting.grouping",
    "train.objective": "train.fitting.objective",
    "train.quadratic": "train.fitting.quadratic",
    "train.refine": "train.fitting.refine",
    "train.term_choice": "train.fitting.term_choice",
    "apps.simulation": "studies.simulation",
    "apps.cost_front": "studies.cost_front",
    "apps.flowgraphs": "studies.flowgraphs",
    "apps.radio_flowgraph": "studies.radio_flowgraph",
    "apps.word_length": "studies.word_length",
    "apps.report": "studies.report.writing",
    "apps.page": "studies.report.page",
    "apps.table": "studies.report.table",
    "apps.plots": "studies.report.plots",
    "apps.plots.captures": "studies.report.plots.captures",
    "apps.plots.hardware": "studies.report.plots.hardware",
    "apps.plots.linearity": "studies.report.plots.linearity",
    "apps.plots.patterns": "studies.report.plots.patterns",
    "apps.plots.style": "studies.report.plots.style",
}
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
