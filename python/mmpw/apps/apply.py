"""apply: stream recordings through an amplifier model or a coefficient set."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from gnuradio import gr

from .. import _native
from ..blocks.file_streams import read_source, write_sink
from ..datapath.coefficients import CoefficientSet
from ..datapath.words import Words
from ..errors import InputError, RunError, caution, check_whole
from ..formats.banks import TABLE_SUFFIXES, load_with_bench
from ..formats.coefficients import load_coefficients, load_input_scale, load_origin
from ..formats.documents import read_json
from ..formats.files import user_path
from ..formats.samples import Samples, common_rate, open_samples
from ..formats.samples.writing import SUFFIXES
from ..formats.scenario import build_scenario
from ..formats.scenario_file import read_keys
from ..formats.scenario_keys import ScenarioKeys
from ..formats.setup import hardware_of, radio_of
from ..measure.spectra import occupied_band
from ..model import bursts
from ..model.amplifiers import AmplifierBank
from ..model.signal_path import Bench, Read, SignalPath
from ..model.terms import LINEAR, lead_of
from ..model.units import Array, limited, rates_differ
from ..modelling.other_rates import at_rate_or_stretched
from ..settings import WORD_RANGES, RadioSettings
from ..studies.flowgraphs import connect_networks, connect_whole, run_to_end
from ..studies.stored_sets import in_hardware, trained_full_scale
from . import options as shared
from .beams import aimed
from .levels import check_rate, level_scales, start_of

EXAMPLE = "gr-mmpw apply amplifier.json sent.csv --out modelled.sigmf-meta"
_PIECE = 1 << 16
#: A predistorter may well reach full scale on a few peaks.
_NOTABLE = 1e-3
#: A repeating input is read whole to settle the slow states, up to so many samples.
_LONGEST_WARMED = 1 << 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    add("file FILE", "a model, a bank or a coefficient set")
    inputs = "a set's K streams; or a model's drive, then for a dual-input one its incident wave"
    add("inputs INPUT", inputs, nargs="+")
    add("--out FILE", f"ending in {', '.join(SUFFIXES)}", required=True)
    shared.add_writing(parser)
    add("--aligned", "keep a model's captured gain, but not its delay, offsets or mirroring")
    with_set = shared.adder(parser, "with a set")
    with_set(
        "--drives",
        "write what train would send, for streams at its scenario's level. That is "
        "a channel for each amplifier, within the limits, with full scale as 1",
    )
    with_set(
        "--beams AZ:EL,...",
        "a direction in degrees for each stream, in place of those that it was trained on. "
        "Write it as --beams=-20:5,10:0",
    )
    with_set("--precoder KIND", "with users: matched, zero-forcing, or a file of antennas x users")
    with_set(
        "--match-level",
        "scale the streams to the level that it was trained for. The result is "
        "scaled back, but not with --drives, with users, or with a set from linearise",
    )
    with_set("--bits N", "run tables in fixed point, with words of N bits; default: as trained")
    with_set(
        "--scenario FILE",
        "for its level, limits and word lengths; default: the one that it was trained on",
    )


def run(options: argparse.Namespace) -> None:
    path, out = user_path(options.file), shared.sample_file(options)
    kind = _kind_of(path, options.inputs)
    files = [open_samples(name) for name in options.inputs]
    shared.check_outputs(out.paths, [*options.inputs, options.file])
    rate = options.sample_rate or common_rate(files)
    channels = [file.channel(str(n)) for file in files for n in range(file.channels)]
    if kind == "gr-mmpw codebook":
        raise InputError(
            f"{path}: apply takes one set; simulate --coefficients with this codebook writes the "
            "entry for its scenario's beams as coefficients/loaded.json"
        )
    if options.drives and kind != "gr-mmpw coefficients":
        raise InputError(f"{path}: --drives needs a coefficient set")
    back, peak = np.ones(len(channels)), None
    if kind == "gr-mmpw coefficients":
        own_units, origin = load_input_scale(path), _origin(path, options.scenario)
        check_rate(rate, chosen := load_coefficients(path), origin, path.name)
        chosen = _in_words_asked(chosen, options, origin)
        channels = [channel.scaled(1 / (own_units or 1)) for channel in channels]
        scales = level_scales(channels, origin, options.match_level, path.name)
        channels = [channel.scaled(scale) for channel, scale in zip(channels, scales)]
        # A set in the generator's units gives what is to be played as it is.
        back = own_units * back if own_units else 1 / scales
        peak = origin.radio.full_scale if own_units and origin else None
        chosen, channels = aimed(chosen, channels, origin, options.beams, options.precoder)
        back = np.ones(len(channels)) if origin and origin.array.users else back
    elif options.bits is not None:
        raise InputError(f"{path}: --bits needs a coefficient set")
    elif options.match_level:
        raise InputError(f"{path}: --match-level needs a coefficient set")
    elif options.beams is not None or options.precoder is not None:
        raise InputError(f"{path}: --beams and --precoder need a coefficient set")
    if options.drives:
        radio = _radio_for(path, options.scenario, channels)
        what = f"the amplifiers' drives under {chosen.scheme}, with {radio.full_scale:g} as 1"
        with out.writing(chosen.elements * len(chosen.subarrays), rate, what) as file:
            _to_converters(chosen, radio, channels, file)
    elif kind == "gr-mmpw coefficients":
        chains, noun = _chains(chosen), "converters" if chosen.tables else "RF chains"
        each = f"of {' + '.join(map(str, chains))} {noun}, subarray by subarray,"
        what = f"the predistorted {'signal' if chains == [1] else f'signals {each}'} under {chosen.scheme}"
        with out.writing(sum(chains), rate, what) as file:
            _through_networks(chosen, channels, back, peak, file)
    else:
        bank, bench = load_with_bench(path)
        if rate and (own := bank.sample_rate_hz) and rates_differ(rate, own):
            bank = at_rate_or_stretched(bank, rate)
            if bank.sample_rate_hz == rate:
                bench = bench.stretched(rate / own)
                caution(
                    f"the model's sample rate is {own:g} Hz, and the input's {rate:g}, "
                    "so the model is resampled"
                )
        if options.aligned:
            plain = SignalPath(gain=bench.output.gain)
            bench = Bench(plain, plain)
        what = f"the distorted output of the amplifier model {path.name}"
        if doubt := bank.band_doubt(*occupied_band(channels[0].read(0, _PIECE)[0])):
            caution(f"{path.name} {doubt}")
        with out.writing(len(bank), rate or bank.sample_rate_hz, what) as file:
            _through_amplifiers(bank, bench, channels, file, out.path.parent)
    print(f"Wrote {out.path}: {what}\n{out.report}")


def _in_words_asked(
    chosen: CoefficientSet, options: argparse.Namespace, origin: ScenarioKeys | None
) -> CoefficientSet:
    words = hardware_of(origin).words if origin and options.scenario else None
    if options.bits is not None:
        check_whole("--bits", options.bits, *WORD_RANGES["bits"])
        chosen.need_tables()
        words = (words or chosen.words or Words()).with_bits(options.bits)
    if not words:
        return chosen
    if not chosen.tables:
        caution(f"only tables run in fixed point, so {chosen.scheme} runs in floating point")
    return in_hardware(chosen, words, trained_full_scale(options.file))


def _kind_of(path: Path, inputs: list[str]) -> object:
    if path.suffix.lower() != ".json" and any(name.lower().endswith(".json") for name in inputs):
        raise InputError("give the model or the set first, and then the recordings")
    return None if path.suffix.lower() in TABLE_SUFFIXES else read_json(path).get("format")


def _stream(graph: Any, source: read_source, sink: write_sink, length: int) -> None:
    run_to_end(graph)
    if failure := source.failure or sink.failure:
        raise failure
    if sink.written != length:
        raise RunError(f"the flowgraph stopped after {sink.written} of {length} samples")


def _origin(path: Path, scenario: str | None) -> ScenarioKeys | None:
    keys = read_keys(scenario) if scenario else load_origin(path)
    return build_scenario(keys).keys if keys and keys.signal.power_dbm is not None else keys


def _radio_for(path: Path, scenario: str | None, streams: list[Samples]) -> RadioSettings:
    if (keys := _origin(path, scenario)) is None:
        raise InputError(
            f"{path} does not say what it was trained on, so its full scale is unknown; add --scenario"
        )
    return radio_of(keys, bursts_db=max(bursts.excess_db(start_of(stream)) for stream in streams))


def _source_for(chosen: CoefficientSet, streams: list[Samples]) -> tuple[read_source, int]:
    count, length = len(chosen.subarrays), max(stream.length for stream in streams)
    if len(streams) != count:
        raise InputError(
            f"the set needs {count} streams, but the inputs have {len(streams)} channels"
        )
    if any(stream.length < length for stream in streams):
        caution("the inputs differ in length; the shorter end in silence")

    def read(start: int, items: int) -> Array:
        return np.vstack([stream.read(start, items) for stream in streams])

    return read_source(read, length, [1] * count), length


def _to_converters(
    chosen: CoefficientSet, radio: RadioSettings, streams: list[Samples], file: IO[bytes]
) -> None:
    (source, length), size = _source_for(chosen, streams), len(streams) * chosen.elements
    if len(radio.phases_deg) not in (0, size):
        raise InputError(f"radio.tx_phases_deg needs a value for each of {size} amplifiers")
    limits = radio.full_scale, radio.max_power_db
    limiter = _native.drive_limiter(size, *limits, [], radio.phases_deg)
    graph, sink = gr.top_block("mmpw apply"), write_sink(_writer(file), 1, [1] * size)
    chain = connect_whole(graph, [(source, k) for k in range(len(streams))], chosen)
    graph.connect(chain.beamformer, limiter)
    for channel in range(size):
        graph.connect((limiter, channel), (sink, channel))
    _stream(graph, source, sink, length)
    if (held := limiter.limited_samples()) > _NOTABLE * length * size:
        caution(
            f"{held} samples were held to the limits; check the streams' level, "
            "radio.full_scale and radio.max_power_db"
        )


def _chains(chosen: CoefficientSet) -> list[int]:
    return [one.converters for one in chosen.tables] or [
        part.wiring.cost.rf_chains for part in chosen.subarrays
    ]


def _through_networks(
    chosen: CoefficientSet, streams: list[Samples], back: Array, peak: float | None, file: IO[bytes]
) -> None:
    """Each subarray's chains are held to `peak`, and then multiplied by its value in `back`."""
    (source, length), count = _source_for(chosen, streams), len(streams)
    chains, most = _chains(chosen), chosen.cost.rf_chains
    graph, write = gr.top_block("mmpw apply"), _writer(file, peak, back.repeat(chains))
    ports = [(source, k) for k in range(count)]
    if chosen.tables:
        used = np.flatnonzero(np.arange(most) < np.array(chains)[:, None])
        sink = write_sink(lambda items: write(items[:, used]), count * most, [count * most])
        graph.connect(connect_whole(graph, ports, chosen, most).beamformer, sink)
        return _stream(graph, source, sink, length)
    chosen, sink = replace(chosen, chain_ports=most), write_sink(write, most, chains)
    networks = connect_networks(graph, ports, chosen)[-count:]
    for k, network in enumerate(networks):
        graph.connect(network, (sink, k))
    return _stream(graph, source, sink, length)


