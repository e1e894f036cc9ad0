"""The report of `simulate`: the answer first, then the pictures."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

from ...formats.documents import to_json
from ...formats.scenario_file import to_toml
from ...formats.setup import Setup
from ...train.schemes import SCHEMES
from ..study import Study
from . import table, verdict
from .page import Answer, write_page
from .plots import hardware, linearity, margins, patterns
from .plots.style import Plot

_WIDTH = 100
_CAVEAT = "This is a design aid, and no conformance test."
_PLOTS = (
    margins.against_limits,
    margins.power_against_cost,
    patterns.maps,
    patterns.radiation,
    hardware.cost_front,
    patterns.radiation_with_and_without_ctp,
    patterns.acpr,
    patterns.spectra,
    hardware.cost_against_size,
    linearity.gain_and_phase,
    linearity.constellation,
    linearity.convergence,
    hardware.wiring,
)


def describe(scenario: Setup) -> str:
    array, (first, last) = scenario.array, scenario.network.sector_deg
    beams, sector = ", ".join(f"{angle:g}" for angle in array.beams_deg), f"{first:g} to {last:g}"
    low, high = array.sector_heights(scenario.network.sector_elevation_deg)
    if low or high:
        pairs = zip(array.beams_deg, array.elevations_deg)
        beams = "azimuth / elevation " + ", ".join(f"{a:g} / {e:g}" for a, e in pairs)
        sector += f" / {low:g} to {high:g}"
    return (
        f"{array.subarrays} x {array.elements} amplifiers ({scenario.amplifier_description}), "
        + (f"{array.patterns.description}, " if array.patterns else "")
        + f"beams at {beams} degrees, sector {sector}"
    )


def as_text(study: Study) -> str:
    def wrapped(*sentences: object) -> str:
        return "\n".join(
            textwrap.fill(str(s), _WIDTH, break_on_hyphens=False) for s in sentences if s
        )

    below = wrapped(
        f"{describe(study.scenario)}.",
        study.scenario.array.band,
        *verdict.budget(study),
        "Figures are of the worst subarray, and costs of one. A power of 0 dB is that of one "
        "amplifier of unit gain at no back-off. The EVM includes the signal's own peak reduction. "
        f"--help explains the schemes. {_CAVEAT}",
    )
    above = wrapped(verdict.answer(study), *verdict.steps(study))
    return f"{above}\n\n{table.as_text(study.results())}\n\n{below}"


def as_html(study: Study) -> str:
    columns, lines = table.verdict_table(results := study.results())
    notes = [verdict.answer(study), *(f"Warning: {text}." for text in results["warnings"])]
    return table.as_html(["Scheme", *(column.title for column in columns)], lines, notes)


def print_results(study: Study, folder: Path, as_json: bool) -> None:
    print(
        to_json(study.results()) if as_json else f"{study}\nThe report is {folder / 'report.html'}"
    )


def plots_of(study: Study) -> Iterator[Plot]:
    return filter(None, (draw(study) for draw in _PLOTS))


def write_report(study: Study, folder: Path, source: str | None) -> None:
    results = study.results()
    columns, lines = table.verdict_table(results)
    schemes = {name: f"{SCHEMES[name].summary}." for name in study.schemes if name in SCHEMES}
    told = f"The trainer was given {study.told}." if schemes else "The set was trained earlier."
    write_page(
        folder,
        f"gr-mmpw: {Path(source).name if source else 'the default scenario'}",
        [f"The array has {describe(study.scenario)}.", f"{told} {_CAVEAT}"],
        ["Scheme", *(column.title for column in table.COLUMNS)],
        table.rows(results),
        [
            f"The figures are measured on {study.signal['samples']} samples that training never saw, "
            f"whose own ACPR is {study.signal['acpr_db']:.0f} dB. {study.method}",
            *([str(band)] if (band := study.scenario.array.band) else []),
        ],
        plots_of(study),
        to_toml(study.scenario.keys, folder=folder),
        results["warnings"],
        Answer(
            verdict.answer(study),
            [*verdict.steps(study), *verdict.budget(study)],
            ["Scheme", *(column.title for column in columns)],
            lines,
            {**schemes, **table.MEANINGS},
        ),
    )
