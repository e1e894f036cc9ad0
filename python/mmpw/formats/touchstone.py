"""Touchstone files of versions 1 and 2, as their specification has them.

scikit-rf's reader scales version 1's admittances the wrong way, leaves half of a triangular matrix
of two ports unset, and refuses short option lines. So this one is ours.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.units import Array
from .documents import MAX_DOCUMENT_BYTES
from .files import read_text

SUFFIX = re.compile(r"\.(?:ts|[syzgh](\d+)p)", re.I)
_UNITS = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_KEYWORD = re.compile(r"^[ \t]*\[([^\]\n]*)\]", re.M)
_UNREAD = {
    "mixed-mode order": "it has mixed-mode parameters ([Mixed-Mode Order]), whose ports are "
    "differential and common modes and no antennas; export single-ended ones",
    "sparse matrix mapping": "it has a [Sparse Matrix Mapping], which is not read; export the full matrix",
    "binary": "it has [Binary] data, which is not read; export it as text",
}


class _Options(NamedTuple):
    hertz: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    ohms: tuple[float, ...] = (50.0,)


def read_touchstone(path: Path) -> tuple[Array, Array]:
    """The rising frequencies, and S at each, for the file's own reference impedances."""
    text = re.sub(r"!.*", "", read_text(path, MAX_DOCUMENT_BYTES))
    if not text.strip():
        raise InputError("the file is empty")
    text = re.sub(r"\[begin information\].*?\[end information\]", "", text, flags=re.I | re.S)
    line = re.search(r"^[ \t]*#(.*)", text, re.M)
    options = _options(line[1]) if line else _Options()
    first, *rest = _KEYWORD.split(re.sub(r"^[ \t]*#.*", "", text, flags=re.M))
    names = (" ".join(key.lower().replace("_", " ").split()) for key in rest[::2])
    keywords = dict(zip(names, rest[1::2]))
    if unread := keywords.keys() & _UNREAD.keys():
        raise InputError(_UNREAD[unread.pop()])
    second = "version" in keywords
    ports = _ports(path, keywords)
    shape = keywords.get("matrix format", "full").strip().lower()
    if shape not in ("full", "lower", "upper"):
        raise _damaged(f"[Matrix Format] is {shape[:20]!r}")
    size = 1 + (2 * ports**2 if shape == "full" else ports * (ports + 1))
    numbers = _numbers(keywords.get("network data", "") if second else first)
    rows = _rows(numbers, size, ports == 2 and not second)
    promised = keywords.get("number of frequencies")
    if promised is not None and [len(rows)] != _numbers(promised).tolist():
        raise _damaged(f"it has {len(rows)} frequencies, and not its [Number of Frequencies]")
    by_column = ports == 2 and keywords.get("two-port data order", "21_12").strip() != "12_21"
    matrices = _matrices(_complex(rows[:, 1:], options.form), ports, shape, by_column)
    ohms = _numbers(keywords["reference"]) if "reference" in keywords else np.array(options.ohms)
    if len(ohms) not in (1, ports) or not np.all(ohms > 0):
        raise _damaged(f"it needs a positive reference impedance, or one for each of {ports} ports")
    # Version 1 holds parameters that are divided by the reference already.
    matrices = _scattering(matrices, options.parameter, np.resize(ohms if second else 1.0, ports))
    order = np.argsort(rows[:, 0], kind="stable")
    return rows[order, 0] * options.hertz, matrices[order]


def _damaged(cause: str) -> InputError:
    return InputError(f"this Touchstone file is damaged or cut off: {cause}")


def _options(line: str) -> _Options:
    """In any order, and each may be left out."""
    options, words = _Options(), re.findall(r"[a-z]+|[-+]?[\d.]+(?:e[-+]?\d+)?|\S", line.lower())
    while words:
        word = words.pop(0)
        if word in _UNITS:
            options = options._replace(hertz=_UNITS[word])
        elif word in ("s", "y", "z", "g", "h"):
            options = options._replace(parameter=word)
        elif word in ("ma", "db", "ri"):
            options = options._replace(form=word)
        elif word == "r":
            count = next((n for n, w in enumerate(words) if w.isalpha()), len(words))
            ohms, words = tuple(_numbers(" ".join(words[:count]))), words[count:]
            options = options._replace(ohms=ohms or options.ohms)
        else:
            raise _damaged(f"its option line has the word {word[:20]!r}")
    return options


def _ports(path: Path, keywords: dict[str, str]) -> int:
    named = SUFFIX.fullmatch(path.suffix)
    text = keywords.get("number of ports", "").strip() or (named and named[1]) or ""
    if not (text.isdecimal() and 0 < int(text) < 1 << 14):
        raise _damaged(
            "neither its name, as in x.s4p, nor [Number of Ports] says how many ports it has"
        )
    return int(text)


def _numbers(text: str) -> Array:
    try:
        return np.fromiter(map(float, _words(text)), float)
    except ValueError as error:
        raise _damaged(str(error)[:80]) from None


def _words(text: str) -> Iterator[str]:
    # An instrument that is set to another language writes decimal commas.
    comma = "." if "." not in text and re.search(r"\d,\d", text) else " "
    for line in text.splitlines():
        yield from line.replace(",", comma).replace("D", "E").replace("−", "-").split()


def _rows(numbers: Array, size: int, noise_may_follow: bool) -> Array:
    if len(numbers) == 0:
        raise InputError("this Touchstone file holds no network data")
    falls = np.flatnonzero(np.diff(numbers[::size]) <= 0)
    if noise_may_follow and len(falls):
        noise = numbers[(falls[0] + 1) * size :]
        if len(noise) % 5 == 0 and np.all(np.diff(noise[::5]) > 0):
            numbers = numbers[: -len(noise)]
    if len(numbers) % size == 0 and numbers[0] < 0 and np.all(np.diff(numbers[::size]) > 0):
        raise InputError(
            "this Touchstone file is a sweep of power or of time, and not of frequency"
        )
    if len(numbers) % size or not np.all(numbers[::size] >= 0):
        raise _damaged(
            f"its {len(numbers)} numbers do not make rows of {size}, each after a frequency"
        )
    return numbers.reshape(-1, size)


def _complex(pairs: Array, form: str) -> Array:
    first, second = pairs[:, ::2], pairs[:, 1::2]
    with np.errstate(all="ignore"):
        size = 10 ** (first / 20) if form == "db" else first
        return first + 1j * second if form == "ri" else size * np.exp(1j * np.radians(second))


def _matrices(values: Array, ports: int, shape: str, by_column: bool) -> Array:
    if shape == "full":
        matrices = values.reshape(-1, ports, ports)
        return matrices.swapaxes(1, 2) if by_column else matrices
    matrices = np.zeros((len(values), ports, ports), complex)
    rows, columns = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
    matrices[:, rows, columns] = matrices[:, columns, rows] = values
    return matrices


def _scattering(matrices: Array, parameter: str, ohms: Array) -> Array:
    if parameter == "s":
        return matrices
    if parameter in "gh" and len(ohms) != 2:
        raise _damaged(f"{parameter.upper()}-parameters are for two ports only")
    # 1 for a port whose row gives a voltage, and -1 for one whose row gives a current.
    signs = np.resize({"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}[parameter], len(ohms))
    scale, unit = ohms ** (-signs / 2), np.eye(len(ohms))
    normal = matrices * np.outer(scale, scale)
    try:
        return signs[:, None] * np.linalg.solve(normal + unit, normal - unit)
    except np.linalg.LinAlgError:
        raise InputError(f"its {parameter.upper()}-parameters have no S-parameters") from None
