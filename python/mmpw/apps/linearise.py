"""linearise: make a predistorted waveform for one amplifier, from one capture of it."""

import argparse

from ..formats.documents import to_json
from ..formats.samples.writing import SUFFIXES
from ..studies.linearisation import DEFAULT_TERMS, SCHEMES, files_beside, linearise
from . import options as shared

EXAMPLE = "gr-mmpw linearise sent.csv capture.mat --backoff-db 1.5 --out predistorted.csv"
ALIASES = ("linearize",)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    add("input INPUT", "what went into the amplifier")
    add("output OUTPUT", "what came out, as captured")
    beside = "the model and the predistorter go beside it"
    add("--out FILE", f"ending in {', '.join(SUFFIXES)}; {beside}", required=True)
    add("--waveform FILE", "in the input's units; default: the input")
    meaning = "a predistorted waveform as it was played, and its capture; may be repeated"
    add("--again", meaning, metavar=("PLAYED", "CAPTURE"), nargs=2, action="append", default=[])
    add("--backoff-db X", "lower the waveform, to leave its peaks room; default: 0", default=0)
    add("--terms N", "at most; default: %(default)s", default=DEFAULT_TERMS)
    add("--scheme NAME", "bo, a sum of terms, which is the default; or tables", choices=SCHEMES)
    add("--multipliers N", "at most, for tables; default: 48")
    add("--bandwidth HZ", "for ACLR; default: the waveform's")
    shared.add_writing(parser)
    shared.add_json(parser)


def run(options: argparse.Namespace) -> None:
    out, read = shared.sample_file(options), [options.input, options.output, options.waveform]
    read += [name for pair in options.again for name in pair]
    model, _, coefficients, _ = beside = files_beside(out.path)
    shared.check_outputs([*out.paths, *beside], filter(None, read))
    found = linearise(
        options.input,
        options.output,
        waveform=options.waveform,
        terms=options.terms,
        backoff_db=options.backoff_db,
        sample_rate_hz=options.sample_rate,
        bandwidth_hz=options.bandwidth,
        scheme=options.scheme,
        multipliers=options.multipliers,
        again=options.again,
    )
    found.save(out)
    files = {"waveform": str(out.path), "model": str(model), "coefficients": str(coefficients)}
    wrote = f"Wrote {out.path}: {out.report}\nThe model is {model}, and the set {coefficients}"
    print(to_json({**found.results(), **files}) if options.json else f"{found}\n{wrote}")
