"""The report of `simulate`: the answer first, then the pictures."""

from pathlib import Path

from ..formats.documents import to_json
from ..formats.scenario_file import to_toml
from ..formats.setup import Setup
from ..train.schemes import SCHEMES
from . import table
from .page import write_page
from .plots import hardware, linearity, patterns
from .study import Study

_PLOTS = (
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


def print_results(study: Study, folder: Path, as_json: bool) -> None:
    if as_json:
        print(to_json(study.results()))
        return
    print(f"{describe(study.scenario)}\n\n{table.as_text(study.results())}\n")
    if band := study.scenario.array.band:
        print(band)
    print(f"Costs are for one subarray. The report is {folder / 'report.html'}")


def write_report(study: Study, folder: Path, source: str | None) -> None:
    results = study.results()
    schemes = "; ".join(
        f"{name}: {SCHEMES[name].summary}" for name in study.schemes if name in SCHEMES
    )
    write_page(
        folder,
        f"gr-mmpw: {Path(source).name if source else 'the default scenario'}",
        [f"{describe(study.scenario)}.", _verdict(study)],
        ["Scheme", *(column.title for column in table.COLUMNS)],
        table.rows(results),
        [
            f"The figures are measured on {study.signal['samples']} samples that training never saw, "
            f"whose own ACPR is {study.signal['acpr_db']:.0f} dB. {study.method} TRP ACLR is that of "
            "the total radiated power, on the worse side. Costs are for one subarray: the multipliers "
            "of its predistorter (DPD), and then its network.",
            *([str(band)] if (band := study.scenario.array.band) else []),
            *([f"{schemes}."] if schemes else []),
        ],
        filter(None, (draw(study) for draw in _PLOTS)),
        to_toml(study.scenario.keys),
        results["warnings"],
    )


def _verdict(study: Study) -> str:
    if study.scenario.network.objective == "trp" or study.scenario.array.elements == 1:
        aclr = {name: measured.figures["trp_aclr_db"] for name, measured in study.schemes.items()}
        best = max(aclr, key=lambda name: aclr[name])
        others = "".join(
            f", {aclr[n]:.1f} dB under {n}" for n in ("bo", "none") if n in aclr and n != best
        )
        return f"{best} leaks least into the adjacent channels: a TRP ACLR of {aclr[best]:.1f} dB{others}."
    worst = {
        name: max(figures["sector_distortion_db"] for figures in measured.figures["subarrays"])
        for name, measured in study.schemes.items()
    }
    best = min(worst, key=lambda name: worst[name])
    cost = study.schemes[best].coefficients.cost
    gain = (
        f", {worst['bo'] - worst[best]:.1f} dB below bo" if "bo" in worst and best != "bo" else ""
    )
    return (
        f"{best} radiates the least distortion over the sector: {worst[best]:.1f} dB in its worst "
        f"subarray{gain}, for {cost.multipliers} multipliers and {cost.rf_chains} RF chains."
    )
