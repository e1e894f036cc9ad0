"""identify: fit an amplifier model to raw captures of its input and output."""

import argparse
import cmath
import math
from dataclasses import replace
from typing import Any

from ..errors import InputError, about, check_range
from ..formats.banks import save_amplifiers
from ..formats.documents import document, to_json
from ..formats.files import user_path
from ..formats.samples import common_rate, open_samples, split_name
from ..measure.spectra import POINTS, acpr_db, occupied_bandwidth
from ..model.ofdm import MAX_BANDWIDTH, MIN_BANDWIDTH
from ..model.units import decibels
from ..train.modelling.from_captures import Captures, Identified, identify_captures
from ..train.modelling.model_choice import ModelShape
from . import options as shared
from .page import save_plot
from .plots.captures import measured_and_modelled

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
    parser.add_argument("output", metavar="OUTPUT", help="the amplifier's output, as captured")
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
    size = parser.add_argument_group("the model's size, by default chosen on held-out samples")
    size.add_argument(
        "--model", choices=("gmp", "mp"), default="gmp", help="mp has no lagging envelopes"
    )
    for name, meaning in _SIZES.items():
        size.add_argument(f"--{name}", type=int, metavar="N", help=meaning)


def run(options: argparse.Namespace) -> None:
    if bool(options.test_incident) != bool(options.test and options.incident):
        raise InputError("--test-incident is needed with both --test and --incident, and only then")
    shape = ModelShape(options.model == "gmp", **{name: getattr(options, name) for name in _SIZES})
    groups = [[options.input, options.output, options.incident]]
    groups += [[*options.test, options.test_incident]] if options.test else []
    files = [[open_samples(name) for name in group if name] for group in groups]
    out = user_path(options.out)
    picture = out.with_name(out.name.removesuffix(".json") + ".png")
    shared.check_outputs([out, picture], [name for group in groups for name in group if name])
    rate = common_rate([file for group in files for file in group])
    if options.sample_rate is not None:
        check_range("--sample-rate", rate := options.sample_rate, 1e-3, 1e15)
    if options.bandwidth is not None:
        if not rate:
            raise InputError("--bandwidth needs the sample rate; add --sample-rate")
        check_range("--bandwidth", options.bandwidth, MIN_BANDWIDTH * rate, MAX_BANDWIDTH * rate)
    captures = [Captures(*(file.single() for file in group)) for group in files]
    with about(f"{options.input} and {options.output}"):
        found = identify_captures(captures[0], captures[1] if options.test else None, shape, rate)

    described = f"identified from {split_name(options.output)[0].name}"
    save_amplifiers(replace(found.model, description=described), out, found.fitted_on.bench)
    save_plot(measured_and_modelled(found), picture)
    results = _results(found, options.bandwidth / rate if rate and options.bandwidth else None)
    print(to_json(results) if options.json else f"{_as_text(results)}\nWrote {out} and {picture}")


def _results(found: Identified, bandwidth: float | None) -> dict[str, Any]:
    model, aligned = found.model, found.fitted_on
    path, rate, (drive, *outputs) = aligned.path, model.sample_rate_hz, found.test_signals()
    acpr: list[float | None] = [None, None]
    if len(drive) >= POINTS:
        bandwidth = bandwidth or max(occupied_bandwidth(drive), MIN_BANDWIDTH)
        acpr = [acpr_db(output, bandwidth) if bandwidth < 0.5 else None for output in outputs]
    fields = {
        "test_nmse_db": found.test_nmse_db,
        "test_samples": int((found.unseen & found.tested_on.usable).sum()),
        "measured_acpr_db": acpr[0],
        "modelled_acpr_db": acpr[1],
        "acpr_error_db": None if acpr[0] is None or acpr[1] is None else acpr[1] - acpr[0],
        "bandwidth_over_rate": bandwidth,
        "terms": len(model.terms),
        "max_input": float(model.max_input[0]),
        "input_scale": model.input_scale,
        "sample_rate_hz": rate,
        "alignment": {
            "delay_samples": path.delay,
            "periodic": aligned.periodic,
            "gain_db": 20 * math.log10(abs(path.gain) / model.input_scale),
            "phase_deg": math.degrees(cmath.phase(path.gain)),
            "frequency_over_rate": path.frequency,
            "frequency_offset_hz": rate and path.frequency * rate,
            "clock_ppm": path.clock * 1e6,
            "mirrored": path.mirrored,
            "dc_db": float(decibels(abs(path.dc / path.gain) ** 2)) if path.dc else None,
            "image_db": float(decibels(abs(path.image) ** 2)) if path.image else None,
            "spurs_over_rate": aligned.spurs,
        },
    }
    return document("identification", 1, fields)


def _as_text(results: dict[str, Any]) -> str:
    found, rate = results["alignment"], results["sample_rate_hz"]

    def frequency(over_rate: float) -> str:
        return f"{over_rate * rate:.6g} Hz" if rate else f"{over_rate:.6g} of the sample rate"

    def level(decibel: float | None) -> str:
        return "none" if decibel is None else f"{decibel:.1f} dB against the signal"

    lines = {
        "Delay": f"{found['delay_samples']:.3f} samples"
        + ", of a repeating input" * found["periodic"],
        "Gain": f"{found['gain_db']:.2f} dB at {found['phase_deg']:.1f} degrees",
        "Frequency offset": frequency(found["frequency_over_rate"]),
        "Clock offset": f"{found['clock_ppm']:.3g} ppm",
        "Spectrum": "mirrored" if found["mirrored"] else "upright",
        "DC": level(found["dc_db"]),
        "IQ image": level(found["image_db"]),
        "Spurs": ", ".join(map(frequency, found["spurs_over_rate"])) or "none",
        "Model": f"{results['terms']} terms, valid to "
        f"{20 * math.log10(results['max_input']):.1f} dB above the input's mean power",
        "Test NMSE": f"{results['test_nmse_db']:.2f} dB on {results['test_samples']} unseen samples",
        "ACPR error": "not measured: it needs 2048 unseen samples in a row, and room for adjacent channels"
        if results["acpr_error_db"] is None
        else f"{results['acpr_error_db']:+.2f} dB, against {results['measured_acpr_db']:.1f} dB "
        f"measured in a channel of {frequency(results['bandwidth_over_rate'])}",
    }
    return "\n".join(f"{name:<18}{text}" for name, text in lines.items())
