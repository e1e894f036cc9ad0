"""Where `apply` points a set: its subarrays' beams, or the users of its precoder."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, about, caution
from ..formats.array_keys import served
from ..formats.precoders import load_precoder
from ..formats.samples import Samples
from ..formats.scenario_keys import ScenarioKeys
from ..model.antennas import AntennaArray
from ..model.scan import (
    Direction,
    Scan,
    directions_of,
    directions_text,
    parse_directions,
    pointing_of,
)
from ..model.units import Array
from ..model.users import PRECODERS


def aimed(
    chosen: CoefficientSet,
    streams: list[Samples],
    origin: ScenarioKeys | None,
    beams: str | None,
    precoder: str | None,
) -> tuple[CoefficientSet, list[Samples]]:
    """The set on those beams, and the streams as its subarrays take them."""
    with about("--beams"):
        directions = None if beams is None else parse_directions(beams)
    if origin and origin.array.users:
        return chosen, _precoded(chosen, streams, origin, directions, precoder)
    if precoder is not None:
        raise InputError("--precoder needs a set that was trained with array.users")
    if directions is None:
        return chosen, streams
    with about("--beams"):
        turned = chosen.pointed(pointing_of(directions))
    if chosen.scan_deg:
        _check_range(chosen, directions)
    elif not np.allclose(turned.pointing, chosen.pointing, 0, 1e-3) and not chosen.is_untrained:
        caution(
            f"the set was trained only for the beams {directions_text(directions_of(chosen.pointing))}, "
            "and may distort much more on others; train tables with array.scan_deg"
        )
    return turned, streams


def _check_range(chosen: CoefficientSet, directions: list[Direction]) -> None:
    scan = Scan(*chosen.scan_deg)
    if outside := [one for one in directions if not scan.holds(one)]:
        caution(
            f"the beams {directions_text(outside)} lie outside the range that the set was trained for, "
            f"{scan}, and may distort more"
        )


def _precoded(
    chosen: CoefficientSet,
    streams: list[Samples],
    keys: ScenarioKeys,
    directions: list[Direction] | None,
    precoder: str | None,
) -> list[Samples]:
    size, given = len(chosen.subarrays), keys.array
    if (given.subarrays * given.elements, chosen.elements) != (size, 1):
        raise InputError("the scenario has array.users, and the set was not trained for those")
    if len(streams) != given.users:
        raise InputError(
            f"the set's {given.users} users need a stream each, but the inputs have {len(streams)} channels"
        )
    places, level = np.array(chosen.places) if chosen.places else None, (0.0,) * given.subarrays
    array = AntennaArray(
        given.subarrays,
        given.elements,
        chosen.spacing,
        level,
        np.zeros((size, size)),
        places=places,
    )
    if precoder is not None or directions:
        keys = keys.model_copy(update={"array": given.model_copy(update={"precoder_file": None})})
    users = served(array, keys).users
    assert users
    if precoder in PRECODERS:
        users = replace(users, zero_forcing=bool(PRECODERS.index(precoder)))
    elif precoder is not None:
        if directions:
            raise InputError("a precoder's matrix says where its users are; leave --beams out")
        with about(f"--precoder, which is {', '.join(PRECODERS)} or a file"):
            users = replace(users, matrix=load_precoder(precoder, size, len(users)))
    if directions:
        with about("--beams"):
            users = users.at(directions)
        if chosen.scan_deg:
            _check_range(chosen, directions)
    return _mixed(users.precoder(array.positions), streams)


def _mixed(matrix: Array, streams: list[Samples]) -> list[Samples]:
    length = max(stream.length for stream in streams)
    if any(stream.length < length for stream in streams):
        caution("the inputs differ in length; the shorter end in silence")

    # Every antenna asks for the same piece in turn.
    @lru_cache(maxsize=1)
    def piece(start: int, items: int) -> Array:
        return matrix @ np.vstack([stream.read(start, items) for stream in streams])

    def antenna(n: int) -> Samples:
        return Samples(f"antenna {n}", length, 1, lambda start, items: piece(start, items)[n])

    return list(map(antenna, range(len(matrix))))
