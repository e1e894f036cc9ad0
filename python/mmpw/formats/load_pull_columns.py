"""The columns of a load-pull table: what their names mean, and the waves that follow from them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..errors import InputError, caution
from ..fitting.load_curves import LoadPull
from ..model.units import Array
from .frequencies import in_hertz, listed_in_mhz

Columns = dict[str, Array]
EXPECTED = (
    "the drive (Pin in dBm, or a1), the load (Gamma, Z, or the wave a2), and the output "
    "(Pout in dBm and its phase, or the wave b2)"
)
#: Each quantity, and the words of a name that mean it. They are tried in this order.
_QUANTITIES = {
    "other": r"\b(source|src|b 1|index|no|point|temp\w*|acpr|aclr|evm|imd?|gate"
    r"|[iv]gs?q?|idq|[23] ?f 0?|h [23]|harm\w*)\b"
    r"|\b(gamma|z|s) ?(in|s|11)\b|\bzs\b",
    "frequency": r"\b(f|freq\w*|f 0|fund\w*)\b",
    "reference": r"\bz ?(0|o|ref)\b",
    "pae": r"\bpae\b",
    "efficiency": r"\b(eff\w*|de|deff|eta|η)\b",
    "current": r"\b(i ?(dc|dd?|ds|cc?|out)|current)\b",
    "voltage": r"\b(v ?(dc|dd?|ds|cc|out)|voltage)\b",
    "supply": r"\b(p ?dc|supply|dc power)\b",
    "impedance": r"\b([zrx] ?(l|load)|z|impedance|resistance|reactance|ohms?|ω)\b|^[rx]$",
    "reflection": r"\b(gamma ?\w*|γ|refl\w*|rho|load|gl|g load)\b",
    "incident": r"\b(a 2|incident|return\w*|reverse)\b",
    "input": r"\b(a 1|p ?(in|av|avs|avail\w*)|pi|input|drives?|avail\w*)\b",
    "output": r"\b(b 2|b|p ?out|po|p ?del\w*|out\w*)\b",
    "gain": r"\b(gain|g[tp]|s 21)\b",
    "wave": r"\ba\b",
    "phase": r"\b(am ?pm|phase|angle)\b",
}
_PARTS = {
    "real": r"\b(re|real|resistance|r|rl|rload)\b",
    "imaginary": r"\b(im|imag\w*|reactance|x|xl|xload)\b",
    "angle": r"\b(ph|phase|ang|angle|arg|deg\w*|rad\w*)\b|°|∠",
}
_POWER_UNITS = {"dbm": -30, "dbw": 0, "mw": 1e-3, "w": 1, "watts": 1}
#: The load of a power sweep is measured to be the same within this.
_ONE_LOAD = 0.04
#: Frequencies within this share of each other are one.
_SAME_FREQUENCY = 1e-3


class _Column(NamedTuple):
    words: str
    values: Array

    def unit(self, known: Iterable[str]) -> str:
        return next((word for word in reversed(self.words.split()) if word in known), "")

    def in_watts(self, usual: str = "") -> Array | None:
        if not (unit := self.unit(_POWER_UNITS) or usual):
            return None
        size, values = _POWER_UNITS[unit], self.values.real
        return np.asarray(10 ** ((values + size) / 10) if unit[0] == "d" else values * size)


def _words(name: str) -> str:
    """As "gamma load re" of GammaLoad_Re, and "b 2 mag" of |b2| mag."""
    text = re.sub(r"dBm|dBW|dB|[kMG]Hz|m[WA]\b", lambda unit: f" {unit[0].lower()} ", name)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+|[°∠%]", text.lower().replace("γ", " γ ")))


def _quantity(name: str) -> str:
    bare = re.sub(r"\bim\b", "", _words(name))
    found = next((q for q, form in _QUANTITIES.items() if re.search(form, bare)), "other")
    return "incident" if found == "wave" else found


def is_known(name: str) -> bool:
    return _quantity(name) != "other"


def _finite_points(columns: Columns) -> Columns:
    """A tuner or a solver marks a point that it could not reach with NaN."""
    columns = {name: values for name, values in columns.items() if np.isfinite(values).any()}
    known = [np.isfinite(values) for name, values in columns.items() if is_known(name)]
    if not known:
        return columns
    kept = np.all(known, axis=0)
    return {name: values[kept] for name, values in columns.items()} if kept.any() else columns


class _Table:
    def __init__(self, columns: Iterable[tuple[str, Array]]) -> None:
        self.parts: dict[str, dict[str, _Column]] = defaultdict(dict)
        self.every: dict[str, list[_Column]] = defaultdict(list)
        for name, values in columns:
            words = _words(name)
            part = next((part for part, form in _PARTS.items() if re.search(form, words)), "size")
            quantity = _quantity(name)
            self.parts[quantity].setdefault(part, column := _Column(words, values))
            self.every[quantity].append(column)

    def size(self, quantity: str) -> _Column | None:
        return self.parts[quantity].get("size")

    def turns(self, quantity: str) -> Array | None:
        if (
            angle := self.parts[quantity].get("angle")
            or (self.size(quantity) if quantity == "phase" else None)
        ) is None:
            return None
        radians = (
            angle.values.real if re.search(r"\brad", angle.words) else np.radians(angle.values.real)
        )
        return np.exp(1j * radians)

    def whole(self, quantity: str) -> Array | None:
        """A complex quantity: from its two parts, from its size and its angle, or from one column."""
        parts, size, turns = self.parts[quantity], self.size(quantity), self.turns(quantity)
        if "real" in parts and "imaginary" in parts:
            return np.asarray(parts["real"].values.real + 1j * parts["imaginary"].values.real)
        if size and size.values.imag.any():
            return size.values
        if size is None or turns is None:
            return None
        if (watts := size.in_watts()) is not None:
            return np.asarray(np.sqrt(watts) * turns)
        return np.asarray(
            (10 ** (size.values.real / 20) if size.unit(["db"]) else size.values) * turns
        )

    def reflections(self) -> Array | None:
        if (impedance := self.whole("impedance")) is None or self.whole("reflection") is not None:
            return self.whole("reflection")
        reference = self.size("reference")
        return reflection_of(impedance, reference.values if reference else 50)


def reflection_of(impedance: Array, reference: Array | complex) -> Array:
    return np.asarray((impedance - np.conj(reference)) / (impedance + reference))


def loads_around(sizes: Array, share: float) -> Array:
    """Rows of returning waves, up to that share of each size, at which to try a table's own formula."""
    rings = np.outer([0.5, 1], np.exp(2j * np.pi * np.arange(6) / 6))
    return np.outer(np.append(0, rings), share * np.maximum(sizes, 0.05 * sizes.max()))


