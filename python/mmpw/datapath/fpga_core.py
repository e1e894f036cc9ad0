"""The FPGA cores of an array, one for each subarray, and which sets they can be loaded with."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError, about, check_whole, counted
from . import splines
from .coefficients import CoefficientSet
from .tables import NO_TABLE, Branch, Tables
from .word_plans import WordPlan, word_plans
from .words import Words

MAX_LANES = 16
_KEEP = "; train with hardware.core set to the core, or export a new one with --rtl"


@dataclass(frozen=True, eq=False)
class FpgaCore:
    #: In fixed point. The cores have its branches, and hold it when they are powered up.
    built_for: CoefficientSet
    #: Samples in each clock.
    lanes: int = 1
    #: They give the converters' signals, and not the antennas' drives.
    converters: bool = False

    def __post_init__(self) -> None:
        check_whole("lanes", self.lanes, 1, MAX_LANES)
        self.built_for.need_tables()
        if not self.built_for.words:
            raise InputError("a core's set must have its words")

    @property
    def words(self) -> Words:
        return self.plans[0].words

    @cached_property
    def plans(self) -> list[WordPlan]:
        return word_plans(self.built_for)

    def fitted(self, other: CoefficientSet, full_scale: float = 0) -> CoefficientSet:
        """The same transmitter on the core's branches and in its words, or else why there is none."""
        other.need_tables()
        sizes = [f"{len(one.subarrays)} x {one.elements}" for one in (other, self.built_for)]
        if sizes[0] != sizes[1]:
            raise InputError(f"the set is for {sizes[0]} elements, and the core for {sizes[1]}")
        other, parts = replace(other.as_it_runs(), bypass=False), []
        for k, (part, built) in enumerate(zip(other.subarrays, self.built_for.tables)):
            with about(f"subarray {k}"):
                parts.append(replace(part, tables=_on_branches_of(built, other.tables[k], k)))
        words = self.words._replace(full_scale=full_scale or self.words.full_scale)
        made = replace(other, subarrays=tuple(parts), words=words)
        for k, (plan, own) in enumerate(zip(word_plans(made), self.plans)):
            if plan.shape != own.shape:
                raise InputError(
                    f"subarray {k}: the core has wires where the set needs weights or gains, or "
                    f"the other way round{_KEEP}"
                )
        return made


def _on_branches_of(built: Tables, own: Tables, subarray: int) -> Tables:
    """A branch or a converter that `own` does not use is silent."""
    if own.first_stages != built.first_stages or own.converters > built.converters:
        has = (
            f"{counted(one.first_stages, 'first stage')} and {counted(one.converters, 'converter')}"
            for one in (own, built)
        )
        raise InputError("the set has {}, and the core {}".format(*has) + _KEEP)
    names, places = own.signal_names(subarray), defaultdict(list)
    numbers = _signal_numbers(built, own, names)
    for n, key in enumerate(zip(built.branches, built.wires)):
        places[key].append(n)
    values, lacking = np.zeros((len(built.branches), splines.VALUES), complex), []
    for branch, wire, gains in zip(own.branches, own.wires, own.values):
        if free := places[_renumbered(branch, numbers), wire]:
            values[free.pop(0)] = gains
        elif gains.any():
            lacking.append(branch.name(names))
    if lacking:
        count = f"{len(lacking)} of the set's {len(own.branches)} branches"
        raise InputError(f"the core lacks {count}, such as {lacking[0]}{_KEEP}")
    spans, slow, spare = built.spans.copy(), list(built.slow), built.converters - own.converters
    spans[numbers] = own.spans
    for number, signal in zip(numbers[own.streams :], own.slow):
        slow[number - own.streams] = signal
    following = np.pad(own.following, ((0, 0), (0, 0), (0, spare * bool(own.following.size))))
    own = replace(own, weights=np.pad(own.weights, ((0, 0), (0, spare))), following=following)
    return replace(own, branches=built.branches, values=values, spans=spans, slow=tuple(slow))


def _signal_numbers(built: Tables, own: Tables, names: list[str]) -> list[int]:
    """In the core, of each of the set's signals."""
    has, numbers = (
        [(k, state.peak, state.samples) for k, state in built.slow],
        [*range(own.streams)],
    )
    for k, state in own.slow:
        if (wanted := (k, state.peak, state.samples)) not in has:
            raise InputError(f"the core lacks the slow signal {names[len(numbers)]}{_KEEP}")
        numbers.append(built.streams + has.index(wanted))
    return [*numbers, *range(len(built.spans) - built.first_stages, len(built.spans))]


def _renumbered(branch: Branch, numbers: list[int]) -> Branch:
    envelope = numbers[branch.envelope] if branch.has_table else NO_TABLE
    return branch._replace(signal=numbers[branch.signal], envelope=envelope)