def _through_amplifiers(
    bank: AmplifierBank, bench: Bench, inputs: list[Samples], file: IO[bytes], folder: Path
) -> None:
    count, length = len(bank), inputs[0].length
    dual_input = bank.is_dual_input and len(inputs) == 2 and count == 1
    incident = inputs.pop() if dual_input else None
    if len(inputs) not in (1, count):
        wanted = "one drive" + f", or one for each of {count} amplifiers" * (count > 1)
        raise InputError(f"the model needs {wanted}, but the inputs have {len(inputs)} channels")
    held, delay = 0, bench.output.delay
    if not bench.periodic and abs(delay) - bench.tail > length / 2:
        caution(
            f"the model's captures had a delay of {delay:.0f} samples, which moves most of the "
            "signal out of the file; --aligned leaves it out"
        )

    def drives(start: int, items: int) -> Array:
        nonlocal held
        rows = np.vstack([drive.read(start, items) for drive in inputs]) / bank.input_scale
        held += int(np.any(np.abs(rows) > bank.max_input[:, None] * 1.001, axis=0).sum())
        if incident is None:
            return np.broadcast_to(rows, (count, items))
        wave = (bench.incident or bench.output).backward(_reading(incident.read), start, items)
        return np.vstack([rows, wave])

    if bank.has_slow_memory and bench.periodic and length * count <= _LONGEST_WARMED:
        bank, held = bank.warmed(drives(0, length)[:count]), 0
    block = _with_injector(bank) if incident else _native.pa_array(bank, np.zeros((count, count)))
    width = count + bool(incident)
    source = read_source(drives, length + lead_of(bank.terms), [width])
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".") as spool:
        graph, sink = gr.top_block("mmpw apply"), write_sink(_writer(spool), width, [count])
        graph.connect(source, block, sink)
        _stream(graph, source, sink, length)
        spool.flush()
        _as_captured(Path(spool.name), length, count, bench, file)
    if held:
        caution(f"{held} samples lay past the model's valid input, and were limited")


