"""companion: open GNU Radio Companion with the gr-mmpw blocks."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from ..errors import InputError, RunError
from ..formats.files import check_file, user_path
from . import options as shared

EXAMPLE = "gr-mmpw companion dashboard.grc"
PACKAGE = Path(__file__).parent.parent


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    examples = ", ".join(sorted(path.name for path in (PACKAGE / "examples").glob("*.grc")))
    add("flowgraph FLOWGRAPH.grc", f"a file, or an example to copy here: {examples}", nargs="?")
    add("--grcc", "only compile the flowgraph to Python, here, with grcc")
    add("--run", "compile it, and run it", dest="start")


def grc_command(program: str) -> tuple[list[str], dict[str, str]]:
    """A GRC program under our interpreter, which its Run button then uses too, and its environment."""
    script = shutil.which(program)
    if script is None:
        raise RunError(f"{program} is not on PATH; install GNU Radio Companion")
    environment = dict(os.environ)
    for name, ours in (("GRC_BLOCKS_PATH", PACKAGE / "grc"), ("PYTHONPATH", PACKAGE.parent.parent)):
        environment[name] = os.pathsep.join(filter(None, [str(ours), os.environ.get(name)]))
    return [sys.executable, script], environment


def run(options: argparse.Namespace) -> None:
    if options.grcc or options.start:
        if not options.flowgraph:
            raise InputError("--grcc and --run need a flowgraph")
        command, environment = grc_command("grcc")
        command += [*["--run"] * options.start, str(_flowgraph(options.flowgraph).resolve())]
        os.execve(command[0], command, environment)
    command, environment = grc_command("gnuradio-companion")
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise RunError("GNU Radio Companion needs a display, and DISPLAY is not set")
    if options.flowgraph:
        path = _flowgraph(options.flowgraph).resolve()
        command.append(str(path))
        # Run starts a flowgraph in its own folder; its relative paths must mean the same on the canvas.
        os.chdir(path.parent)
    os.execve(command[0], command, environment)


def _flowgraph(name: str) -> Path:
    path, example = user_path(name), PACKAGE / "examples" / Path(name).name
    if not path.exists() and name == example.name and example.is_file():
        try:
            shutil.copyfile(example, path)
        except OSError as error:
            raise InputError(f"cannot copy the example {name} here: {error.strerror}") from None
        print(f"gr-mmpw: copied the example to {path.resolve()}", file=sys.stderr)
    check_file(path)
    return path
