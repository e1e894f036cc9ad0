"""The hardware that a subarray's tables may use."""

from typing import NamedTuple

from ... import _native
from ...datapath.fpga_core import FpgaCore
from ...errors import InputError, counted
from ...model.antennas import AntennaArray
from ...settings import NetworkSettings

_USUAL_CONVERTERS = 4
#: By default, the branches of the first converter, and of each further one.
_COMMON_BRANCHES, _SHARED_BRANCHES = 48, 8
#: A fit of more would take many minutes, and a capture cannot bear them out.
MOST_BRANCHES = 256


class Budget(NamedTuple):
    converters: int
    multipliers: int
    #: Each antenna has a converter and a predistorter to itself.
    per_antenna: bool = False

    def __str__(self) -> str:
        return (
            f"{counted(self.converters, 'converter')} and {counted(self.multipliers, 'multiplier')}"
        )

    def branches(self, shared: int, antennas: int) -> int:
        """What is left for those of one lane, with so many shared signals."""
        if self.per_antenna:
            most = min(MOST_BRANCHES, _native.MAX_BRANCHES // antennas - 2)
            return min(self.multipliers // antennas, most)
        return min(self.multipliers - shared * antennas, MOST_BRANCHES)


def least_multipliers(converters: int, antennas: int) -> int:
    """A branch for each converter, and each antenna's weight for all but the first."""
    return converters + (converters - 1) * antennas


def most_converters(multipliers: int, antennas: int) -> int:
    return min((multipliers + antennas) // (antennas + 1), antennas)


def budget_on(array: AntennaArray, settings: NetworkSettings, per_antenna: bool = False) -> Budget:
    """With users, of the antennas that a subarray would have, each of which has a converter."""
    if core := settings.hardware.core:
        budget = _budget_of(core, array)
        if per_antenna and not budget.per_antenna:
            raise InputError("hardware.core has no predistorter for each antenna; train tables")
        return budget
    if not array.users:
        return table_budget(settings, array.elements, per_antenna)
    antennas = array.users.per_subarray
    multipliers = settings.hardware.multipliers or antennas * _COMMON_BRANCHES
    if multipliers < antennas:
        raise InputError(
            f"hardware.multipliers = {multipliers} is too small for users, who need one for each of "
            f"a subarray's {antennas} antennas"
        )
    return Budget(antennas, multipliers, True)


def _budget_of(core: FpgaCore, array: AntennaArray) -> Budget:
    built = core.built_for
    if (len(built.subarrays), built.elements) != (array.subarrays, array.elements):
        raise InputError(
            f"hardware.core is for {len(built.subarrays)} x {built.elements} elements, but the "
            f"array has {array.subarrays} x {array.elements}"
        )
    count = array.users.per_subarray if array.users else 1
    multipliers = max(
        sum(own.multipliers_of(b) for b, wire in zip(own.branches, own.wires) if not wire)
        + (own.converters - own.first_stages) * built.elements
        for own in built.tables
    )
    apart = bool(array.users) or built.tables[0].first_stages > 1
    return Budget(count * built.cost.rf_chains, count * multipliers, apart)


def table_budget(settings: NetworkSettings, antennas: int, per_antenna: bool = False) -> Budget:
    """With what [hardware] leaves open filled in. It refuses one that is too small."""
    converters, multipliers = settings.hardware.converters, settings.hardware.multipliers
    usual = min(converters or _USUAL_CONVERTERS, antennas)
    if multipliers is None:
        multipliers = _COMMON_BRANCHES + (usual - 1) * (antennas + _SHARED_BRANCHES)
        multipliers = max(multipliers, antennas) if per_antenna else multipliers
    if per_antenna:
        if multipliers < antennas:
            raise InputError(
                f"hardware.multipliers = {multipliers} is too small for per-antenna, which needs one "
                f"for each of a subarray's {antennas} antennas; raise it, or choose the scheme tables"
            )
        return Budget(antennas, multipliers, True)
    affordable = most_converters(multipliers, antennas)
    if converters and usual > affordable:
        raise InputError(
            f"hardware.multipliers = {multipliers} is too small for {usual} converters on {antennas} "
            f"antennas, whose weights alone take {(usual - 1) * antennas}; raise it to "
            f"{least_multipliers(usual, antennas)} or more, or set hardware.converters = {affordable}"
        )
    return Budget(min(usual, affordable), multipliers)
