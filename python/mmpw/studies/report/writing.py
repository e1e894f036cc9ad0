"""The report of `simulate`: the answer first, then the pictures."""

import os
import textwrap
from pathlib import Path

from ...formats.documents import to_json, write_json
from ...formats.files import user_path
from ...formats.scenario_file import to_toml
from ...formats.setup import Setup
from ...learn.schemes import SCHEMES
from ...nr.verdict import NOT_TESTED, Line
from ...settings import AIR, BEAMS, COUPLERS
from ..study import Study
from . import lines as limit_lines
from . import table, verdict, watts
from .page import write_page
from .plots import beams, hardware, linearity, margins, patterns, symbols, tables
from .plots.style import Plot

_WIDTH = 100
_CAVEAT = "This is a design aid, and no conformance test."
_PLOTS = (
    tables.aclr_against_multipliers,
    margins.against_limits,
    linearity.under_the_mask,
    linearity.evm_curves,
    symbols.error_against_time,
    beams.aclr_over_the_range,
    beams.distortion_beams,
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
    tables.aclr_against_words,
    tables.block_diagram,
    tables.contents,
    hardware.wiring,
)


class ReportedStudy(Study):
    """A study that shows itself in a terminal, in a notebook and on a page."""

    def plots(self) -> dict[str, Plot]:
        """By name. Each shows itself in a notebook, and has its matplotlib `figure`."""
        return {plot.name: plot for draw in _PLOTS if (plot := draw(self))}

    def save(self, folder: str | os.PathLike[str], title: str | None = None) -> None:
        """results.json, and report.html with its plots."""
        write_report(self, user_path(folder), title)
        write_json(user_path(folder) / "results.json", self.results())

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        columns, lines = table.verdict_table(results := self.results())
        notes = [
            verdict.answer(self),
            *verdict.doubts(self),
            *verdict.symbols(self),
            *verdict.beams(self),
            *watts.worths(self),
            *(f"Warning: {text}." for text in results["warnings"]),
        ]
        powers = _titled(*watts.power_table(results))
        below = table.as_html(*powers, watts.premises(self)) if powers[1] else ""
        for name, _, own in filter(lambda one: one[1], _limits(self)):
            below += table.as_html(*limit_lines.with_notes(own), [f"Each limit, under {name}:"])
        return table.as_html(*_titled(columns, lines), notes) + below


def _titled(
    columns: list[table.Column], lines: list[list[str]]
) -> tuple[list[str], list[list[str]]]:
    return ["Scheme", *(column.title for column in columns)], lines


def _known(scenario: Setup) -> str:
    """What the trainer knew of the transmitter."""
    error_db = scenario.keys.training.coupling_error_db
    how_well = "exactly" if error_db is None else f"to {error_db:g} dB"
    coupling = f"the antennas' coupling, {how_well}"
    return {
        BEAMS: f"a bench measurement of each amplifier, {coupling}, and each subarray's beam",
        COUPLERS: "only each amplifier's output, through a coupler, and nothing of the coupling",
        AIR: f"{coupling}, and what one receiver in the air heard",
    }[scenario.keys.observation.feedback]


def describe(scenario: Setup) -> str:
    array, (first, last) = scenario.array, scenario.network.sector_deg
    angles, sector = ", ".join(f"{a:g}" for a, _ in array.directions), f"{first:g} to {last:g}"
    low, high = array.sector_heights(scenario.network.sector_elevation_deg)
    if low or high:
        angles = "azimuth / elevation " + ", ".join(f"{a:g} / {e:g}" for a, e in array.directions)
        sector += f" / {low:g} to {high:g}"
    each = array.users.per_subarray if array.users else array.elements
    return (
        f"{array.size // each} x {each} amplifiers ({scenario.amplifier_description}), "
        + (f"{array.patterns.description}, " if array.patterns else "")
        + f"{array.users or 'beams'} at {angles} degrees, sector {sector}"
    )


def _of_limits(scenario: Setup) -> list[str]:
    if excerpt := scenario.excerpt:
        return [f"The signal is {excerpt.signal}: {excerpt}.", f"Not tested: {NOT_TESTED}."]
    keys = scenario.keys.limits
    of_evm = f" The EVM's limit is that of {keys.modulation.upper()}, whatever the signal carries."
    return [
        "The signal is no test model, so the filters and the EVM are our own."
        f"{of_evm * (not keys.evm_percent)} For the standard's verdict, set signal.standard."
    ]


