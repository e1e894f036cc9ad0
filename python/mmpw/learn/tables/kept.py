"""The branches of an FPGA core, to which training then keeps."""

from collections.abc import Sequence

from ...datapath.fpga_core import FpgaCore
from ...errors import InputError
from .core import Core


def kept_cores(built: FpgaCore, inputs: Sequence[Sequence[int]]) -> list[Core]:
    """For each subarray, which may read those streams."""
    found = []
    for k, (tables, own) in enumerate(zip(built.built_for.tables, inputs)):
        try:
            core = Core.of(tables, own)
            again = core.tables(own, len(inputs), tables.neighbours).branches
        except (IndexError, ValueError):
            again = ()
        if again != tables.branches:
            raise InputError(
                f"hardware.core: subarray {k} has branches that training does not make on this "
                "array; export the core from a set that was trained on it"
            )
        found.append(core)
    return found
