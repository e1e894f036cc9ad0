"""export --rtl and --load: an FPGA core for a set of tables, and the writes that load one."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..datapath.codebook import Codebook
from ..datapath.coefficients import CoefficientSet
from ..datapath.fpga_core import MAX_LANES, FpgaCore
from ..datapath.words import Words
from ..errors import InputError, about, caution, check_whole, counted
from ..formats.coefficients import load_coefficients, load_origin
from ..formats.cores import CORE_FILE, load_core
from ..formats.documents import document, to_json
from ..formats.files import user_path
from ..model.ofdm import SYMBOL
from ..model.units import decibels
from ..rtl import folder, synthesis, vectors
from ..rtl.registers import Control, core_name
from ..rtl.resources import FAMILIES, estimate
from ..settings import WORD_RANGES
from ..studies.report import table
from ..studies.stored_sets import trained_full_scale
from . import options as shared
from .beams import aimed

_FEWEST_VECTORS = 4 * MAX_LANES
_ONLY_RTL = ("lanes", "converters", "estimate", "vectors")
_ONLY_LOAD = ("core", "weights_only", "now")
_BOTH = ("table_entries", "weight_bits", "converter_bits", "beams")
FLAGS = (*_ONLY_RTL[:-1], *_ONLY_LOAD, *_BOTH)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser, "for an FPGA, from a set of tables")
    add("--rtl DIR", "write a core for each subarray in Verilog, with its testbench")
    add("--lanes N", "samples in each clock; default: 1")
    add("--converters", "the cores give the converters' signals, and not the antennas' drives")
    add("--table-entries N", "default: as trained, or 512")
    add("--weight-bits N", "default: as trained, or as --bits")
    add("--converter-bits N", "likewise")
    add("--estimate", "do not wait for Yosys to count the resources")
    add("--load FILE", f"write only the register writes, as {', '.join(folder.LOAD_SUFFIXES)}")
    add("--core DIR", "the --rtl folder to load; default: hardware.core, or the folder of FILE")
    add("--beams AZ:EL,...", "a direction for each subarray. Write it as --beams=-20:5,10:0")
    add("--weights-only", "load only the antennas' weights, as for new beams")
    add("--now", "swap at the next sample, and not at a tagged one")


def refuse_flags(options: argparse.Namespace, names: tuple[str, ...], job: str) -> None:
    for name in names:
        if (value := getattr(options, name)) is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} does not go with {job}")


def run(options: argparse.Namespace) -> None:
    loads = options.load is not None
    others = (*(_ONLY_RTL if loads else _ONLY_LOAD), "out", "scenario")
    refuse_flags(options, others, "--load" if loads else "--rtl")
    for name, bounds in WORD_RANGES.items():
        if (count := getattr(options, name)) is not None:
            check_whole(f"--{name.replace('_', '-')}", count, *bounds)
    stored = load_coefficients(options.file)
    with about(options.file):
        stored.need_tables()
        if isinstance(stored, Codebook):
            raise InputError("a core holds one set, and this is a codebook; train for a scan range")
    stored = aimed(stored, [], None, options.beams, None)[0] if options.beams else stored
    if stored.channels:
        caution("the set's corrections of the radio's channels are no part of a core")
    full_scale = stored.words.full_scale if stored.words else trained_full_scale(options.file)
    fields, text = (_load if loads else _rtl)(options, stored, full_scale)
    print(to_json(document("export", 1, fields)) if options.json else text)


def _words_asked(options: argparse.Namespace, words: Words) -> Words:
    words = words.with_bits(options.bits or words.bits)
    return words._replace(**{name: n for name in WORD_RANGES if (n := getattr(options, name))})


def _rtl(
    options: argparse.Namespace, stored: CoefficientSet, full_scale: float
) -> tuple[dict[str, Any], str]:
    lanes, samples = (1 if options.lanes is None else options.lanes), options.vectors
    check_whole("--lanes", lanes, 1, MAX_LANES)
    check_whole(
        "--vectors",
        samples := vectors.SAMPLES if samples is None else samples,
        _FEWEST_VECTORS,
        SYMBOL,
    )
    words = _words_asked(options, stored.words or Words(full_scale=full_scale))
    with about(options.file):
        built_for = replace(stored.as_it_runs(), bypass=False).in_words(words)
    core, out = FpgaCore(built_for, lanes, options.converters), user_path(options.rtl)
    counts = not options.estimate and synthesis.has_yosys()
    with shared.progress_bar(len(core.plans) + counts, desc="writing the cores") as bar:
        tallies, latency = folder.write_folder(out, core, samples, on_core=bar.update)
        each = [{family: estimate(tally, family) for family in FAMILIES} for tally in tallies]
        dearest = max(range(len(each)), key=lambda k: each[k]["xc7"])
        bar.set_description("Yosys is counting, which takes minutes; --estimate does not")
        counted_by = synthesis.count(out, core_name(dearest)) if counts else None
    cost = built_for.datapath.subarrays[dearest].cost
    found = {"yosys": counted_by, "estimate": each[dearest]}
    fields = {
        "words": core.words._asdict(),
        "lanes": lanes,
        "latency_beats": latency,
        "subarray": dearest,
        "total_multipliers": cost.total_multipliers,
        "envelopes": cost.envelopes,
        **{key: {f: own[f]._asdict() for f in own} if own else None for key, own in found.items()},
    }
    rows = [
        [f"{FAMILIES[family]}, {source}", *map(str, own)]
        for source, families in zip(("by Yosys", "our estimate"), found.values())
        for family, own in (families or {}).items()
    ]
    guessed = "Yosys was not run" if synthesis.has_yosys() else "Yosys is not installed"
    lines = [
        table.aligned([["", "DSP slices", "Block RAMs (18 kbit)", "LUTs"], *rows]),
        "",
        f"These are of subarray {dearest}, the dearest, with {counted(cost.total_multipliers, 'multiplier')} "
        f"and {counted(cost.envelopes, 'envelope')}, in {counted(lanes, 'lane')}.",
        *([] if counted_by else [f"They are our own estimate, and not counted: {guessed}."]),
        f"The cores have {core.words}. Their full scale is {core.words.full_scale:.4g}.",
        f"Their latency is {latency} beats. They have not run on a board.",
        f"Wrote {out}; `make test` there checks them.",
    ]
    return fields, "\n".join(lines)


def _load(
    options: argparse.Namespace, stored: CoefficientSet, full_scale: float
) -> tuple[dict[str, Any], str]:
    out, place = user_path(options.load), options.core or options.rtl
    if out.is_dir() or out.name == CORE_FILE:
        # It names the core, and the writes go beside that.
        place, out = place or out, (out if out.is_dir() else out.parent) / "load.csv"
    if out.suffix.lower() not in folder.LOAD_SUFFIXES:
        raise InputError(
            f"--load must end in {', '.join(folder.LOAD_SUFFIXES)}, not {out.suffix!r}"
        )
    if out.name in folder.OWN_FILES and (out.parent / CORE_FILE).exists():
        raise InputError(f"{out} belongs to the core; name another file to write")
    core = load_core(place := place or _usual_core(options.file, out))
    for name in WORD_RANGES:
        if getattr(options, name) not in (None, built := getattr(core.words, name)):
            raise InputError(
                f"--{name.replace('_', '-')} is {built} in the core, and cannot be loaded"
            )
    with about(f"{options.file} does not fit the core in {place}"):
        fitted = core.fitted(stored, full_scale)
    if stored.words and stored.words[:4] != core.words[:4]:
        caution(f"the set was trained with {stored.words}, and the core has {core.words}")
    if (
        abs(change := 2 * decibels((full_scale or core.words.full_scale) / core.words.full_scale))
        > 0.01
    ):
        caution(
            f"the set's full scale is {full_scale:.4g}, and that of the core's first set "
            f"{core.words.full_scale:.4g}: change the level of the streams' words by {-change:+.2f} dB"
        )
    control = (
        Control.WEIGHTS | Control.TABLES * (not options.weights_only) | Control.NOW * options.now
    )
    shared.check_outputs([out], [options.file])
    writes = folder.write_load(out, core, fitted, Control(control))
    text = (
        f"Wrote {out}: {counted(writes, 'register write')} for {counted(len(core.plans), 'core')}"
    )
    return {"writes": writes, "file": str(out)}, text


def _usual_core(file: str, out: Path) -> Path:
    if (keys := load_origin(file)) and keys.hardware.core:
        return user_path(keys.hardware.core)
    if not (out.parent / CORE_FILE).exists():
        raise InputError(
            "--load needs the core that it is for; add --core with the folder of --rtl"
        )
    return out.parent