def at_frequency(columns: Columns, frequencies: Array | None, wanted_hz: float | None) -> Columns:
    if frequencies is None:
        return columns
    kept = of_frequency(frequencies.real, wanted_hz)
    return {name: values[kept] for name, values in columns.items()}


def of_frequency(frequencies: Array, wanted_hz: float | None) -> Array:
    """Which are the wanted one. With none wanted, all must be one."""
    known = np.unique(frequencies)
    if wanted_hz is None and known[-1] > (1 + _SAME_FREQUENCY) * known[0]:
        raise InputError(
            f"it holds {len(known)} frequencies ({listed_in_mhz(known)}); choose one with "
            f"identify --frequency, as in --frequency {known[len(known) // 2] / 1e6:.7g}e6"
        )
    wanted = known[0] if wanted_hz is None else wanted_hz
    nearest = known[np.abs(known - wanted).argmin()]
    if abs(nearest - wanted) > _SAME_FREQUENCY * wanted:
        raise InputError(f"it holds no data at {wanted:g} Hz, but at {listed_in_mhz(known)}")
    return np.abs(frequencies - nearest) <= _SAME_FREQUENCY * nearest * (wanted_hz is None)


def has_loads(columns: Columns) -> bool:
    """Whether it is a load-pull, and no power sweep that merely notes its one load."""
    table = _Table(_finite_points(columns).items())
    if (loads := table.reflections()) is None:
        loads = table.whole("incident")
        return loads is not None and bool(loads.any())
    return bool(np.abs(loads - loads.mean()).max() > _ONE_LOAD)


