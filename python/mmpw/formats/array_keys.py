"""A scenario's [array] and [coupling], made into an AntennaArray."""

from dataclasses import replace

import numpy as np

from ..errors import InputError, about, caution
from ..model.antennas import AntennaArray
from ..model.band_coupling import MATTERS_DB, MAX_AMPLIFIERS, CouplingCurve
from ..model.dipoles import dipole_coupling
from ..model.layout import check_array_size, distance_coupling, panel_places
from ..model.patterns import element_pattern, embedded
from ..model.scan import directions_text
from ..model.units import Array
from .coupling import Measured, load_network, port_order
from .panels import load_patterns
from .positions import check_apart, load_positions
from .precoders import load_precoder
from .scenario_keys import ScenarioKeys

_GRID_KEYS = {"spacing", "rows", "row_spacing"}
#: The dipoles' sinusoidal currents hold within this share of the carrier.
_DIPOLE_SPAN = 0.35


def build_array(keys: ScenarioKeys, with_coupling: bool = True) -> AntennaArray:
    given, coupling = keys.array, keys.coupling
    _check_together(keys)
    with about("[array]"):
        check_array_size(given.subarrays, given.elements)
        spacings = given.spacing, given.row_spacing or given.spacing
        places = panel_places(
            given.subarrays, given.elements, given.rows, *spacings, given.polarisations
        )
    size, is_line, network = len(places), given.rows == given.polarisations == 1, None
    if with_coupling and coupling.file:
        with about("coupling.file"):
            network = load_network(coupling.file, size, coupling.frequency_hz, coupling.ports)

    def own(count: int, things: str) -> Array:
        if network and coupling.ports and count != network.ports:
            raise InputError(
                f"it has {count} {things}, but coupling.file has {network.ports} ports"
            )
        return port_order(count, things, size, coupling.ports)

    if given.positions:
        with about("array.positions"):
            places = load_positions(given.positions, coupling.frequency_hz)
            if given.polarisations == 2 and 2 * len(places) == (network.ports if network else size):
                places = np.tile(places, (2, 1))
            places, is_line = places[own(len(places), "positions")], False
    patterns = element_pattern(given.element, given.polarisations)
    if given.patterns is not None:
        with about("array.patterns"):
            solved, solved_at = load_patterns(given.patterns, coupling.frequency_hz)
            count, phase = solved.fields.shape[2], given.pattern_phase
            if shared := count == given.polarisations < size:
                order, solved_at, phase = np.arange(size) // (size // count), None, "element"
            else:
                order = own(count, "patterns")
            if solved_at is not None:
                solved_at = np.take(solved_at, order, axis=0)
                if not given.positions and not _GRID_KEYS & given.model_fields_set:
                    places, is_line = solved_at[:, :2] - solved_at[0, :2], False
                elif (off := np.ptp(solved_at[:, :2] - places, axis=0).max()) > 0.1:
                    caution(
                        f"the patterns' files place the elements up to {off:.2g} wavelengths from "
                        "where [array] does, and the beams are steered by [array]"
                    )
            solved = replace(solved, fields=solved.fields[:, :, order])
            patterns = embedded(solved, places, solved_at, phase, given.polarisations)
            if shared:
                which = "all elements" if count == 1 else "each polarisation"
                patterns = replace(patterns, description=f"one pattern for {which}")
    if given.positions:
        with about("array.positions"):
            check_apart(places, patterns)
    with about("[array]"):
        array = AntennaArray(
            given.subarrays,
            given.elements,
            given.spacing,
            (0.0,) * given.subarrays,
            np.zeros((size, size), complex),
            places=None if is_line else places,
            phase_bits=given.phase_bits or 0,
            patterns=patterns,
            polarisations=given.polarisations,
        )
    array = served(array, keys)
    if not with_coupling:
        return array
    with about("coupling.file" if network else "[coupling]"):
        return _measured(array, network, keys) if network else _modelled(array, keys)


def served(array: AntennaArray, keys: ScenarioKeys) -> AntennaArray:
    """With the scenario's beams or users, and their range."""
    given = keys.array
    with about("[array]"):
        angles = given.beams_deg, given.elevations_deg, given.scan_deg, given.scan_elevation_deg
        array = array.serving(*angles, given.users or 0, given.precoder == "zero-forcing")
    if array.scan and (outside := [one for one in array.directions if not array.scan.holds(one)]):
        caution(f"the beams {directions_text(outside)} lie outside the scan range, {array.scan}")
    if array.users and given.precoder_file:
        with about("array.precoder_file"):
            matrix = load_precoder(given.precoder_file, array.size, len(array.users))
        array = replace(array, users=replace(array.users, matrix=matrix))
    return array


