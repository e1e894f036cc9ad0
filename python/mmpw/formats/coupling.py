"""The coupling matrix, from a Touchstone file or from a matrix in any sample format."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, about, caution
from ..model.units import Array
from . import touchstone
from .foreign import unless_foreign
from .samples import open_samples, split_name


class Measured(NamedTuple):
    """Of the array's own ports."""

    at_carrier: Array
    #: Rising, with a matrix for each. A plain matrix has none.
    frequencies_hz: Array
    matrices: Array
    #: How many ports the file has.
    ports: int


def load_coupling(
    file: str, size: int, frequency_hz: float | None = None, ports: Sequence[int] | None = None
) -> Array:
    """Λ' for `size` elements. `ports` gives each element's port, from 1; the rest are matched."""
    return load_network(file, size, frequency_hz, ports).at_carrier


def load_network(
    file: str, size: int, frequency_hz: float | None, ports: Sequence[int] | None
) -> Measured:
    path = split_name(file)[0]
    with about(path):
        if touchstone.SUFFIX.fullmatch(path.suffix):
            with unless_foreign(path, "Touchstone"):
                frequencies, matrices = touchstone.read_touchstone(path)
            matrix = _at_frequency(frequencies, matrices, frequency_hz)
        else:
            matrix = _square(open_samples(file, matrix=True).whole().T)
            frequencies, matrices = np.zeros(0), matrix[None][:0]
        count, own = len(matrix), port_order(len(matrix), "ports", size, ports)
        matrix, matrices = matrix[np.ix_(own, own)], matrices[:, own][:, :, own]
        if not np.isfinite(matrix).all():
            raise InputError("it holds numbers that are not finite")
    if (gain := np.linalg.norm(matrix, 2)) > 1.001:
        gain_db = 20 * math.log10(gain)
        caution(f"{path} is not passive: some waves leave {gain_db:.2f} dB stronger than they came")
    usable = np.isfinite(matrices).all(axis=(1, 2)) & (np.diff(frequencies, prepend=-1) > 0)
    return Measured(matrix.astype(complex), frequencies[usable], matrices[usable], count)


def port_order(count: int, things: str, size: int, ports: Sequence[int] | None) -> Array:
    """Which of `count` things, listed by port, belongs to each element."""
    if ports is None:
        if count != size:
            mend = "choose some with coupling.ports" if count > size else "change [array] to suit"
            raise InputError(f"it has {count} {things}, but the array has {size} elements; {mend}")
        return np.arange(size)
    if len(ports) != size or len(set(ports) & set(range(1, count + 1))) != size:
        raise InputError(
            f"it has {count} {things}, and coupling.ports must give each of {size} elements its own "
            f"port, from 1 to {count}"
        )
    return np.array(ports) - 1


def _square(values: Array) -> Array:
    """A flat list is taken row by row."""
    count = math.isqrt(values.size)
    if count**2 != values.size or (values.shape[1] not in (1, count) and len(values) != 1):
        raise InputError(f"a matrix of {values.shape[0]} x {values.shape[1]} is not square")
    return values.reshape(count, count)


def _at_frequency(frequencies: Array, matrices: Array, frequency_hz: float | None) -> Array:
    low, high = frequencies[[0, -1]]
    if frequency_hz is None and low == high:
        return matrices[0]
    span = f"it covers {low:.10g} to {high:.10g} Hz"
    if frequency_hz is None:
        raise InputError(f"{span}; give the carrier as coupling.frequency_hz")
    if not low * (1 - 1e-9) <= frequency_hz <= high * (1 + 1e-9):
        raise InputError(f"{span}, and coupling.frequency_hz = {frequency_hz:.10g} lies outside")
    place = np.interp(frequency_hz, frequencies, np.arange(len(frequencies)))
    below, above = matrices[math.floor(place)], matrices[math.ceil(place)]
    return below + (above - below) * (place % 1)
