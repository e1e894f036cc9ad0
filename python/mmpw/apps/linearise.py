"""linearise: make a predistorted waveform for one amplifier, from one capture of it."""

import argparse

from ..formats.documents import to_json
from ..formats.samples.writing import SUFFIXES
from ..studies.linearisation import DEFAULT_TERMS, files_beside, linearise
from . import options as shared

EXAMPLE = "gr-mmpw linearise sent.csv capture.mat --backoff-db 1.5 --out predistorted.csv"
ALIASES = ("linearize",)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="what went into the amplifier")
    parser.add_argument("output", metavar="OUTPUT", help="what came out, as captured")
    parser.add_argument(
        "--out",
        required=True,
        metavar="FILE",
        help=f"ending in {', '.join(SUFFIXES)}; the model and the predistorter go beside it",
    )
    parser.add_argument(
        "--waveform", metavar="FILE", help="in the input's units; default: the input"
    )
    parser.add_argument(
        "--backoff-db",
        type=float,
        default=0,
        metavar="X",
        help="lower the waveform, so that its peaks have room to grow; default: 0",
    )
    parser.add_argument(
        "--terms",
        type=int,
        default=DEFAULT_TERMS,
        metavar="N",
        help="at most; default: %(default)s",
    )
    parser.add_argument(
        "--bandwidth", type=float, metavar="HZ", help="for ACLR; default: the waveform's"
    )
    shared.add_writing(parser)
    shared.add_json(parser)


def run(options: argparse.Namespace) -> None:
    out, read = shared.sample_file(options), [options.input, options.output, options.waveform]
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
    )
    found.save(out)
    files = {"waveform": str(out.path), "model": str(model), "coefficients": str(coefficients)}
    as_text = (
        f"{found}\nWrote {out.path}: {out.report}\nThe model is {model}, and the set {coefficients}"
    )
    print(to_json({**found.results(), **files}) if options.json else as_text)
