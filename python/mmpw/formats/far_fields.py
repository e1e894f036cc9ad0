"""One far-field file: HFSS's .ffd, CST's .ffs, Feko's .ffe, or a table."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, caution
from ..model.patterns import ElementPatterns, on_grid
from ..model.units import Array
from .documents import MAX_DOCUMENT_BYTES
from .files import read_text
from .foreign import unless_foreign
from .frequencies import HERTZ, frequency_in_name
from .whole_tables import Table, is_frequency, read_table

_FREQUENCY = re.compile(
    r"^\W*frequency\b[\s,;:=]*([-+.\deE]+) *([kMG]?)(?:Hz)?[\s,;]*$", re.I | re.M
)
_COLUMNS = "theta, phi, and the real and imaginary parts of E theta and E phi"
#: What a column's name says of its part of a field.
_PARTS = {
    "phase": r"phase|\b(c?ang|arg)",
    "re": r"\bre(al)?\b|\bree",
    "im": r"\bim(ag(inary)?)?\b|\bime",
    "size": r"\b(mag|abs|amp|db)",
}


class FarField(NamedTuple):
    pattern: ElementPatterns
    frequency_hz: float | None = None
    #: The point that the file says its phase is referred to, in metres.
    place_m: Array | None = None
    #: The z and x of its own frame, in the solver's.
    axes: tuple[float, ...] = ()


def read_far_fields(path: Path, frequency_hz: float | None) -> list[FarField]:
    """A table may hold several elements."""
    with unless_foreign(path, ".ffd, .ffs, .ffe or CSV"):
        text, suffix = read_text(path, MAX_DOCUMENT_BYTES), path.suffix.lower()
        if suffix == ".ffe" or text.lstrip().startswith("##File Type"):
            return _from_ffe(text, frequency_hz)
        if suffix in (".ffd", ".ffs"):
            return [(_from_ffd if suffix == ".ffd" else _from_ffs)(text, frequency_hz)]
        table = read_table(path, _COLUMNS)
        # Any other frequency in a file's name may be the design's, or a width.
        named_hz = frequency_in_name(path.stem) if "(f=" in path.stem else None
        if table.frequencies_hz() is None and named_hz:
            table = table._replace(noted_hz=np.full(table.columns.shape[1], named_hz))
        return _from_table(table, frequency_hz)


def _numbers(text: str) -> Array:
    # Commas part the numbers, unless something else does and no number has a point.
    if "." not in text and re.search(r"\d[ ;\t]+-?\d+,\d", text):
        text = text.replace(",", ".")
    words = text.replace(",", " ").replace(";", " ").replace('"', " ").replace("−", "-").split()
    try:
        values = np.array(words, float)
    except ValueError as error:
        raise InputError(f"it is damaged: {error}") from None
    if not np.isfinite(values).all():
        raise InputError("it holds numbers that are not finite")
    return values


def _rows(values: Array, counts: Array, width: int) -> Array:
    if np.any(counts < 1) or np.any(counts % 1):
        raise InputError("its header must count the angles in whole numbers")
    if values.size != (wanted := counts.prod()) * width:
        cause = "its grid is cut off" if values.size < wanted * width else "it has too many rows"
        raise InputError(
            f"{cause}: its header promises {counts[0]:g} x {counts[1]:g} directions, "
            f"and it holds {values.size // width}"
        )
    return values.reshape(-1, width)


def _nearest(frequencies: list[float], wanted: float | None) -> int:
    span = f"{min(frequencies):.10g} to {max(frequencies):.10g} Hz"
    if wanted is None:
        if len(frequencies) > 1:
            raise InputError(
                f"it has patterns from {span}; give the carrier as coupling.frequency_hz"
            )
        return 0
    index = int(np.abs(np.array(frequencies) - wanted).argmin())
    if frequencies[index] > 0 and abs(frequencies[index] - wanted) > 0.01 * wanted:
        text = f"the nearest pattern is at {frequencies[index]:.10g} Hz, not {wanted:.10g}"
        if abs(frequencies[index] - wanted) > 0.1 * wanted:
            raise InputError(text)
        caution(text)
    return index


def frequency_taken(frequencies: Iterable[float], wanted: float | None) -> float:
    """The nearest, where each may be named many times."""
    known = sorted(set(frequencies))
    return known[_nearest(known, wanted)]


def _from_ffd(text: str, frequency_hz: float | None) -> FarField:
    """θ's and φ's start, stop and count; then rows of Eθ and Eφ, with φ running fastest."""
    head, *blocks = _FREQUENCY.split(re.sub(r"(?m)^\s*(#|//|!).*", "", text))
    promised = re.search(r"frequencies\W+(\d+)", head, re.I)
    values, frequency = _numbers(head[: promised.start()] if promised else head), None
    if len(values) < 6:
        raise InputError("an .ffd file begins with the start, stop and count of θ, and then of φ")
    sweeps, values = values[:6].reshape(2, 3), values[6:]
    if promised and int(promised[1]) != len(blocks) // 3:
        raise InputError(
            f"it is cut off: it promises {promised[1]} frequencies, and has {len(blocks) // 3}"
        )
    if blocks:
        pairs = zip(blocks[::3], blocks[1::3])
        listed = [_numbers(number)[0] * HERTZ[unit.lower()] for number, unit in pairs]
        index = _nearest(listed, frequency_hz)
        values, frequency = _numbers(blocks[3 * index + 2]), listed[index]
    fields = _rows(values, sweeps[:, 2], 4).view(complex).T
    axes = (np.linspace(start, stop, int(count)) for start, stop, count in sweeps)
    theta, phi = (angles.ravel() for angles in np.meshgrid(*axes, indexing="ij"))
    return FarField(on_grid(theta, phi, *fields), frequency)


def _from_ffs(text: str, frequency_hz: float | None) -> FarField:
    """Its frame; three powers and the frequency of each block; then each block's counts and rows."""
    bare = re.sub(r"//.*|^\W*phi\b.*", "", text, flags=re.I | re.M)
    head = re.match(r"\s*([23])[.,]\d+\s+([A-Za-z]+)", bare)
    if not head or head[2].lower() != "farfield":
        raise InputError(
            "expected a CST farfield source of version 2 or 3, with the data type Farfield"
        )
    values = _numbers(bare[head.end() :])
    count, values = (values[:1].sum(), values[1:]) if head[1] == "3" else (1, values)
    if not 1 <= count <= (len(values) - 9) / 6 or count % 1:
        raise InputError("it is cut off in its header")
    (place, z, x), start = values[:9].reshape(3, 3), 9 + 4 * int(count)
    powers, blocks = values[9:start].reshape(-1, 4), []
    for block in range(int(count)):
        counts = np.resize(values[start : start + 2], 2)
        size = 2 + 6 * int(np.clip(counts, 0, 1e6).prod())
        end = start + size if block < count - 1 else len(values)
        blocks.append(_rows(values[start + 2 : end], counts, 6))
        start = end
    index = _nearest(list(powers[:, 3]), frequency_hz)
    phi, theta = blocks[index][:, :2].T
    stimulated = powers[index, 2] if powers[index, 2] > 0 else 1
    fields = blocks[index][:, 2:].copy().view(complex).T / np.sqrt(stimulated)
    own_place = np.array([x, np.cross(z, x), z]) @ place
    axes = *z.round(4), *x.round(4)
    return FarField(on_grid(theta, phi, *fields), powers[index, 3], own_place, axes)


