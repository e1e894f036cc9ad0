"""`mmpw.linearise`: from one capture of one amplifier to a predistorted waveform."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..blocks.status_text import caveat
from ..capture.recordings import AlignedCaptures
from ..datapath.coefficients import CoefficientSet
from ..errors import (
    InputError,
    about,
    caution,
    check_kinds,
    check_range,
    check_whole,
    counted,
    keeping_cautions,
)
from ..fitting.least_squares import MARGIN, STEADY
from ..formats.coefficients import save_coefficients
from ..formats.documents import document
from ..formats.earlier import keep_copies
from ..formats.files import user_path
from ..formats.samples.writing import SampleFile
from ..formats.scenario_keys import ArrayKeys, RadioKeys, ScenarioKeys, SignalKeys
from ..learn.brief import Brief
from ..learn.session import Session
from ..measure.leakage import range_key
from ..measure.limits import equalised_error_percent
from ..measure.spectra import POINTS, aclr_db, centred, faded, occupied_band, occupied_bandwidth
from ..model import bursts
from ..model.amplifiers import AmplifierBank
from ..model.antennas import AntennaArray
from ..model.ofdm import MIN_BANDWIDTH
from ..model.terms import LINEAR
from ..model.units import Array, amplitude, decibels, limited, mean_power
from ..modelling.blend import Blend
from ..modelling.from_captures import Captures, Identified, later_capture
from ..modelling.model_choice import ModelShape
from ..plants.model import ModelPlant
from ..settings import MAX_SEARCH, Hardware, NetworkSettings
from .identification import FromCaptures, identify
from .prediction import Doubts, predicted
from .report.findings import Findings, frequency_text
from .report.page import save_plot
from .report.plots.captures import before_and_after
from .report.plots.style import Plot
from .signals import SIGNAL_KIND, Signal, at_one_rate, name_of

DEFAULT_TERMS, SCHEMES = 48, ("bo", "tables")
NOTE = (
    "These are the model's predictions, with its own error, and they take the receiver to be linear. "
    "Play the waveform, and give its capture with --again to refine it."
)
_MOST_SAMPLES, _TRAINING_SHARE = 49152, 0.75
_LINEAR_PERCENT, _WIDEST, _CLEAN_DB = 0.01, 0.9, 75
_FEWEST_SAMPLES = 4 * (POINTS + 2 * MARGIN)


def files_beside(path: Path) -> list[Path]:
    """The model and its plot, the set, and the plot of the prediction."""
    names = ("model.json", "model.png", "set.json", "prediction.png")
    return [path.with_name(f"{path.stem}.{name}") for name in names]


@dataclass(frozen=True, eq=False, repr=False)
class Linearisation(Findings):
    #: Predistorted, in the input's own units and timing.
    waveform: Array
    #: For the waveform in the model's units: divided by `identification.model.input_scale`.
    coefficients: CoefficientSet
    identification: FromCaptures
    #: A stretch that training never saw, and the model's output without and with predistortion.
    tested: Array
    bandwidth: float
    #: The waveform's mean power, in the model's units.
    level_db: float
    warnings: list[str]
    doubts: Doubts
    #: For each later capture, its ACLR as it was heard.
    played: list[dict[str, float]]

    def results(self) -> dict[str, Any]:
        (_, *outputs), centre = centred(self.tested)
        model, chosen = self.identification.model, self.coefficients
        before, after = predicted(self.tested, self.doubts, self.bandwidth)
        fields = {
            "before": before,
            "after": after,
            **({"played": self.played} if self.played else {}),
            "power_change_db": float(decibels(mean_power(outputs[1]) / mean_power(outputs[0]))),
            "terms": len(chosen.term_names) + (not chosen.tables),
            "scheme": chosen.scheme,
            "total_multipliers": chosen.datapath.cost.total_multipliers,
            "peak": float(np.abs(self.waveform).max()),
            "captured_peak": float(model.max_input[0] * model.input_scale),
            "model_nmse_db": self.identification.found.test_nmse_db,
            "bandwidth_over_rate": self.bandwidth,
            "centre_over_rate": centre,
            "note": NOTE,
            "warnings": self.warnings,
        }
        return document("linearisation", 1, fields)

    def lines(self) -> dict[str, str]:
        found = self.results()

        def change(key: str, unit: str, style: str) -> str:
            before, after = (found[when] for when in ("before", "after"))
            low, high = after[range_key(key)]
            return (
                f"{before[key]:{style}} {unit} before; about {after[key]:{style}} {unit} after, "
                f"between {low:{style}} and {high:{style}}"
            )

        names = {"carrier_aclr_db": "Beside a carrier", "gap_aclr_db": "In the gaps"}
        carriers = {
            name: change(key, "dB", ".1f") for key, name in names.items() if key in found["after"]
        }
        heard = ", ".join(f"{one['aclr_db']:.1f} dB" for one in self.played)
        played = {"Played": f"ACLR {heard} as captured, noise included"} if heard else {}
        size = counted(found["terms"], "term")
        if self.coefficients.tables:
            size = f"look-up tables, with {counted(found['total_multipliers'], 'multiplier')}"
        return {
            "Model": f"NMSE {found['model_nmse_db']:.1f} dB on unseen samples, which then joined the fit",
            "Predistorter": f"{size}; power "
            f"{found['power_change_db']:+.2f} dB against none at the same back-off",
            "Channel": f"{self._frequency(found['bandwidth_over_rate'])} wide, around "
            f"{self._frequency(found['centre_over_rate'])}; --bandwidth sets the width",
            "ACLR": "not measured: the adjacent channels lie outside the sampled band"
            if found["after"]["aclr_db"] is None
            else change("aclr_db", "dB", ".1f"),
            **carriers,
            "EVM": f"{change('evm_percent', '%', '.2f')}; against the waveform, after an equaliser",
            **played,
            "Note": NOTE,
        }

    def _frequency(self, over_rate: float) -> str:
        return frequency_text(over_rate, self.identification.model.sample_rate_hz)

    def plots(self) -> dict[str, Plot]:
        prediction = before_and_after(self.tested, self.identification.model.sample_rate_hz)
        return {**self.identification.plots(), "prediction": prediction}

    def save(self, file: str | os.PathLike[str] | SampleFile) -> None:
        """The waveform in the format of the file's suffix, with the model and the set beside it."""
        out = file if isinstance(file, SampleFile) else SampleFile(user_path(file))
        model = self.identification.model
        (model_path, _, set_path, picture) = files_beside(out.path)
        if set_path.exists():
            keep_copies([set_path, model_path, *out.paths], out.path.stem)
        self.identification.save(model_path)
        rate = model.sample_rate_hz or SignalKeys().sample_rate_hz
        width_hz, backoff_db = rate * self.bandwidth, round(-self.level_db, 3)
        signal = SignalKeys(sample_rate_hz=rate, bandwidth_hz=width_hz, backoff_db=backoff_db)
        radio = RadioKeys(full_scale=float(model.max_input[0]))
        origin = ScenarioKeys(array=ArrayKeys(subarrays=1, elements=1), signal=signal, radio=radio)
        save_coefficients(self.coefficients, set_path, origin, True, float(model.input_scale))
        save_plot(before_and_after(self.tested, model.sample_rate_hz), picture)
        with out.writing(1, model.sample_rate_hz, "a predistorted waveform") as data:
            data.write(self.waveform.astype("<c8").tobytes())


