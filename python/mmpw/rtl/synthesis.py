"""What a core takes of an FPGA, as Yosys counts it."""

import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from ..errors import caution
from ..processors import side_by_side
from .resources import FAMILIES, Resources

#: Up to the last checks, which take long and change no cell.
_SYNTHESIS = {
    "xc7": "synth_xilinx -family xc7 -flatten -noiopad -noclkbuf -run :check",
    "ecp5": "synth_ecp5 -nowidelut -run :check",
}
#: How many DSP slices, block RAMs and LUTs each kind of cell takes.
_CELLS = {
    r"DSP48E1|MULT18X18D": Resources(1, 0, 0),
    r"RAMB18E1|DP16KD|PDPW16KD": Resources(0, 1, 0),
    r"RAMB36E1": Resources(0, 2, 0),
    r"LUT\d|INV|SRL\w+": Resources(0, 0, 1),
    r"CCU2C|RAM(32|64)X1D": Resources(0, 0, 2),
    r"RAM(32|64)M|RAM128X1D": Resources(0, 0, 4),
    r"TRELLIS_DPR16X4": Resources(0, 0, 6),
}


def has_yosys() -> bool:
    return shutil.which("yosys") is not None


def count(folder: Path, core: str) -> dict[str, Resources] | None:
    """For each family, or None with a warning."""
    try:
        cells = side_by_side(lambda family: cells_of(folder, core, family), list(FAMILIES))
    except subprocess.CalledProcessError as failure:
        last = (failure.stderr.strip().splitlines() or [f"exit status {failure.returncode}"])[-1]
        caution(f"Yosys failed, so the resources are not counted: {last}")
        return None
    return dict(zip(FAMILIES, map(_resources, cells)))


def cells_of(folder: Path, core: str, family: str) -> dict[str, int]:
    # In a folder of our own, so that no user's path becomes part of a script.
    with tempfile.TemporaryDirectory() as scratch:
        for name in (f"{core}.v", "mmpw_table.v", "memories"):
            Path(scratch, name).symlink_to(folder.resolve() / name)
        script = f"read_verilog -defer mmpw_table.v {core}.v; {_SYNTHESIS[family]} -top {core}; "
        script += "tee -o cells.json stat -json"
        subprocess.run(
            ["yosys", "-q", "-p", script], cwd=scratch, check=True, capture_output=True, text=True
        )
        # Some versions write more than JSON there.
        found = re.search(
            r'"num_cells_by_type": (\{.*?\})', Path(scratch, "cells.json").read_text(), re.DOTALL
        )
    if not found:
        raise subprocess.CalledProcessError(0, "yosys", stderr="it has listed no cells")
    return dict(json.loads(found[1]))


def _resources(cells: dict[str, int]) -> Resources:
    each = [
        [number * share for share in takes]
        for kind, number in cells.items()
        for pattern, takes in _CELLS.items()
        if re.fullmatch(pattern, kind)
    ]
    return Resources(*map(sum, zip([0, 0, 0], *each)))
