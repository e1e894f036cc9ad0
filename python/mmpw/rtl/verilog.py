"""The cores as Verilog. All that needs Amaranth is reached from here."""

import re
import subprocess
import sys
from collections.abc import Iterator
from typing import NamedTuple

from amaranth.back import rtlil

from ..datapath.fpga_core import FpgaCore
from ..errors import RunError
from .circuit import Circuit
from .resources import Tally

#: The cells whose operands Verilog extends to a common width.
_EXTENDING = re.compile(
    r"^ *cell \$(?:add|sub|neg|and|or|xor|not|eq|ne|lt|le|gt|ge) .*?^ *end\n",
    re.MULTILINE | re.DOTALL,
)


class Generated(NamedTuple):
    name: str
    text: str
    latency: int
    tally: Tally


def generate(core: FpgaCore) -> Iterator[Generated]:
    circuits = [Circuit(core, k) for k in range(len(core.plans))]
    latency = max(circuit.least_latency for circuit in circuits)
    while circuits:
        circuit = circuits.pop(0)
        ports = circuit.finish(latency)
        netlist = rtlil.convert(circuit.module, circuit.name, ports=ports, emit_src=False)
        yield Generated(
            circuit.name, _as_verilog(_EXTENDING.sub(_widened, netlist)), latency, circuit.tally
        )


def _widened(found: re.Match[str]) -> str:
    """Amaranth leaves it to Verilog to extend an operand, of which linters rightly warn."""
    cell = found[0]
    widths = {port: int(n) for port, n in re.findall(r"\\([ABY])_WIDTH (\d+)", cell)}
    width = max(widths.values())
    for port in widths.keys() - {"Y"}:
        if not (lacking := width - widths[port]):
            continue
        line = re.search(rf"connect \\{port} (.*)", cell)
        assert line
        is_signed = f"\\{port}_SIGNED 1" in cell and widths[port] > 0
        filling = (
            f"{line[1]} [{widths[port] - 1}] " * lacking
            if is_signed
            else f"{lacking}'{'0' * lacking} "
        )
        cell = cell.replace(line[0], f"connect \\{port} {{ {filling}{line[1]} }}")
        cell = cell.replace(f"\\{port}_WIDTH {widths[port]}", f"\\{port}_WIDTH {width}")
    return cell


def _as_verilog(netlist: str) -> str:
    script = [
        f"read_rtlil <<netlist\n{netlist}\nnetlist",
        "proc -norom -noopt",
        "memory_collect",
        "write_verilog -noattr",
    ]
    yosys = [sys.executable, "-m", "amaranth_yosys", "-q", "-"]
    done = subprocess.run(yosys, input="\n".join(script), capture_output=True, text=True)
    if done.returncode:
        raise RunError(f"Amaranth could not write the Verilog: {done.stderr.strip()[-400:]}")
    return done.stdout