def _from_ffe(text: str, frequency_hz: float | None) -> list[FarField]:
    """Blocks of lines "#Key: value", the columns' names, and rows. Each configuration is an element."""
    kind = re.search(r"(?im)^##File Type: *(.*\S)", text)
    if kind and kind[1].lower() != "far field":
        raise InputError(f"this is Feko's {kind[1][:40]}, and no far field; export that as .ffe")
    bare = re.sub(r"(?m)^\s*(\*\*|##).*", "", text)
    _, *parts = re.split(r"(?m)((?:^[ \t]*#.*\n\s*)+)", bare)
    blocks = [
        ({k.lower(): v for k, v in re.findall(r"#([^:\n]+): *(.*\S)", head)}, head, rows)
        for head, rows in zip(parts[::2], parts[1::2])
    ]
    if not blocks or any("frequency" not in keys for keys, *_ in blocks):
        raise InputError("each block of an .ffe file needs its #Frequency")
    listed = [float(_numbers(keys["frequency"])[:1].sum()) for keys, *_ in blocks]
    taken = frequency_taken(listed, frequency_hz)
    blocks = [block for block, own in zip(blocks, listed) if own == taken]
    if len(requests := {keys.get("request name", "") for keys, *_ in blocks}) > 1:
        raise InputError(f"it holds the requests {', '.join(sorted(requests))}; export one")
    found = []
    for keys, head, rows in blocks:
        if (system := keys.get("coordinate system", "spherical")).lower() != "spherical":
            raise InputError(f"its coordinates are {system[:20]}; export them as spherical")
        names = re.findall(r'"([^"]*)"', head.strip().splitlines()[-1])
        counts = [keys.get(f"no. of {angle} samples", "0") for angle in ("theta", "phi")]
        values = _rows(_numbers(rows), np.resize(_numbers(" ".join(counts)), 2), len(names) or 6)
        table = Table(names or [""] * 6, values.T, np.full(len(values), taken))
        found += _from_table(table, taken)
    return found