def _check_together(keys: ScenarioKeys) -> None:
    array, coupling = keys.array, keys.coupling
    if not array.users and (array.precoder_file or array.precoder != "matched"):
        raise InputError("array.precoder and array.precoder_file need array.users")
    if array.precoder_file and array.precoder != "matched":
        raise InputError(
            "array.precoder_file takes the place of array.precoder; leave one of them out"
        )
    if array.users and array.phase_bits:
        raise InputError("with array.users there are no phase shifters; leave array.phase_bits out")
    listed = coupling.file or array.positions or array.patterns is not None
    carrier_unused = coupling.frequency_hz is not None and coupling.model != "dipoles"
    if not listed and (coupling.ports or carrier_unused):
        raise InputError("coupling.ports and coupling.frequency_hz need coupling.file")
    if array.patterns is not None and array.element != "isotropic":
        raise InputError("array.patterns take the place of array.element; leave one of them out")
    if coupling.file and coupling.model != "distance":
        raise InputError("coupling.file takes the place of coupling.model; leave one of them out")
    if coupling.wideband and not coupling.file and coupling.model != "dipoles":
        raise InputError('coupling.wideband needs a Touchstone coupling.file, or model = "dipoles"')
    if coupling.wideband and not coupling.frequency_hz:
        raise InputError("coupling.wideband needs the carrier as coupling.frequency_hz")
    physical = "coupling.file" if coupling.file else "dipoles" * (coupling.model == "dipoles")
    if physical and {"adjacent_db", "decay"} & set(coupling.model_dump(exclude_defaults=True)):
        caution(f"with {physical}, coupling.adjacent_db and decay have no effect")


def _modelled(array: AntennaArray, keys: ScenarioKeys) -> AntennaArray:
    coupling, signal, places = keys.coupling, keys.signal, array.positions
    if coupling.model == "distance":
        law = coupling.adjacent_db, coupling.decay
        return replace(
            array,
            coupling=distance_coupling(
                array.size, array.spacing, *law, places, array.polarisations
            ),
        )
    flat = replace(array, coupling=next(dipole_coupling(places, (1,), array.polarisations)))
    if not coupling.frequency_hz or not (coupling.wideband or _may_warn(array, keys)):
        return flat
    _check_size(array)
    span = min(signal.sample_rate_hz / coupling.frequency_hz / 2, _DIPOLE_SPAN)
    # Eight samples to a turn of the longest path.
    count = 2 * int(np.clip(8 * span * (np.ptp(places, axis=0).sum() + 6), 4, 48)) + 1
    shares = 1 + np.linspace(-span, span, count)
    matrices = np.array(list(dipole_coupling(places, shares, array.polarisations)))
    network = Measured(flat.coupling, shares * coupling.frequency_hz, matrices, 0)
    return _measured(array, network, keys)


def _may_warn(array: AntennaArray, keys: ScenarioKeys) -> bool:
    return "wideband" not in keys.coupling.model_fields_set and array.size <= MAX_AMPLIFIERS


def _check_size(array: AntennaArray) -> None:
    if array.size > MAX_AMPLIFIERS:
        raise InputError(f"coupling.wideband takes up to {MAX_AMPLIFIERS} elements")


def _measured(array: AntennaArray, network: Measured, keys: ScenarioKeys) -> AntennaArray:
    coupling, signal, frequencies = keys.coupling, keys.signal, network.frequencies_hz
    flat, carrier_hz = replace(array, coupling=network.at_carrier), coupling.frequency_hz
    if len(frequencies) < 2 and coupling.wideband:
        raise InputError("it has one frequency, and coupling.wideband needs S across the channel")
    if len(frequencies) < 2 or not carrier_hz or not (coupling.wideband or _may_warn(array, keys)):
        return flat
    _check_size(array)
    curve = CouplingCurve((frequencies - carrier_hz) / signal.sample_rate_hz, network.matrices)
    bandwidth = signal.bandwidth_hz / signal.sample_rate_hz
    if not coupling.wideband:
        if (change_db := curve.change_db(bandwidth)) > MATTERS_DB:
            caution(
                f"the coupling changes across the channel by {change_db:.0f} dB of the outgoing "
                "wave, and is taken as flat, so the figures promise too much; set "
                "coupling.wideband = true, or false if that is what you want"
            )
        return flat
    channels = min(-curve.span[0], curve.span[1]) / bandwidth
    covers = f"covers {frequencies[0]:.10g} to {frequencies[-1]:.10g} Hz"
    if channels < 0.5 - 1e-6:
        edges = (carrier_hz + side * signal.bandwidth_hz / 2 for side in (-1, 1))
        raise InputError(
            f"it {covers}, and not the channel, from " + "{:.10g} to {:.10g}".format(*edges)
        )
    if channels < 1.47:
        caution(
            f"the coupling {covers}, and not the adjacent channels; it is a guess there, "
            "so the ACLR is less sure"
        )
    if (doubt_db := curve.doubt_db(bandwidth)) > MATTERS_DB:
        caution(
            f"the coupling's frequencies are too coarse: between them S is unsure by {doubt_db:.0f} "
            "dB; solve or measure it at more"
        )
    return replace(array, coupling=curve.at_carrier(), band=curve.filters(bandwidth))
