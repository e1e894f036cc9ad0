"""The delay, IQ image and carrier leak of each channel of a radio, and their corrections."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .units import Array, decibels

MAX_DELAY = _native.MAX_CHANNEL_DELAY


class Channel(NamedTuple):
    """A drive u becomes u + image u* + offset, and comes `delay` samples later."""

    delay: float = 0
    image: complex = 0
    offset: complex = 0

    def figures(self) -> dict[str, float | None]:
        sizes = {"image_db": self.image, "offset_db": self.offset}
        levels = {key: float(decibels(abs(v) ** 2)) if v else None for key, v in sizes.items()}
        return {"delay_samples": self.delay, **levels}

    def __str__(self) -> str:
        def level(size: complex) -> str:
            return f"{decibels(abs(size) ** 2):.1f} dB" if size else "none"

        return f"delay {self.delay:.3f}, image {level(self.image)}, offset {level(self.offset)}"


#: One for each amplifier, or none if all are perfect.
Channels = tuple[Channel, ...]


def channels_of(rows: Iterable[Sequence[Any]]) -> Channels:
    found = tuple(Channel(float(a), complex(b), complex(c)) for a, b, c in rows)
    return found if any(map(any, found)) else ()


def filter_delay(channels: Channels) -> int:
    """What interpolation adds to every channel's own delay."""
    return _native.INTERPOLATION_DELAY * any(channel.delay % 1 for channel in channels)


def changed(channels: Channels, drives: Array, periodic: bool = False) -> Array:
    """On the kernel of the `drive_limiter` block, and so `filter_delay` later still."""
    if not channels:
        return drives
    past = int(max(c.delay for c in channels)) + 2 * filter_delay(channels) if periodic else 0
    wrapped = np.pad(drives, ((0, 0), (past, 0)), "wrap")
    return _native.change_channels(channels, wrapped.T).T[:, past:]


def corrections_for(impairments: Channels) -> Channels:
    """They hold every channel back until the latest has caught up."""
    latest = max((impairment.delay for impairment in impairments), default=0)
    return channels_of(
        (latest - delay, -image, (image * np.conj(offset) - offset) / (1 - abs(image) ** 2))
        for delay, image, offset in impairments
    )


def common_delay(corrections: Channels, impairments: Channels) -> float:
    """By how much a drive is late after both, on the mean."""
    both = (channels for channels in (corrections, impairments) if channels)
    return float(sum(np.mean([c.delay for c in each]) + filter_delay(each) for each in both))