def linearise(
    input: Signal,
    output: Signal,
    *,
    waveform: Signal | None = None,
    terms: int = DEFAULT_TERMS,
    backoff_db: float = 0,
    sample_rate_hz: float | None = None,
    bandwidth_hz: float | None = None,
    scheme: str | None = None,
    multipliers: int | None = None,
    again: Sequence[tuple[Signal, Signal]] = (),
) -> Linearisation:
    """Identifies an amplifier from its input and a raw capture of its output, and predistorts a waveform.

    The waveform is by default the input, and is in the input's units. It is lowered by `backoff_db`,
    which leaves its peaks room to grow. The predistorter has at most `terms` terms. The `scheme`
    "tables" makes it of look-up tables instead, within `multipliers`, which alone also asks for those.
    Each pair in `again` is a predistorted waveform that was played, and its capture.
    """
    check_kinds("linearise", input=(input, *SIGNAL_KIND), output=(output, *SIGNAL_KIND))
    check_whole("the number of terms", terms, 2, MAX_SEARCH)
    check_range("the back-off", backoff_db, 0, 60)
    hardware, scheme = (
        Hardware(1, multipliers),
        scheme or ("bo" if multipliers is None else "tables"),
    )
    if scheme not in SCHEMES:
        raise InputError(f"the scheme of one amplifier is {' or '.join(SCHEMES)}, not {scheme!r}")
    if scheme == "bo" and multipliers is not None:
        raise InputError("multipliers are the budget of the scheme tables, and terms that of bo")
    with keeping_cautions() as said, threadpool_limits(1):
        found = identify(
            input,
            output,
            sample_rate_hz=sample_rate_hz,
            bandwidth_hz=bandwidth_hz,
            shape=ModelShape(slow_memory=False),
        )
        assert isinstance(found, FromCaptures)
        if found.found.seems_slow:
            caution(
                "the amplifier's gain follows the power of long ago, which linearise leaves as it is; "
                "train --schemes tables takes that out, with the waveform as signal.files"
            )
        later = [_later(pair, input, found.found) for pair in again]
        model, (rows, _) = found.model, at_one_rate([input, waveform], found.model.sample_rate_hz)
        samples = rows[waveform is not None]
        assert samples is not None
        stream = samples * np.float32(amplitude(-backoff_db) / model.input_scale)
        _check_waveform(stream, model)
        carried = stream[bursts.carrying(stream[None])]
        (around_zero,), centre = centred(_long(carried)[None])
        bandwidth = min(found.bandwidth or _channel_for(around_zero), _WIDEST)
        # Training knows only channels around zero, and takes one that holds the whole signal.
        around_all = min(bandwidth + 2 * abs(centre), _WIDEST)
        settings = NetworkSettings(bandwidth=around_all, search=terms, hardware=hardware)
        places = _split(np.arange(len(stream))[bursts.carrying(stream[None])], stream)
        training, test = (stream[own] for own in places)
        blend = Blend(found.found, later, around_all)
        if later and (miss := blend.miss_on(stream, later[-1])) is not None:
            blend.known_miss = miss[places[0]]
        found = replace(found, model=blend.amplifiers)
        chosen = _predistorter(blend, training, settings, scheme)
        peak = float(model.max_input[0])
        drives = [test, limited(chosen.drives(test[None])[0], peak)]
        tested = np.array([test, *map(blend.respond, drives)])[:, STEADY]
        doubts = Doubts(blend.error, drives[1][STEADY], bool(later), found.found.band)
        _check_gain(centred(tested)[0], bandwidth)
        # Generators repeat a waveform, so its end is its start's past.
        result = limited(chosen.periodic_drives(stream[None])[0], 0.99999 * peak)
        result *= np.float32(model.input_scale)
        if (held := np.mean(np.abs(result) > 0.9999 * peak * model.input_scale)) > 1e-3:
            caution(
                f"{held:.1%} of the samples are held at the peak that the capture saw, which limits the "
                "result; raise --backoff-db, or capture at more power"
            )
    level_db = float(decibels(mean_power(stream)))
    # Through a band, an ACLR would flatter.
    heard = [] if found.found.band or bandwidth >= _WIDEST / 2 else later
    played = [{"aclr_db": _heard_aclr_db(one, bandwidth)} for one in heard]
    return Linearisation(result, chosen, found, tested, bandwidth, level_db, said, doubts, played)


