"""A stored set on a scenario's array."""

import os
from dataclasses import replace

from ..datapath.codebook import Codebook, pointing_text
from ..datapath.coefficients import CoefficientSet
from ..datapath.words import Words
from ..errors import InputError, about, caution
from ..formats.coefficients import load_origin
from ..formats.documents import read_json
from ..formats.files import user_path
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
    return replace(in_hardware(placed, scenario.network.hardware.words), scheme="loaded")


def in_hardware(
    stored: CoefficientSet, words: Words | None, full_scale: float = 0
) -> CoefficientSet:
    """Tables take those word lengths, if any, and keep the full scale that they were trained for."""
    if not words or not stored.tables:
        return stored
    own = stored.words.full_scale if stored.words else 0
    return stored.in_words(words._replace(full_scale=own or full_scale or words.full_scale))


def trained_full_scale(file: str | os.PathLike[str]) -> float:
    """That of the radio or the generator that a stored set was trained for, or 0 if there was none."""
    fields = read_json(user_path(file))
    origin = load_origin(file) if fields.get("on_bench") or fields.get("input_scale") else None
    return origin.radio.full_scale if origin else 0
