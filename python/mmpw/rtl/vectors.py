"""What the testbench sends, and what the bit-true model says must come out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..datapath.coefficients import CoefficientSet
from ..datapath.fpga_core import FpgaCore
from ..datapath.tables import Tables
from ..datapath.word_plans import run_words, word_plans
from ..model.units import Array
from .ports import StreamPorts
from .registers import CONTROL, Control, RegisterMap

SAMPLES = 512


class Vectors(NamedTuple):
    """Of one subarray, with a row for each sample."""

    inputs: Array
    #: The sample that is tagged, and a later one whose tag finds nothing armed.
    tagged: tuple[int, int]
    #: What turns the idle banks into the second set, and arms them.
    writes: list[tuple[int, int]]
    #: Likewise, for other weights alone.
    weight_writes: list[tuple[int, int]]
    #: With the first set, and from the tag on with the second.
    first_run: Array
    #: After a reset with the second set, and from the tag on with the other weights.
    second_run: Array


def vectors_for(
    core: FpgaCore, subarray: int, samples: int, second: CoefficientSet | None = None
) -> Vectors:
    """`second` is any set that is on the core's branches. By default it needs few writes."""
    first, lanes = core.built_for, core.lanes
    second = second or first.with_tables(map(_turned, first.tables))
    beats = -(-samples // lanes)
    streams = _streams(first, beats * lanes)
    tagged = (beats // 2 + 1) * lanes - 1 - lanes // 2, (beats - 1) * lanes
    third = second.with_tables(map(_turned_weights, second.tables))
    plans = core.plans, word_plans(second), word_plans(third)
    maps = [RegisterMap(core, subarray, each[subarray]) for each in plans]
    old, new = (own.writes(Control.TABLES | Control.WEIGHTS) for own in maps[:2])
    writes = [write for write, was in zip(new, old) if write != was or write[0] == 4 * CONTROL]
    first_run, second_run = (
        run_words([(before, 0), (after, tagged[0])], subarray, streams, core.converters)
        for before, after in ((first, second), (second, third))
    )
    inputs = streams[list(StreamPorts.of(core, subarray).streams)].T
    return Vectors(inputs, tagged, writes, maps[2].writes(Control.WEIGHTS), first_run, second_run)


def _turned_weights(tables: Tables) -> Tables:
    """A quarter turn keeps their sizes, and so leaves the tables as they are."""
    turns = np.where(np.isin(tables.weights, (0, 1)).all(axis=0), 1, 1j)
    turns[1:] = 1j if tables.following.size else turns[1:]
    return replace(tables, weights=tables.weights * turns, following=tables.following * 1j)


def _turned(tables: Tables) -> Tables:
    """With a quarter turn on its weights, its plain gains and its strongest table."""
    has_table = np.array([branch.has_table for branch in tables.branches], bool)
    turned = ~has_table & ~tables.wires
    if has_table.any():
        turned[np.argmax(has_table * np.abs(tables.values).mean(axis=1))] = True
    values = tables.values * np.where(turned & ~tables.wires, 1j, 1)[:, None]
    return _turned_weights(replace(tables, values=values))


def _streams(chosen: CoefficientSet, samples: int) -> Array:
    """Noise in whole steps: mostly within the tables, but also past full scale, faint and silent."""
    assert chosen.words
    rng, count, top = np.random.default_rng(0), len(chosen.subarrays), 1 << chosen.words.bits - 1
    usual = (
        min(max(own.spans[k] for k, own in enumerate(chosen.tables)) / chosen.words.step, top) / 4
    )
    levels = np.tile([usual, usual, top, usual, 1, 0, usual, usual], 2)
    parts = rng.normal(size=(count, samples, 2)) * levels[np.arange(samples) * 16 // samples, None]
    return np.clip(parts.round(), -top, top - 1).view(complex)[..., 0]