def _from_table(table: Table, frequency_hz: float | None) -> list[FarField]:
    def nearest(frequencies: Array) -> Array:
        return frequencies == frequency_taken(frequencies, frequency_hz)

    (names, columns, *_), frequency = table.at_frequency(nearest)
    # With no unit, CST's sizes are powers unless their total is a field.
    powers = any(re.match(r"abs\((dir|gain|grlz|rcs)", name, re.I) for name in names)
    if not any(names) and len(columns) == 6:
        names = ["theta", "phi", "re theta", "im theta", "re phi", "im phi"]
    found: dict[tuple[str, str], Array] = {}
    for name, column in zip(names, columns):
        key, values = _meaning(name.lower().replace("_", " "), column, powers)
        found.setdefault(key, values)
    if ("theta", "") not in found or ("phi", "") not in found:
        raise InputError(
            f"its columns {', '.join(filter(None, names)) or 'have no names, and'} must be {_COLUMNS}"
        )
    fields = [_field(found, component) for component in ("theta", "phi")]
    ports = found.get(("port", ""), np.zeros(columns.shape[1]))
    samples = (found["theta", ""], found["phi", ""], *fields)
    if not np.isfinite([ports, *samples]).all():
        raise InputError("it lacks numbers, or holds some that are not finite")
    each = [[values[ports == port] for values in samples] for port in np.unique(ports)]
    for theta, phi, *field in each:
        directions = len(np.unique(theta + 1j * phi))
        if len(np.unique(np.c_[theta, phi, *field], axis=0)) > 1.5 * directions:
            raise InputError(
                "it holds several fields for each direction; name a column freq or port for them"
            )
    return [FarField(on_grid(*own), frequency) for own in each]


def _meaning(name: str, column: Array, powers: bool) -> tuple[tuple[str, str], Array]:
    """Which quantity and which part of it a column holds, and its values in volts or degrees."""
    if is_frequency(name):
        return ("frequency", ""), column
    if re.match(r"port|element|antenna|source", name):
        return ("port", ""), column
    component = "phi" if re.search("phi|φ", name) else name
    component = "theta" if re.search("theta|θ", name) else component
    part = next((part for part, words in _PARTS.items() if re.search(words, name)), "")
    if part == "phase" and not re.search(r"phase|\br?e ?(theta|phi|θ|φ)|\(", name):
        part = ""
    if part in ("", "phase"):
        return (component, part), np.degrees(column) if re.search(r"\brad", name) else column
    if part == "size" and re.search(r"\bdb", name):
        return (component, part), 10 ** (column.clip(-600, 600) / 20)
    if part == "size" and (powers or re.search("gain|dir", name)):
        return (component, part), np.sqrt(np.abs(column))
    unit = re.search(r"\b([kmuµnp])v\b", name)
    exponent = {"k": 3, "m": -3, "u": -6, "µ": -6, "n": -9, "p": -12}[unit[1]] if unit else 0
    return (component, part), column * 10.0**exponent


def _field(found: dict[tuple[str, str], Array], component: str) -> Array:
    if (component, "re") in found and (component, "im") in found:
        return found[component, "re"] + 1j * found[component, "im"]
    if (component, "size") in found and (component, "phase") in found:
        return found[component, "size"] * np.exp(1j * np.radians(found[component, "phase"]))
    raise InputError(
        f"it lacks E {component}: name its columns as re(E{component}) and im(E{component}), "
        f"or mag(E{component}) and phase(E{component})"
    )
