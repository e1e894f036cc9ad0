"""`mmpw.identify`: an amplifier's model from raw captures, a power sweep or load-pull data."""

import cmath
import math
import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ..errors import InputError, about, check_kinds, check_range, keeping_cautions
from ..formats.documents import document
from ..formats.files import user_path
from ..formats.load_pull import is_load_pull
from ..formats.power_sweeps import PowerSweep, load_power_sweep
from ..formats.samples import split_name
from ..measure.spectra import POINTS, acpr_db, centred, occupied_bandwidth
from ..model.ofdm import MAX_BANDWIDTH, MIN_BANDWIDTH
from ..model.signal_path import Bench, SignalPath
from ..model.units import decibels
from ..modelling.from_captures import Captures, Identified, identify_captures
from ..modelling.from_sweeps import SweepModel, model_from_sweep
from ..modelling.model_choice import ModelShape
from .load_pull import identify_load_pull
from .report.findings import frequency_text
from .report.model_findings import Identification as Identification
from .report.model_findings import picture_beside as picture_beside
from .report.plots.captures import measured_and_modelled, swept_and_modelled
from .report.plots.style import Plot
from .signals import SIGNAL_KIND, Signal, at_one_rate, name_of


@dataclass(frozen=True, eq=False, repr=False)
class FromCaptures(Identification):
    found: Identified
    #: As a fraction of the sample rate, if it was given.
    bandwidth: float | None

    def results(self) -> dict[str, Any]:
        fields = _figures(self.found, self.bandwidth)
        return document("identification", 1, {**fields, "warnings": self.warnings})

    def lines(self) -> dict[str, str]:
        return _lines(self.results())

    def plots(self) -> dict[str, Plot]:
        return {"model": measured_and_modelled(self.found)}


@dataclass(frozen=True, eq=False, repr=False)
class FromSweep(Identification):
    sweep: PowerSweep
    found: SweepModel

    def results(self) -> dict[str, Any]:
        fields = {
            "table_nmse_db": self.found.nmse_db,
            "terms": len(self.model.terms),
            "max_input": float(self.model.max_input[0]),
            "mean_input_dbm": self.found.mean_dbm,
            "gain_db": float(decibels(abs(self.found.gain) ** 2)),
        }
        return document("identification", 1, {**fields, "warnings": self.warnings})

    def lines(self) -> dict[str, str]:
        found, last_dbm = self.results(), self.sweep.input_dbm[-1]
        return {
            "Model": f"{found['terms']} terms and no memory, valid to an input of {last_dbm:.1f} dBm",
            "Back-off 0 dB": f"a mean input of {found['mean_input_dbm']:.1f} dBm, "
            f"at {found['gain_db']:.1f} dB of gain",
            "Fit": f"{found['table_nmse_db']:.1f} dB on the table's own points",
        }

    def plots(self) -> dict[str, Plot]:
        return {"model": swept_and_modelled(self.sweep, self.found)}


