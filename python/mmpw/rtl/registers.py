"""A core's register map, and the words that load it with a plan's values."""

import zlib
from collections.abc import Iterator
from enum import Enum, IntFlag
from typing import NamedTuple

import numpy as np

from .. import _native
from ..datapath.fpga_core import FpgaCore
from ..datapath.word_plans import Product, WordPlan, WordSum
from ..model.units import Array

#: Addresses count 32-bit words. On the bus they are four times as much.
ID, CONTROL, STATUS, _FIRST_FIELD = 0, 1, 2, 16
BUS_BITS = 32


class Group(Enum):
    """Each has two banks, and swaps by itself. The value is its bit in CONTROL and STATUS."""

    TABLES, WEIGHTS = 0, 1


class Control(IntFlag):
    TABLES, WEIGHTS = 1 << Group.TABLES.value, 1 << Group.WEIGHTS.value
    #: At the next sample, tagged or not.
    NOW = 4


class Field(NamedTuple):
    """A register or a table. A complex value of over 32 bits has one for each part."""

    name: str
    meaning: str
    group: Group
    bits: int
    #: What the bus writes, from `address` on. A table has more than one.
    words: Array
    address: int = 0

    @property
    def is_table(self) -> bool:
        return len(self.words) > 1


def shift_name(own: WordSum) -> str:
    return f"shift{own.row}"


def gain_name(own: WordSum, product: Product) -> str:
    kind = "table" if product.entry else "gain"
    return f"{kind}{own.row}_{product.branch}"


def weight_name(antenna: int, product: Product) -> str:
    return f"weight{antenna}_{product.branch}"


def scale_name(row: int) -> str:
    return f"scale{row}"


def usual_name(row: int) -> str:
    return f"usual{row}"


def core_name(subarray: int) -> str:
    return f"mmpw_subarray{subarray}"


def memory_file(core: str, table: Field) -> str:
    return f"memories/{core}_{table.name}.hex"


def instance_name(table: Field, lane: int) -> str:
    return f"{table.name}_lane{lane}"


class RegisterMap:
    """Of one subarray's core. `plan` gives the values, and may be any that the core fits."""

    def __init__(self, core: FpgaCore, subarray: int, plan: WordPlan | None = None) -> None:
        self.plan = plan = plan or core.plans[subarray]
        self.identity = zlib.crc32(f"{plan.shape} {core.lanes} {core.converters}".encode())
        self.entry_bits = (plan.words.table_entries - 1).bit_length()
        own = core.built_for.tables[subarray]
        names = own.signal_names(subarray)
        self._branches = [branch.name(names) for branch in own.branches]
        self.fields: dict[str, Field] = {}
        address = _FIRST_FIELD
        for field in sorted(self._fields(), key=lambda f: (f.is_table, f.group.value)):
            size = 1 << self.entry_bits if field.is_table else 1
            address += -address % size
            self.fields[field.name] = field._replace(address=address)
            address += size
        self.address_bits = (address - 1).bit_length()

    @property
    def tables(self) -> list[Field]:
        return [field for field in self.fields.values() if field.is_table]

    def parts(self, name: str) -> list[Field]:
        """Side by side, from the lowest bit up, they hold the real and the imaginary part."""
        return [self.fields[n] for n in (name, f"{name}_re", f"{name}_im") if n in self.fields]

    def writes(self, control: Control) -> list[tuple[int, int]]:
        """Byte addresses and values: all of the groups that `control` arms, and then that."""
        fields = (field for field in self.fields.values() if control >> field.group.value & 1)
        words = (pair for f in fields for pair in enumerate(f.words.tolist(), f.address))
        return [(4 * address, word) for address, word in (*words, (CONTROL, int(control)))]

    def _fields(self) -> Iterator[Field]:
        plan, bits = self.plan, self.plan.words.bits
        for slow in plan.slow:
            yield _whole(usual_name(slow.row), "a slow state's usual level", bits, slow.usual)
        for stage, noun in ((plan.first, "first stage"), (plan.second, "converter")):
            for _, row, scale in stage.envelopes:
                meaning = "from a magnitude to its tables' entry"
                yield _whole(scale_name(row), meaning, _native.SCALE_BITS, scale)
            for number, own in enumerate(stage.sums):
                if own.products:
                    meaning, width = f"{noun} {number}: shift", _native.LONGEST_SHIFT.bit_length()
                    yield _whole(shift_name(own), meaning, width, own.shift)
                for product in own.products:
                    meaning = f"{noun} {number}: {self._branches[product.branch]}"
                    yield from self._complex(
                        gain_name(own, product), meaning, Group.TABLES, product
                    )
        for antenna, own in enumerate(plan.drives):
            for product in own.products:
                meaning = f"antenna {antenna}: converter {product.branch}"
                yield from self._complex(
                    weight_name(antenna, product), meaning, Group.WEIGHTS, product
                )

    def _complex(self, name: str, meaning: str, group: Group, product: Product) -> Iterator[Field]:
        bits = self.plan.words.bits
        real, imaginary = product.gains.T.astype(np.int64) % (1 << bits)
        if 2 * bits <= BUS_BITS:
            yield Field(name, meaning, group, 2 * bits, real | imaginary << bits)
        else:
            yield Field(f"{name}_re", f"{meaning}, real part", group, bits, real)
            yield Field(f"{name}_im", f"{meaning}, imaginary part", group, bits, imaginary)


def _whole(name: str, meaning: str, bits: int, value: int) -> Field:
    return Field(name, meaning, Group.TABLES, bits, np.array([value]))
