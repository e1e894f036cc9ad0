"""Finds a wrong interpreter, NumPy or pybind11 on import, and names the mend."""

import contextlib
import importlib
import importlib.util
import io
import sys

_DEPENDENCIES = "jinja2 matplotlib numpy pydantic scipy sigmf threadpoolctl tqdm"


def _attempt(module: str) -> ImportError | None:
    # A mismatched NumPy prints a page of its own before the error.
    with contextlib.redirect_stderr(io.StringIO()):
        try:
            importlib.import_module(module)
        except ImportError as error:
            return error
    return None


def _complaint() -> str | None:
    python, pip = sys.executable, f"{sys.executable} -m pip install"
    if importlib.util.find_spec("gnuradio.gr") is None or importlib.util.find_spec("pmt") is None:
        return (
            f"{python} does not see GNU Radio; make the environment from the interpreter that GNU "
            "Radio was built for, usually with /usr/bin/python3 -m venv --system-site-packages"
        )
    if missing := [name for name in _DEPENDENCIES.split() if not importlib.util.find_spec(name)]:
        return f"{python} lacks {', '.join(missing)}; run {pip} {' '.join(missing)}"
    if error := _attempt("gnuradio.gr"):
        version = importlib.import_module("numpy").__version__
        if not version.startswith("1.") and not isinstance(error, ModuleNotFoundError):
            return f"GNU Radio does not import with NumPy {version} ({error}); run {pip} 'numpy<2'"
        return f"GNU Radio does not import in {python} ({error}); use the interpreter that it was built for"
    if error := _attempt(f"{__package__}._native"):
        if "unknown base type" in str(error):
            return (
                "gr-mmpw was built with another pybind11 than GNU Radio; remove pip's pybind11, "
                "install the system's (pybind11-dev), and build gr-mmpw again"
            )
        return f"gr-mmpw was built for another Python or GNU Radio ({error}); build it again here"
    if importlib.import_module("pydantic").VERSION.startswith("1."):
        return f"pydantic 1 is too old; run {pip} 'pydantic>=2.6'"
    return None


if complaint := _complaint():
    raise ImportError(complaint)