def identify(
    input: Signal,
    output: Signal | None = None,
    *,
    test: tuple[Signal, Signal] | None = None,
    incident: Signal | None = None,
    test_incident: Signal | None = None,
    sample_rate_hz: float | None = None,
    bandwidth_hz: float | None = None,
    shape: ModelShape | None = None,
    phase_table: str | os.PathLike[str] | None = None,
    mean_dbm: float | None = None,
    full_scale: float | None = None,
    frequency_hz: float | None = None,
) -> Identification:
    """From what went into an amplifier and a raw capture of what came out: arrays, or files.

    Alone, `input` is a table of output power and phase against input power. `phase_table` may hold
    the phases, and `mean_dbm` is the input power that a back-off of 0 dB stands for. It may also be
    load-pull data or X-parameters, whose largest drive is to be `full_scale`. Of several
    frequencies in any of these, `frequency_hz` chooses one.
    """
    optional = SIGNAL_KIND[0] | None, SIGNAL_KIND[1]
    check_kinds("identify", input=(input, *SIGNAL_KIND), output=(output, *optional))
    with keeping_cautions() as said, threadpool_limits(1):
        alone = name_of(input, "") if output is None and not test and incident is None else ""
        if alone and not phase_table and is_load_pull(user_path(alone)):
            return identify_load_pull(user_path(alone), frequency_hz, mean_dbm, full_scale, said)
        if full_scale is not None or (frequency_hz is not None and output is not None):
            raise InputError("a full scale goes with load-pull data, and a frequency with a table")
        if output is None:
            if not (name := alone):
                raise InputError("captures need an output as well as an input")
            sweep = load_power_sweep(
                user_path(name), user_path(phase_table) if phase_table else None, frequency_hz
            )
            swept = model_from_sweep(*sweep, mean_dbm)
            model = replace(swept.model, description=f"from the power sweep {Path(name).name}")
            bench = Bench(SignalPath(gain=swept.gain * model.input_scale))
            return FromSweep(model, bench, said, sweep, swept)
        if phase_table or mean_dbm is not None:
            raise InputError(
                "a table of phases and a mean power go with a power sweep, not with captures"
            )
        if (test_incident is not None) != bool(test and incident is not None):
            raise InputError(
                "--test-incident is needed with both --test and --incident, and only then"
            )
        signals = [input, output, incident, *(test or (None, None)), test_incident]
        rows, rate = at_one_rate(signals, sample_rate_hz)
        if bandwidth_hz is not None:
            if not rate:
                raise InputError("--bandwidth needs the sample rate; add --sample-rate")
            check_range("--bandwidth", bandwidth_hz, MIN_BANDWIDTH * rate, MAX_BANDWIDTH * rate)
        fitted, tested = Captures(*rows[:3]), Captures(*rows[3:]) if test else None  # type: ignore[arg-type]
        with about(f"{name_of(input, 'the input')} and {name_of(output, 'the output')}"):
            found = identify_captures(fitted, tested, shape, rate)
    source = split_name(name_of(output, "captures"))[0].name
    model = replace(found.model, description=f"identified from {source}")
    bandwidth = bandwidth_hz / rate if rate and bandwidth_hz else None
    return FromCaptures(model, found.fitted_on.bench, said, found, bandwidth)


def _figures(found: Identified, bandwidth: float | None) -> dict[str, Any]:
    model, aligned = found.model, found.fitted_on
    path, rate = aligned.path, model.sample_rate_hz
    (drive, *outputs), centre = centred(found.test_signals())
    acpr: list[float | None] = [None, None]
    if len(drive) >= POINTS:
        bandwidth = bandwidth or max(occupied_bandwidth(drive), MIN_BANDWIDTH)
        acpr = [acpr_db(output, bandwidth) if bandwidth < 0.5 else None for output in outputs]
    damage = aligned.damage.glitches if aligned.damage else []
    return {
        "test_nmse_db": found.test_nmse_db,
        "test_samples": int((found.unseen & found.tested_on.usable).sum()),
        "measured_acpr_db": acpr[0],
        "modelled_acpr_db": acpr[1],
        "acpr_error_db": None if acpr[0] is None or acpr[1] is None else acpr[1] - acpr[0],
        "bandwidth_over_rate": bandwidth,
        "centre_over_rate": centre,
        "terms": len(model.terms),
        "slow_states": [
            {"kind": state.kind, "samples": state.samples, "seconds": rate and state.samples / rate}
            for state in (model.curves.states[0] if model.curves else ())
        ],
        "max_input": float(model.max_input[0]),
        "input_scale": model.input_scale,
        "sample_rate_hz": rate,
        "band_over_rate": model.band,
        "damage": [{"sample": glitch.sample, "what": glitch.what} for glitch in damage],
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


def _lines(results: dict[str, Any]) -> dict[str, str]:
    found, rate = results["alignment"], results["sample_rate_hz"]

    frequency = partial(frequency_text, rate_hz=rate)

    def level(decibel: float | None) -> str:
        return "none" if decibel is None else f"{decibel:.1f} dB against the signal"

    def slow(state: dict[str, Any]) -> str:
        time = f"{1e6 * state['seconds']:.3g} µs" if rate else f"{state['samples']:.0f} samples"
        return f"{'traps, a peak that fades in' if state['kind'] == 'peak' else 'heat, a mean over'} {time}"

    return {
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
        **(
            {"Slow memory": "; ".join(map(slow, results["slow_states"]))}
            if results["slow_states"]
            else {}
        ),
        "Band": " to ".join(map(frequency, results["band_over_rate"])),
        "Test NMSE": f"{results['test_nmse_db']:.2f} dB on {results['test_samples']} unseen samples",
        "ACPR error": "not measured: it needs 2048 unseen samples in a row, and room for adjacent channels"
        if results["acpr_error_db"] is None
        else f"{results['acpr_error_db']:+.2f} dB, against {results['measured_acpr_db']:.1f} dB "
        f"measured in a channel of {frequency(results['bandwidth_over_rate'])}"
        + f" around {frequency(results['centre_over_rate'])}"
        * bool(results["centre_over_rate"]),
    }
