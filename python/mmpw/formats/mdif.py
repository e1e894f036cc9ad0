"""The blocks of a generic MDIF file, each with its variables as further columns."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.units import Array
from .documents import MAX_DOCUMENT_BYTES
from .files import check_file, text_lines

_WORD = re.compile(r""""[^"]*"|'[^']*'|!.*|[^\s,!]+""")
_FIELD = re.compile(r"([^\s(=]+)\s*(?:\(\s*(\w+)\s*\))?")
_SETTING = re.compile(r"(?:var\s|#)\s*" + _FIELD.pattern + r"\s*=(.*)", re.I)
#: Kinds may be named or numbered. Any other is one real number.
_TEXT, _COMPLEX = ("string", "2"), ("complex", "3")


class Block(NamedTuple):
    #: In lower case, as the columns' names are.
    name: str
    #: Those that hold numbers.
    columns: dict[str, Array]
    #: Which of them are the block's variables, and so the same in each row.
    variables: tuple[str, ...]


def read_blocks(path: Path) -> list[Block]:
    check_file(path, MAX_DOCUMENT_BYTES)
    blocks: list[Block] = []
    name, settings, fields, words = "", dict[str, complex](), list[tuple[str, str]](), list[str]()
    for number, raw in enumerate(text_lines(path), 1):
        own = [word for word in _WORD.findall(raw) if word[0] != "!"]
        line, first = " ".join(own), own[0].lower() if own else "rem"
        if setting := _SETTING.fullmatch(line):
            key, kind, text = setting.groups("")
            if kind.lower() not in _TEXT and not re.search("[\"']", text):
                settings[key.lower()] = complex(*_numbers(text.split()[:2], f"line {number}"))
        elif first == "begin" and not name:
            name = line[len(first) :].strip().lower() or "data"
        elif first.startswith("%") and name:
            fields += _FIELD.findall(line[1:].lower())
        elif first.startswith("end") and name:
            where = f"the block that ends on line {number}"
            blocks.append(Block(name, _columns(fields, words, settings, where), tuple(settings)))
            name, settings, fields, words = "", {}, [], []
        elif first != "rem" and not first.startswith("#"):
            if not fields:
                raise InputError(f"line {number} is no part of an MDIF file: {line[:50]!r}")
            words += own
    if name:
        raise InputError("it is cut off: its last block has no END")
    return blocks


def _numbers(words: list[str], where: str) -> Array:
    try:
        return np.array(words, float)
    except ValueError as error:
        raise InputError(f"{where} should hold numbers ({error})") from None


def _columns(
    fields: list[tuple[str, str]], words: list[str], settings: dict[str, complex], where: str
) -> dict[str, Array]:
    starts = np.cumsum([0, *(1 + (kind in _COMPLEX) for _, kind in fields)]).tolist()
    if not (width := starts[-1]) or not words or len(words) % width:
        raise InputError(
            f"{where} has {len(words)} values, which is no whole number of rows of {width}"
        )
    columns = {key: np.full(len(words) // width, value) for key, value in settings.items()}
    for (key, kind), start in zip(fields, starts):
        if kind not in _TEXT:
            columns[key] = _numbers(words[start::width], where).astype(complex)
        if kind in _COMPLEX:
            columns[key] += 1j * _numbers(words[start + 1 :: width], where)
    return columns
