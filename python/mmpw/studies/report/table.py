"""The table of schemes, their figures and their costs."""

import html
import re
from collections.abc import Iterator, Sequence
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
            yield [name if k == 0 else "", *_cells(values, COLUMNS)]


#: One line for each scheme, with the figures of its worst subarray.
VERDICT = (
    Column("passes", "", "Passes", "s"),
    Column("trp_aclr_db", "TRP", "ACLR dB", ".1f"),
    Column("aclr_margin_db", "Margin", "dB", "+.1f"),
    Column("evm_3gpp_percent", "EVM", "%", ".2f"),
    Column("beam_power_db", "Beam", "power dB", ".2f"),
    Column("max_power_db", "Highest", "power dB", ".2f"),
    Column("max_power_backoff_db", "Back-", "off dB", ".1f"),
    Column("sector_distortion_db", "Sector", "dist. dB", ".1f"),
    Column("predistorter_multipliers", "DPD", "mult.", "d"),
    Column("multipliers", "Network", "mult.", "d"),
    Column("rf_chains", "RF", "chains", "d"),
)
MEANINGS = {
    "Passes": "Whether the scheme meets both limits.",
    "TRP ACLR": "Of the total radiated power: that in the channel, over that in the worse adjacent "
    "channel. More is better. The margin is what it has beyond its limit.",
    "EVM": "The error of the received symbols against the ideal ones after a receiver's equaliser, as "
    "3GPP defines it, on the worst beam. It includes what the signal's own peak reduction costs. "
    "With your own recordings, it is the equalised error against the recording.",
    "Beam power": "Toward the beam, against one amplifier of unit gain that is driven with a power of 1.",
    "Highest power, back-off": "The highest beam power at which the scheme still passes, trained anew "
    "there, and the signal.backoff_db that gives it.",
    "Sector distortion": "The mean, over the sector's angles, of all that is radiated besides the "
    "wanted signal, against the beam's power. Less is better.",
    "DPD mult., network mult., adders, RF chains": "The hardware of one subarray: complex multipliers "
    "in its predistorter, multipliers and adders in the network after it, and paths from baseband to "
    "radio frequency.",
    "Beam, sector and array ACPR": "Power in the channel over the mean of the two adjacent ones: toward "
    "the beam, over the sector, and of the whole array over all angles.",
    "Beam NMSE, beam EVM": "The beam's error against the signal that was sent, after one gain and no "
    "equaliser: over the whole band in dB, and on the subcarriers in percent.",
}


def verdict_table(results: dict[str, Any]) -> tuple[list[Column], list[list[str]]]:
    entries = {}
    for name, scheme in results["schemes"].items():
        worst = {
            key: pick(subarray[key] for subarray in scheme["subarrays"])
            for key, pick in (("beam_power_db", min), ("sector_distortion_db", max))
        }
        entries[name] = {**scheme, **worst, "passes": "yes" if scheme["passes"] else "NO"}
    columns = [c for c in VERDICT if any(c.key in entry for entry in entries.values())]
    # A terminal has no room for both powers.
    if any(c.key == "max_power_db" for c in columns):
        columns = [c for c in columns if c.key != "beam_power_db"]
    return columns, [[name, *_cells(entry, columns)] for name, entry in entries.items()]


def _cells(values: dict[str, Any], columns: Sequence[Column]) -> list[str]:
    return ["" if values.get(c.key) is None else f"{values[c.key]:{c.style}}" for c in columns]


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
    columns, lines = verdict_table(results)
    headings = [["", *(c.heading for c in columns)], ["Scheme", *(c.unit for c in columns)]]
    return aligned([*headings, *lines], 2)


def as_html(
    headings: Sequence[str], lines: Sequence[Sequence[str]], notes: Sequence[str] = ()
) -> str:
    """For a notebook."""

    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = (row("th", headings) if headings else "") + "".join(row("td", line) for line in lines)
    return "".join(f"<p>{html.escape(note)}</p>" for note in notes) + f"<table>{body}</table>"
