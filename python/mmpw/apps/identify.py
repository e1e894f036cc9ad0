"""identify: fit an amplifier model to raw captures of its input and output, or to a power sweep."""

import argparse

from ..formats.documents import to_json
from ..formats.files import user_path
from ..studies.identification import identify, picture_beside
from ..train.modelling.model_choice import ModelShape
from . import options as shared

EXAMPLE = "gr-mmpw identify sent.csv capture.mat:y --sample-rate 983.04e6 --out amplifier.json"
_SIZES = {
    "order": "the highest order, odd or even",
    "taps": "taps from delay 0 on",
    "lead": "leading taps",
    "lags": "samples by which an envelope may lag or lead",
    "terms": "keep exactly this many terms, the most useful",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="FILE, FILE:VARIABLE or FILE:CHANNEL")
    parser.add_argument(
        "output",
        nargs="?",
        metavar="OUTPUT",
        help="the amplifier's output, as captured. Without it, INPUT is a table of AM/AM and AM/PM",
    )
    parser.add_argument("--out", required=True, metavar="MODEL.json", help="a plot goes beside it")
    parser.add_argument(
        "--test", nargs=2, metavar=("INPUT", "OUTPUT"), help="default: hold out the last fifth"
    )
    parser.add_argument("--incident", metavar="FILE", help="the wave that enters the output")
    parser.add_argument("--test-incident", metavar="FILE", help="the same, for --test")
    parser.add_argument("--sample-rate", type=float, metavar="HZ", help="if the files do not say")
    parser.add_argument(
        "--bandwidth", type=float, metavar="HZ", help="for ACPR; default: the input's"
    )
    shared.add_json(parser)
    table = parser.add_argument_group("with a table")
    table.add_argument("--phase-table", metavar="FILE", help="AM/PM, if it is in a file of its own")
    table.add_argument(
        "--mean-dbm",
        type=float,
        metavar="P",
        help="the mean input power at a back-off of 0 dB; default: 8.8 dB below the table's last",
    )
    size = parser.add_argument_group("the model's size, by default chosen on held-out samples")
    size.add_argument(
        "--model", choices=("gmp", "mp"), default="gmp", help="mp has no lagging envelopes"
    )
    for name, meaning in _SIZES.items():
        size.add_argument(f"--{name}", type=int, metavar="N", help=meaning)


def run(options: argparse.Namespace) -> None:
    shape = ModelShape(options.model == "gmp", **{name: getattr(options, name) for name in _SIZES})
    out, others = (
        user_path(options.out),
        [options.incident, options.test_incident, options.phase_table],
    )
    read = [options.input, options.output, *(options.test or ()), *others]
    shared.check_outputs([out, picture_beside(out)], filter(None, read))
    found = identify(
        options.input,
        options.output,
        test=options.test,
        incident=options.incident,
        test_incident=options.test_incident,
        sample_rate_hz=options.sample_rate,
        bandwidth_hz=options.bandwidth,
        shape=shape,
        phase_table=options.phase_table,
        mean_dbm=options.mean_dbm,
    )
    found.save(out)
    print(
        to_json(found.results())
        if options.json
        else f"{found}\nWrote {out} and {picture_beside(out)}"
    )
