"""A file of samples, open for reading piece by piece."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...model.units import Array

#: The most values that are ever read at once.
MAX_WHOLE = 1 << 24
#: Past this, a power overflows in single precision.
_LARGEST = 1e15


@dataclass(frozen=True)
class Samples:
    name: str
    length: int
    channels: int
    #: Gives a column for each channel, for a start and a count within the file.
    fetch: Callable[[int, int], Array]
    sample_rate_hz: float | None = None

    def __post_init__(self) -> None:
        if self.length * self.channels == 0:
            raise InputError(f"{self.name}: it holds no samples")

    def read(self, start: int, count: int) -> Array:
        """A row for each channel, with silence outside the file."""
        rows = np.zeros((self.channels, count), np.complex64)
        first, last = max(start, 0), min(start + count, self.length)
        if first < last:
            values = self.fetch(first, last - first).reshape(last - first, self.channels)
            with np.errstate(invalid="ignore", over="ignore"):
                wrong = np.flatnonzero(~(np.abs(values) < _LARGEST).all(axis=1))
            if len(wrong):
                raise InputError(
                    f"{self.name}: sample {first + wrong[0]} is NaN, infinite or absurdly large; "
                    "the file is damaged, or not of the type that its name says"
                )
            rows[:, first - start : last - start] = values.T
        return rows

    def whole(self) -> Array:
        if self.length * self.channels > MAX_WHOLE:
            raise InputError(
                f"{self.name}: it is past the limit of {MAX_WHOLE} samples; use a part"
            )
        return self.read(0, self.length)

    def channel(self, text: str) -> "Samples":
        if not text.isdecimal() or int(text) >= self.channels:
            raise InputError(
                f"{self.name}: its channels are 0 to {self.channels - 1}, not {text!r}"
            )

        def fetch(start: int, count: int) -> Array:
            return self.fetch(start, count).reshape(count, -1)[:, int(text)]

        return replace(self, name=f"{self.name}:{text}", channels=1, fetch=fetch)

    def scaled(self, by: float) -> "Samples":
        return self if by == 1 else replace(self, fetch=lambda *span: by * self.fetch(*span))

    def single(self) -> Array:
        """All of a file that must have one channel."""
        if self.channels > 1:
            raise InputError(
                f"{self.name}: it has {self.channels} channels; choose one, as in {self.name}:0"
            )
        return self.whole()[0]