def _later(pair: tuple[Signal, Signal], input: Signal, first: Identified) -> AlignedCaptures:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(
            "each of again must be a pair: the waveform that was played, and its capture"
        )
    check_kinds("linearise", played=(pair[0], *SIGNAL_KIND), capture=(pair[1], *SIGNAL_KIND))
    (_, sent, heard), _ = at_one_rate([input, *pair], first.model.sample_rate_hz)
    assert sent is not None and heard is not None
    with about(f"{name_of(pair[0], 'the played waveform')} and {name_of(pair[1], 'its capture')}"):
        return later_capture(Captures(sent, heard), first)


def _heard_aclr_db(capture: AlignedCaptures, bandwidth: float) -> float:
    return aclr_db(centred(_long(capture.output * faded(capture.covered))[None])[0], bandwidth)


def _check_waveform(stream: Array, model: AmplifierBank) -> None:
    if not np.isfinite(stream).all() or not stream.any():
        raise InputError("the waveform is silent, or holds samples that are not finite")
    over_db = float(decibels((np.abs(stream).max() / model.max_input[0]) ** 2))
    if not -50 < over_db < 1:
        louder = f"add --backoff-db {over_db + 1:.1f}"
        mend = louder if over_db > 0 else "it must be in the input's units"
        raise InputError(
            f"the waveform's peak lies {over_db:+.1f} dB from the one that the capture saw; {mend}"
        )
    if doubt := model.band_doubt(*occupied_band(stream[: 1 << 20])):
        caution(f"the amplifier {doubt}")


