"""The fixed point in which a set of tables runs, as an FPGA runs it."""

from typing import NamedTuple


class Words(NamedTuple):
    #: Of the real and of the imaginary part of each signal, and of each table's gains.
    bits: int = 16
    table_entries: int = 512
    #: These two are as `bits` where they are 0, or more than that.
    weight_bits: int = 0
    converter_bits: int = 0
    #: The amplitude that fills a word, or 0 for twice the widest span of a stream's tables.
    full_scale: float = 0

    @property
    def step(self) -> float:
        """What a stream's lowest bit is worth."""
        return self.full_scale / (1 << self.bits - 1)

    def with_bits(self, bits: int) -> "Words":
        """Weights and converters follow, unless they have had fewer bits than the signals."""
        parts = (own if own < self.bits else 0 for own in (self.weight_bits, self.converter_bits))
        return Words(bits, self.table_entries, next(parts), next(parts), self.full_scale)

    def __str__(self) -> str:
        parts = {"weights": self.weight_bits, "converters": self.converter_bits}
        fewer = [f"{bits}-bit {name}" for name, bits in parts.items() if 0 < bits < self.bits]
        first = ", ".join([f"{self.bits}-bit words", *fewer])
        return f"{first} and tables of {self.table_entries} entries"
