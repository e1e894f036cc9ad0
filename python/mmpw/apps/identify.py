"""identify: fit an amplifier model to raw captures, a power sweep or load-pull data."""

import argparse

from ..formats.documents import to_json
from ..formats.files import user_path
from ..modelling.model_choice import ModelShape
from ..studies.identification import identify, picture_beside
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
    add = shared.adder(parser)
    add("input INPUT", "FILE, FILE:VARIABLE or FILE:CHANNEL")
    add(
        "output OUTPUT",
        "as captured. Without it, INPUT is a table of AM/AM and AM/PM, load-pull data, or X-parameters",
        nargs="?",
    )
    add("--out MODEL.json", "a plot goes beside it", required=True)
    add("--test", "default: hold out the last fifth", nargs=2, metavar=("INPUT", "OUTPUT"))
    add("--incident FILE", "the wave that enters the output")
    add("--test-incident FILE", "the same, for --test")
    add("--sample-rate HZ", "if the files do not say")
    add("--bandwidth HZ", "for ACPR; default: the input's")
    shared.add_json(parser)
    table = shared.adder(parser, "with a table")
    table("--phase-table FILE", "AM/PM, if it is in a file of its own")
    table("--mean-dbm P", "the mean input power at no back-off; default: 8.8 dB below the last row")
    table(
        "--full-scale U",
        "with load-pull data, in place of that: the largest drive, in amplitudes at no back-off",
        type=float,
    )
    table("--frequency HZ", "of a table that has several")
    size = shared.adder(parser, "the model's size, by default chosen on held-out samples")
    size("--model", "mp has no lagging envelopes", choices=("gmp", "mp"), default="gmp")
    for name, meaning in _SIZES.items():
        size(f"--{name} N", meaning, type=int)
    meaning = "look for heat and traps; default: yes, unless a size is named"
    size("--slow-memory", meaning, action=argparse.BooleanOptionalAction)


def run(options: argparse.Namespace) -> None:
    sizes = {name: getattr(options, name) for name in (*_SIZES, "slow_memory")}
    shape = ModelShape(options.model == "gmp", **sizes)
    out = user_path(options.out)
    others = [options.incident, options.test_incident, options.phase_table]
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
        full_scale=options.full_scale,
        frequency_hz=options.frequency,
    )
    found.save(out)
    as_text = f"{found}\nWrote {out} and {picture_beside(out)}"
    print(to_json(found.results()) if options.json else as_text)
