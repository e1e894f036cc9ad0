"""export: write a set in fixed point, or as Verilog for an FPGA, and say what that costs."""

import argparse

from ..datapath.codebook import Codebook
from ..datapath.coefficients import CoefficientSet
from ..datapath.fixed_point import MAX_BITS, MIN_BITS, rounded
from ..errors import InputError, about, caution, check_whole
from ..formats.coefficients import load_coefficients, load_origin, was_trained_on_bench
from ..formats.documents import document, to_json
from ..formats.exports import SUFFIXES, export_tables, write_export
from ..formats.files import user_path
from ..formats.scenario import Scenario, build_scenario, load_scenario
from ..model.ofdm import SYMBOL, Ofdm
from ..studies.report import table
from ..studies.report.page import save_plot
from ..studies.report.plots.hardware import word_length
from ..studies.stored_sets import check_fits
from ..studies.word_length import FIGURES, TOLERATED_DB, Losses, measure_losses
from . import export_fpga
from . import options as shared

EXAMPLE = "gr-mmpw export mmpw-out/coefficients/designed.json --bits 14 --vectors --out network.h"
_CAVEAT = (
    "The coefficients are rounded, and the data path is not: hardware.bits shows what that costs."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    add("file FILE", "a coefficient set or a codebook")
    add(
        "--bits N",
        "of each real and imaginary part, sign included; for --rtl by default as trained, or 16",
    )
    add("--out FILE", f"write the coefficients, ending in {', '.join(SUFFIXES)}")
    add("--vectors N", "add N samples of test input and output; default: 256", nargs="?", const=256)
    add("--scenario FILE", "to measure on; default: the one that FILE was trained on")
    shared.add_json(parser)
    export_fpga.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    if options.rtl is not None or options.load is not None:
        return export_fpga.run(options)
    if options.out is None or options.bits is None:
        raise InputError("export needs --out FILE and --bits N, or --rtl DIR, or --load FILE")
    export_fpga.refuse_flags(options, export_fpga.FLAGS, "--out")
    return _write_coefficients(options)


def _write_coefficients(options: argparse.Namespace) -> None:
    out = user_path(options.out)
    if out.suffix.lower() not in SUFFIXES:
        raise InputError(f"--out must end in {', '.join(SUFFIXES)}, not {out.suffix!r}")
    check_whole("--bits", options.bits, MIN_BITS, MAX_BITS)
    if options.vectors is not None:
        check_whole("--vectors", options.vectors, 1, SYMBOL)
    stored, picture = load_coefficients(options.file), out.with_name(f"{out.name}.png")
    entries = stored.entries if isinstance(stored, Codebook) else (stored,)
    entries = tuple(entry.in_words(None) for entry in entries)
    shared.check_outputs([out, picture], [options.file])
    scenario, streams = _scenario(options, stored), None
    if options.vectors:
        streams = (
            scenario.array.precoded(scenario.test_streams())
            if scenario
            else Ofdm().streams(len(stored.subarrays), 1, 1)
        )
        streams = streams[:, : options.vectors]
    with about(options.file):
        write_export(out, export_tables(rounded(entries, options.bits), streams))
    losses = scenario and measure_losses(scenario, entries, options.bits)
    if losses:
        save_plot(word_length(losses, options.bits), picture)
    if options.json:
        fields = {"bits": options.bits, "loss_db": losses and losses.by_bits[options.bits]}
        fields |= {"shortest_bits": losses and losses.shortest, "note": _CAVEAT}
        print(to_json(document("export", 1, fields)))
    else:
        if losses:
            print(_as_text(losses, options.bits))
        print(f"{_CAVEAT}\nWrote {out}" + f" and {picture}" * bool(losses))


def _scenario(options: argparse.Namespace, stored: CoefficientSet) -> Scenario | None:
    if options.scenario:
        scenario = load_scenario(options.scenario)
        check_fits(stored, scenario, options.file)
        return scenario
    try:
        if (keys := load_origin(options.file)) is None:
            raise InputError("the file does not say what it was trained on")
        if was_trained_on_bench(options.file):
            raise InputError("it was trained on a bench, and no model of that is at hand")
        check_fits(stored, scenario := build_scenario(keys), options.file)
    except InputError as error:
        caution(f"the word length's cost is not measured: {error}; add --scenario")
        return None
    return scenario


def _as_text(losses: Losses, bits: int) -> str:
    titles = {column.key: column.title.removesuffix(" (dB)") for column in table.FIGURES}
    around = [losses.shortest - 1, losses.shortest] if losses.shortest else []
    shown = sorted({bits, *around} & set(losses.by_bits))
    rows = [[f"{n} bits", *(f"{loss:.2f}" for loss in losses.by_bits[n].values())] for n in shown]
    verdict = f"No word length loses under {TOLERATED_DB:g} dB."
    if losses.shortest:
        verdict = (
            f"The shortest word that loses under {TOLERATED_DB:g} dB has {losses.shortest} bits."
        )
    worst = "subarray" + f" of {losses.entries_tried} entries" * (losses.entries_tried > 1)
    lines = table.aligned([["Loss in dB", *(titles[name] for name in FIGURES)], *rows])
    return f"{lines}\n\nLosses are those of the worst {worst}. {verdict}"