def load_pull_of(given: Columns, frequency_hz: float | None) -> LoadPull:
    columns = _finite_points(given)
    if lost := max((len(given[name]) - len(values) for name, values in columns.items()), default=0):
        caution(f"points that are not finite are left out: {lost} of them")
    if frequency := _Table(columns.items()).size("frequency"):
        columns = at_frequency(
            columns, in_hertz(frequency.values.real, frequency.words), frequency_hz
        )
    table = _Table(columns.items())
    loads, incident = table.reflections(), table.whole("incident")
    if loads is None and incident is None:
        raise InputError(f"it has no load with both of its parts; expected {EXPECTED}")
    drive, in_watts = _drive(table)
    output, output_in_watts = _output(table, drive, loads, incident)
    incident = loads * output if incident is None else incident
    supply, supply_in_watts = _supply(
        table, np.abs(drive) ** 2, np.abs(output) ** 2 - np.abs(incident) ** 2
    )
    turns = np.exp(-1j * np.angle(drive))
    in_watts = in_watts or output_in_watts or supply_in_watts
    return LoadPull(np.abs(drive), incident * turns, output * turns, supply, in_watts)


def _amplitudes(column: _Column) -> tuple[Array, bool]:
    """And whether their squares are watts. A power with no unit is in dBm."""
    is_power = re.search(r"\b(p ?(in|av\w*|out|del\w*)|p[io]|power)\b", column.words)
    if (watts := column.in_watts("dbm" if is_power else "")) is None or "sqrt" in column.words:
        if column.values.real.min() < 0:
            raise InputError(
                f"the amplitudes in {column.words!r} are below 0; if they are dBm, say so in its name"
            )
        return column.values.real, "sqrt" in column.words
    if watts.min() < 0:
        raise InputError(f"the powers in {column.words!r} must not be below 0")
    return np.sqrt(watts), True


def _drive(table: _Table) -> tuple[Array, bool]:
    size, whole = table.size("input"), table.whole("input")
    if whole is not None:
        return whole, bool(size and size.in_watts() is not None)
    if size is None:
        raise InputError(f"it has no column of the drive; expected {EXPECTED}")
    return _amplitudes(size)


def _output(
    table: _Table, drive: Array, loads: Array | None, incident: Array | None
) -> tuple[Array, bool]:
    size, gain = table.size("output"), table.size("gain")
    delivered = size is None or not re.search(r"\bb\b", size.words)
    is_power = size is not None and not size.values.imag.any() and _amplitudes(size)[1]
    if (whole := table.whole("output")) is not None and (
        not is_power or "real" in table.parts["output"]
    ):
        return whole, False
    if size:
        sizes, in_watts = _amplitudes(size)
    elif gain:
        sizes, in_watts = np.abs(drive) * 10 ** (gain.values.real / 20), False
    else:
        raise InputError(f"it has no column of the output; expected {EXPECTED}")
    # An output power or a gain is of what the load takes, which lacks what it sends back.
    if delivered and (in_watts or not size):
        if loads is not None and np.abs(loads).max() >= 1:
            raise InputError("a load reflects 1 or more, and so takes no power; check its columns")
        if loads is not None:
            sizes = sizes / np.sqrt(1 - np.abs(loads) ** 2)
        elif incident is not None:
            sizes = np.hypot(sizes, np.abs(incident))
    turns = next((t for t in map(table.turns, ("output", "gain", "phase")) if t is not None), None)
    if turns is None:
        caution(
            "the table has no column of the output's phase, so the model has no AM/PM, "
            "and only half of what a load does"
        )
    return sizes * (1 if turns is None else turns), in_watts


def _supply(table: _Table, drive_power: Array, delivered: Array) -> tuple[Array | None, bool]:
    if supply := table.size("supply"):
        watts = supply.in_watts()
        return supply.values.real if watts is None else watts, watts is not None
    if (currents := table.every["current"]) and len(volts := table.every["voltage"]) in (
        1,
        len(currents),
    ):
        amperes = np.array(
            [one.values.real * (1e-3 if one.unit(["ma"]) else 1) for one in currents]
        )
        return np.abs(amperes * [one.values.real for one in volts]).sum(axis=0), True
    for quantity, gained in (("efficiency", delivered), ("pae", delivered - drive_power)):
        if column := table.size(quantity):
            if not (shares := column.values.real).all():
                caution("an efficiency of 0 does not tell the supply, which is left out")
                break
            return gained / shares * (100 if column.unit("%") or shares.max() > 1 else 1), False
    return None, False