def _check_gain(tested: Array, bandwidth: float) -> None:
    before, after = (equalised_error_percent(row, tested[0], bandwidth) for row in tested[1:])
    leaks_db = [-aclr_db(row, bandwidth) if bandwidth < 0.45 else 0 for row in tested[1:]]
    if before < _LINEAR_PERCENT:
        caution("there is next to no distortion to undo; is the capture the amplifier's output?")
    elif after > 1.1 * before or leaks_db[1] > leaks_db[0] + 1:
        raise InputError(
            "on this amplifier's model, predistortion only makes the waveform worse; give the "
            "amplifier's input first and its output second, or raise --backoff-db"
        )


def _channel_for(stream: Array) -> float:
    """Wide enough that the signal's own skirts, as of a raised cosine, do not count as leakage."""
    widths = max(occupied_bandwidth(stream), MIN_BANDWIDTH) * np.linspace(1, 1.2, 9)
    if widths[-1] > 0.45:
        return float(widths[0])
    own_db = np.array([aclr_db(stream, width) for width in widths])
    return float(widths[np.argmax(own_db >= min(own_db.max() - 6, _CLEAN_DB))])


def _long(stream: Array) -> Array:
    return np.resize(stream, max(len(stream), _FEWEST_SAMPLES))


def _split(places: Array, stream: Array) -> tuple[Array, Array]:
    """Of those samples, a stretch with the largest peak to train on, and the longest other to test on."""
    if len(places) < _FEWEST_SAMPLES:
        caution(
            "the waveform is short, so the figures are of the samples that trained the predistorter"
        )
        return _long(places), _long(places)
    count = min(int(_TRAINING_SHARE * len(places)), _MOST_SAMPLES)
    peak = int(np.abs(stream[places]).argmax())
    first = 0 if peak < count - MARGIN else min(peak - count // 4, len(places) - count)
    rest = max(places[:first], places[first + count :], key=len)
    if len(rest) <= POINTS + 2 * MARGIN:
        rest = np.hstack([places[first + count :], places[:first]])
    return places[first : first + count], rest[: 4 * _MOST_SAMPLES]


def _predistorter(
    model: Blend, stream: Array, settings: NetworkSettings, scheme: str
) -> CoefficientSet:
    brief = Brief(AntennaArray.uniform(1, 1), (LINEAR,), settings)
    plant = ModelPlant(brief, model, stream[None])
    plant.full_scale = float(model.amplifiers.max_input[0])
    outcome = Session(plant).train([scheme])
    for setback in outcome.setbacks[scheme]:
        caution(f"on the model, {caveat(setback)}")
    return outcome.results[scheme]