def _with_injector(bank: AmplifierBank) -> Any:
    """The model beside a plain wire that is coupled into its output, and so carries its c."""
    wire = np.array([[term == LINEAR for term in bank.terms]])
    rows, limits = np.vstack([bank.coefficients, wire]), np.append(bank.max_input, 1e9)
    curves = bank.curves and bank.curves.taken(np.zeros(2, int))
    if curves:
        own = np.array([1, 0])[:, None, None]
        curves = replace(curves, output=curves.output * own, slow=curves.slow * own)
    pair = AmplifierBank(bank.terms, rows, limits, curves=curves)
    return _native.pa_array(pair, np.array([[0, 1], [0, 0]]))


def _as_captured(spool: Path, length: int, count: int, bench: Bench, file: IO[bytes]) -> None:
    def fetch(start: int, items: int) -> Array:
        return np.fromfile(spool, "<c8", items * count, offset=8 * start * count)

    clean = Samples("the model's output", length, count, fetch)
    period = length if bench.periodic else None
    readers = [_reading(clean.channel(str(n)).read, period) for n in range(count)]
    total, piece = length + bench.tail, max(_PIECE // count, 256)
    for start in range(0, total, piece):
        rows = [bench.output.forward(read, start, min(piece, total - start)) for read in readers]
        _writer(file)(np.transpose(rows))


def _reading(read: Callable[[int, int], Array], period: int | None = None) -> Read:
    def first_channel(start: int, count: int) -> Array:
        if period is None:
            return read(start, count)[0]
        turns = range(0, count + period, period)
        return sum(read(start % period - turn, count)[0] for turn in turns)

    return first_channel


def _writer(file: Any, peak: float | None = None, scale: Any = 1) -> Callable[[Array], object]:
    def write(items: Array) -> None:
        file.write(np.ascontiguousarray(scale * (limited(items, peak) if peak else items), "<c8"))

    return write
