"""The table of schemes, their figures and their costs."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple


class Column(NamedTuple):
    key: str
    heading: str
    unit: str
    style: str

    @property
    def title(self) -> str:
        """On one line."""
        joined = f"{self.heading} {self.unit}".replace("- ", "").strip()
        return re.sub(r" (dB|%)$", r" (\1)", joined)


COSTS = (
    Column("predistorter_multipliers", "DPD", "mult.", "d"),
    Column("multipliers", "Multi-", "pliers", "d"),
    Column("adders", "", "Adders", "d"),
    Column("rf_chains", "RF", "chains", "d"),
)
FIGURES = (
    Column("beam_power_db", "Beam", "power dB", ".2f"),
    Column("beam_acpr_db", "Beam", "ACPR dB", ".1f"),
    Column("beam_nmse_db", "Beam", "NMSE dB", ".1f"),
    Column("evm_percent", "Beam", "EVM %", ".3f"),
    Column("sector_acpr_db", "Sector", "ACPR dB", ".1f"),
    Column("sector_distortion_db", "Sector", "distortion dB", ".1f"),
)
ARRAY = (
    Column("array_acpr_db", "Array", "ACPR dB", ".1f"),
    Column("trp_aclr_db", "TRP", "ACLR dB", ".1f"),
)
COLUMNS = (Column("subarray", "Sub-", "array", "d"), *FIGURES, *ARRAY, *COSTS)


def rows(results: dict[str, Any]) -> Iterator[list[str]]:
    """One for each scheme and subarray. What a scheme's subarrays share stands in its first."""
    for name, scheme in results["schemes"].items():
        for k, figures in enumerate(scheme["subarrays"]):
            values = {**(scheme if k == 0 else {}), **figures, "subarray": k}
            cells = [
                "" if values.get(c.key) is None else f"{values[c.key]:{c.style}}" for c in COLUMNS
            ]
            yield [name if k == 0 else "", *cells]


def aligned(lines: list[list[str]], heading_lines: int = 1) -> str:
    """Text to the left in the first column, and numbers to the right in the others."""
    widths = [max(map(len, column)) for column in zip(*lines)]
    text = [
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    ]
    text.insert(heading_lines, "  ".join("-" * width for width in widths))
    return "\n".join(text)


def as_text(results: dict[str, Any]) -> str:
    headings = [["", *(c.heading for c in COLUMNS)], ["Scheme", *(c.unit for c in COLUMNS)]]
    return aligned([*headings, *rows(results)], 2)
