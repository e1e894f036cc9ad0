"""A stored set on a scenario's array."""

from dataclasses import replace

from ..datapath.codebook import Codebook, pointing_text
from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, about, caution
from ..formats.setup import Setup
from ..model.scan import Scan


def check_fits(stored: CoefficientSet, scenario: Setup, source: str) -> None:
    array = scenario.array
    if (len(stored.subarrays), stored.elements) != (array.subarrays, array.elements):
        raise InputError(
            f"{source} is for {len(stored.subarrays)} x {stored.elements} elements, but the scenario "
            f"has {array.subarrays} x {array.elements}; give the scenario that it was trained on"
        )


def as_loaded(stored: CoefficientSet, scenario: Setup, source: str) -> CoefficientSet:
    """A stored set as the scheme `loaded`, on the scenario's own phase shifters."""
    array = scenario.array
    if isinstance(stored, Codebook):
        with about(source):
            stored = stored.entry(array.pointing)
    check_fits(stored, scenario, source)
    placed = stored.on_array(array)
    held = stored.scan_deg and all(map(Scan(*stored.scan_deg).holds, array.directions))
    moved = stored.pointing != placed.pointing and not held
    if moved or stored.shifter_layout != placed.shifter_layout:
        was, now = (
            f"{pointing_text(one.pointing, array.subarrays)} and "
            + ("a panel" if one.places else f"spacing {one.spacing}")
            + f" with {one.phase_bits} phase bits" * bool(one.phase_bits)
            for one in (stored, placed)
        )
        caution(f"{source} was trained for beams at {was}, and is measured at the scenario's {now}")
    return replace(placed, scheme="loaded")