def _of_evm(scenario: Setup) -> str:
    if not scenario.has_seams:
        return "The EVM includes the signal's own peak reduction."
    if scenario.keys.signal.loads:
        return (
            "The EVM is against the signal as it was sent, so it lacks that of its peak reduction."
        )
    ours = "includes our peak reduction, but not" if scenario.keys.signal.reduce_peaks else "lacks"
    return f"The EVM is against your files, so it {ours} any error that they already had."


def as_text(study: Study) -> str:
    def wrapped(*sentences: object) -> str:
        filled = (textwrap.fill(str(s), _WIDTH, break_on_hyphens=False) for s in sentences if s)
        return "\n".join(filled)

    below = wrapped(
        f"{describe(study.scenario)}.",
        study.scenario.array.band,
        *_of_limits(study.scenario),
        *verdict.budget(study),
        *watts.premises(study),
        f"Figures are of the worst {'user' if study.scenario.array.users else 'subarray'}, and "
        "costs of one subarray. A power of 0 dB is that of one "
        f"amplifier of unit gain at no back-off. {_of_evm(study.scenario)} The margin is to the "
        f"tightest limit. --help explains the schemes. {_CAVEAT}",
    )
    above, results = wrapped(verdict.answer(study), *_remarks(study)), study.results()
    columns, lines = watts.power_table(results)
    powers = [table.text_of(columns, lines)] if lines else []
    each = [
        f"Each limit, under {name}:\n{limit_lines.as_text(lines)}"
        for name, shown, lines in _limits(study)
        if shown
    ]
    return "\n\n".join([above, table.as_text(results), *each, *powers, below])


def _limits(study: Study) -> list[tuple[str, bool, list[Line]]]:
    """By the standard: each scheme, whether it is the one to show, and its lines."""
    every = ((name, verdict.lines_of(one.figures)) for name, one in study.schemes.items())
    return [(name, name == verdict.tabled_scheme(study), lines) for name, lines in every if lines]


def _remarks(study: Study) -> list[str]:
    every = (
        verdict.doubts,
        verdict.symbols,
        verdict.beams,
        verdict.setbacks,
        verdict.steps,
        watts.worths,
    )
    return [text for remarks in every for text in remarks(study)]


def print_results(study: Study, folder: Path, as_json: bool) -> None:
    as_words = f"{study}\nThe report is {folder / 'report.html'}"
    print(to_json(study.results()) if as_json else as_words)


def write_report(study: Study, folder: Path, source: str | None) -> None:
    results = study.results()
    schemes = {name: f"{SCHEMES[name].summary}." for name in study.schemes if name in SCHEMES}
    known = f"The trainer was given {_known(study.scenario)}."
    known = known if schemes else "The set was trained earlier."
    method = (
        f"The figures are measured on {study.signal['samples']} samples that training never saw, "
        f"whose own ACPR is {study.signal['acpr_db']:.0f} dB. {study.method}"
    )
    each = "User" if study.scenario.array.users else table.COLUMNS[0].title
    write_page(
        folder,
        Path(source).name if source else "the default scenario",
        filter(None, (draw(study) for draw in _PLOTS)),
        to_toml(study.scenario.keys, folder=folder),
        (["Scheme", each, *(column.title for column in table.COLUMNS[1:])], table.rows(results)),
        verdicts=_titled(*table.verdict_table(results)),
        powers=_titled(*watts.power_table(results)),
        limits=[(name, shown, limit_lines.with_notes(own)) for name, shown, own in _limits(study)],
        power_notes=watts.premises(study),
        answer=verdict.answer(study),
        steps=[*_remarks(study), *verdict.budget(study)],
        summary=[
            f"The array has {describe(study.scenario)}.",
            *_of_limits(study.scenario),
            f"{known} {_CAVEAT}",
        ],
        notes=filter(None, [method, study.scenario.array.band]),
        cautions=results["warnings"],
        schemes=schemes,
    )
