"""The grammar of SCPI: messages, headers and parameters."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from math import inf, log10

from .status import ScpiError

Argument = str | bytes  # A block is bytes. A string keeps its quotes.

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:\s*E\s*[+-]?\d+)?)\s*([A-Z]*)")
_MULTIPLIERS = {
    "HZ": {"HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9},
    "S": {"S": 1, "MS": 1e-3, "US": 1e-6, "NS": 1e-9},
    "V": {"V": 1, "MV": 1e-3},
}


@dataclass(frozen=True)
class Command:
    header: str  # From the root, in capitals, with the query's question mark.
    arguments: tuple[Argument, ...]
    malformed: int = 0  # The error's code.


def read_message(stream: BufferedIOBase) -> list[Command]:
    """The commands up to the next line feed outside a block. EOFError if the client leaves."""
    commands, path = [], ""
    for header, arguments, malformed in _units(stream):
        if not header.startswith(("*", "&")):
            # Without a leading colon, a header starts where the one before it ended.
            header = header if header.startswith(":") else f"{path}:{header}"
            path = header.rpartition(":")[0]
        commands.append(Command(header.upper(), tuple(arguments), malformed))
    return commands


def _units(stream: BufferedIOBase) -> Iterator[tuple[str, list[Argument], int]]:
    def take(count: int) -> bytes:
        if len(received := stream.read(count)) < count:
            raise EOFError
        return received

    header = word = quote = ""
    arguments: list[Argument] = []
    block: bytes | None = None
    malformed = 0
    while True:
        letter = take(1).decode("latin-1")
        if quote and letter != "\n":
            word += letter
            quote = "" if letter == quote else quote
        elif not header and letter in " \t\r":
            header, word = word, ""
        elif letter in ";\n" or (header and letter == ","):
            if not header:
                header, word = word, ""
            word = word.strip()
            if quote:
                malformed = -151
            elif word and (block is not None or re.match(r"#[\d(]", word)):
                malformed = -161
            if block is not None or word or arguments or letter == ",":
                arguments.append(word if block is None else block)
            word, block = "", None
            if letter != ",":
                if header:
                    yield header, arguments, malformed
                header, arguments, malformed = "", [], 0
            if letter == "\n":
                return
        else:
            word += letter
            if letter in "'\"":
                quote = letter
            elif (size := re.fullmatch(r"\s*#([1-9])([0-9]+)", word)) and (
                len(size[2]) == int(size[1])
            ):
                word, block = "", take(int(size[2]))


def short_form(mnemonic: str) -> str:
    return re.sub("[a-z]", "", mnemonic)


def header_pattern(notation: str) -> re.Pattern[str]:
    """Compiles the manuals' notation, in which `#` stands for a numeric suffix."""

    def node(found: re.Match[str]) -> str:
        forms = [form for name in found[0].split("|") for form in (name.upper(), short_form(name))]
        return f"(?:{'|'.join(forms)})"

    pattern = re.sub(r"\w[\w|]*", node, notation.replace("*", r"\*"))
    return re.compile(pattern.replace("[", "(?:").replace("]", ")?").replace("#", r"(\d*)"))


def text(argument: Argument) -> str:
    """What a quoted string holds."""
    if isinstance(argument, bytes) or not re.fullmatch(r"""(['"]).*\1""", argument):
        raise ScpiError(-104, "a quoted string is expected")
    return argument[1:-1].replace(2 * argument[0], argument[0])


def block(argument: Argument) -> bytes:
    if not isinstance(argument, bytes):
        raise ScpiError(-104, "a block is expected")
    return argument


def as_block(payload: bytes) -> bytes:
    size = str(len(payload))
    return f"#{len(size)}{size}".encode() + payload


def _bare(argument: Argument) -> str:
    if isinstance(argument, bytes) or argument.startswith(("'", '"')):
        raise ScpiError(-104)
    if not argument:
        raise ScpiError(-109)
    return argument.upper()


def is_word(argument: Argument, mnemonic: str) -> bool:
    return isinstance(argument, str) and argument.upper() in (
        mnemonic.upper(),
        short_form(mnemonic),
    )


@dataclass(frozen=True)
class Number:
    low: float = -inf
    high: float = inf
    unit: str = ""
    step: float = 0

    def parse(self, argument: Argument) -> float:
        """The value in the base unit, whether within the limits or not."""
        for name, limit in ("MINimum", self.low), ("MAXimum", self.high):
            if is_word(argument, name) and abs(limit) < inf:
                return limit
        if not (found := _NUMBER.fullmatch(_bare(argument))):
            raise ScpiError(-104, "a number is expected")
        value, unit = float("".join(found[1].split())), found[2]
        if self.unit == "DBM" and unit in ("V", "MV") and value > 0:
            value = 20 * log10(value * _MULTIPLIERS["V"][unit]) + 10 * log10(1000 / 50)
        elif unit:
            multipliers = _MULTIPLIERS.get(self.unit, {self.unit: 1})
            if unit not in multipliers:
                raise ScpiError(-131, unit)
            value *= multipliers[unit]
        if abs(value) > 1e37:
            raise ScpiError(-222)
        return round(value / self.step) * self.step if self.step else value


class Flag:
    def parse(self, argument: Argument) -> bool:
        word = _bare(argument)
        if word in ("ON", "OFF"):
            return word == "ON"
        if not _NUMBER.fullmatch(word):
            raise ScpiError(-141, word)
        return Number(step=1).parse(word) != 0


@dataclass(frozen=True)
class Choice:
    mnemonics: str

    def parse(self, argument: Argument) -> str:
        """The short form, as queries answer."""
        word = _bare(argument)
        for mnemonic in self.mnemonics.split("|"):
            if is_word(word, mnemonic):
                return short_form(mnemonic)
        raise ScpiError(-141, word)


FLAG = Flag()
