"""What has moved or has a new name. Each old import path gives the module itself, with its old names."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def _into(old: str, new: str, names: str) -> dict[str, str]:
    """Each name is a module's, or its old one and its new one with a colon between."""
    pairs = (name.split(":") for name in names.split())
    return {f"{old}.{pair[0]}": f"{new}.{pair[-1]}".lstrip(".") for pair in pairs}


_MODELS = "converters curve doubts from_captures from_probes from_sweeps radio_model"
_FITTED, _PLANTS = "model_choice one_receiver", "air beams bench couplers feedback probing"
_LEARNT, _PAPERS = "design factors grouping refine", "closed_form crosstalk dpd term_choice"
#: From the old path to the new, both within the package.
MOVED = {
    **_into("model", "datapath", "candidates codebook coefficients fixed_point networks wiring"),
    **_into("model", "", "predistorter:datapath.candidates limits:plants.limits settings"),
    **_into("model", "simulator", "synthetic couplers:instruments"),
    **_into("train", "capture", "align:paths captures:recordings reception"),
    **_into("train", "modelling", f"identify:from_probes bench:from_captures {_FITTED}"),
    **_into("train", "fitting", "least_squares objective quadratic"),
    **_into("train", "learn", f"{_LEARNT} schemes output_training:learner told:status"),
    **_into("train", "", "training:plants.model"),
    **_into("train", "paper", _PAPERS),
    **_into("train.aligning", "capture", "captures:recordings channels:aligner damage paths"),
    **_into("train.aligning", "capture", "reception response survey tracing"),
    **_into("train.modelling", "modelling", f"{_MODELS} {_FITTED}"),
    **_into("train.fitting", "fitting", "band_sums objective quadratic selection"),
    **_into("train.fitting", "learn", f"{_LEARNT} drive_fit lessons:target_drives search stages"),
    **_into("train.fitting", "paper", _PAPERS),
    **_into("train.loop", "learn", "brief observer:plant session status tracking verdict"),
    **_into("train.loop", "plants", f"{_PLANTS} listening:receivers"),
    "blocks.simulated_radio": "blocks.radios.simulated",
    **_into("apps", "studies", "simulation cost_front flowgraphs radio_flowgraph word_length"),
    **_into("apps", "studies.report", "report:writing page table plots"),
    **_into("apps.plots", "studies.report.plots", "captures hardware linearity patterns style"),
}
#: For a module, the names that it had, each with where that is now.
RENAMED = {
    "capture.aligner": "follow:capture.aligner.align Followed:capture.aligner.Aligned",
    "capture.paths": "FAULTS:capture.paths.IMPAIRMENTS "
    "negligible_faults:capture.paths.negligible_impairments",
    "capture.reception": "Reception:capture.aligner.Aligner Trouble:capture.failures.BadCapture "
    "capture.failures.Silence",
    "learn.plant": "Observer:plants.feedback.FeedbackPlant Look:learn.measurement.Measurement",
    "learn.refine": "Standing:learn.refine.Assessment learn.networks.FixedWiring",
    "learn.schemes": "FROM_OUTPUTS:learn.schemes.SCHEMES learn.networks.budget_of",
    "learn.status": "blocks.status_text.Progress",
    "learn.verdict": "capture.failures.Frozen Miss:learn.verdict.Residual",
    "plants.model": "learn.learner.TRIMS learn.networks.Layout paper.crosstalk.Inputs",
}
_PACKAGES = {old.rpartition(".")[0] for old in MOVED if old.startswith("train")}
_PREFIX = f"{__package__}."


def _module(path: str) -> ModuleType:
    return importlib.import_module(_PREFIX + path)


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX) if name.startswith(_PREFIX) else ""
        known = old in MOVED or old in _PACKAGES
        return ModuleSpec(name, self, is_package=old in _PACKAGES) if known else None

    def exec_module(self, module: ModuleType) -> None:
        if (new := MOVED.get(module.__name__.removeprefix(_PREFIX))) is None:
            vars(module)["__getattr__"] = old_members(module.__name__)
            return
        # An import gives whatever stands under its name afterwards.
        sys.modules[module.__name__] = _module(new)
        for entry in RENAMED.get(new, "").split():
            home, name = entry.split(":")[-1].rsplit(".", 1)
            old = entry.split(":")[0] if ":" in entry else name
            setattr(_module(new), old, getattr(_module(home), name))


def old_members(package: str) -> Callable[[str], ModuleType]:
    """A `__getattr__` for a package, for programs that reach its old modules without an import."""

    def member(name: str) -> ModuleType:
        if (old := f"{package}.{name}".removeprefix(_PREFIX)) not in MOVED and old not in _PACKAGES:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return _module(old)

    return member


# First, since an install over an older one may leave the old files lying.
sys.meta_path.insert(0, _Forwarder())
