"""Rohde & Schwarz's waveform files."""

import re
from dataclasses import dataclass

from .generator import Baseband
from .status import ScpiError

_TEXT_TAG = re.compile(rb"\s*\{([^:{}]+):([^}]*)\}")
# The length counts the `#` too.
_BINARY_TAG = re.compile(rb"\s*\{([^:{}]+)-(\d+): ?#")


@dataclass(frozen=True)
class WvFile:
    tags: dict[str, str]
    baseband: Baseband
    clock_hz: float
    rms_offset_db: float  # Below full scale, as the file claims. Nothing checks the claim.
    peak_offset_db: float


def read_wv(content: bytes) -> WvFile:
    tags, words, position = {}, b"", 0
    content = content.rstrip()
    while position < len(content):
        if found := _BINARY_TAG.match(content, position):
            end = found.end() + int(found[2]) - 1
            if content[end : end + 1] != b"}":
                raise ScpiError(-232, "a tag's length is wrong")
            if found[1] == b"WAVEFORM":
                words = content[found.end() : end]
            position = end + 1
        elif found := _TEXT_TAG.match(content, position):
            tags[found[1].decode("latin-1")] = found[2].decode("latin-1").strip()
            position = found.end()
        else:
            raise ScpiError(-232, "a tag is expected")
    if not content.startswith(b"{TYPE:") or not tags.get("TYPE", "").startswith("SMU-WV"):
        raise ScpiError(-232, "the first tag must be TYPE: SMU-WV")
    if not words or len(words) % 4:
        raise ScpiError(-232, "WAVEFORM must hold pairs of 16-bit words")
    try:
        clock = float(tags["CLOCK"])
        rms_offset, peak_offset = map(float, tags.get("LEVEL OFFS", "0,0").split(","))
        samples = int(tags.get("SAMPLES", len(words) // 4))
    except (KeyError, ValueError):
        raise ScpiError(-232, "CLOCK, LEVEL OFFS or SAMPLES is unreadable") from None
    if samples != len(words) // 4 or not (abs(rms_offset) < 200 and abs(peak_offset) < 200):
        raise ScpiError(-232, "SAMPLES or LEVEL OFFS does not fit the waveform")
    return WvFile(tags, Baseband.from_words(words, "<"), clock, rms_offset, peak_offset)
