"""One amplifier's curves, as a file of amplifiers holds them."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..errors import InputError
from ..model.curves import POWERS, VALUES, Curves
from .documents import Finite, Pair, Schema, from_pairs, to_pairs
from .stored_states import StoredState, stored_state

_Curve = Annotated[list[Pair], Field(min_length=VALUES, max_length=VALUES)]
_LoadCurves = Annotated[list[_Curve], Field(min_length=len(POWERS), max_length=len(POWERS))]


class _Slow(StoredState):
    values: _Curve


class StoredCurves(Schema):
    span: float = Field(ge=1e-9, le=1e9)
    output: _LoadCurves | None = None
    supply: _LoadCurves | None = None
    reach: Finite = Field(default=0, ge=0)
    slow: list[_Slow] = Field(default=[])

    def curves(self) -> Curves:
        parts = self.output or [], self.supply or [], [one.values for one in self.slow]
        output, supply, slow = (from_pairs(part).reshape(1, len(part), VALUES) for part in parts)
        states = tuple(one.state() for one in self.slow)
        return Curves(
            np.array([self.span]), output, supply, np.array([self.reach]), (states,), slow
        )


def curves_of(each: Sequence[StoredCurves | None]) -> Curves | None:
    given = [one for one in each if one]
    if given and (len(given) < len(each) or len({not one.output for one in given}) > 1):
        raise InputError("either every amplifier has curves, and the same kind, or none")
    return Curves.joined([one.curves() for one in given]) if given else None


def stored_curves(curves: Curves, number: int) -> dict[str, Any]:
    fields: dict[str, Any] = {"span": float(curves.spans[number])}
    if curves.output.size:
        fields |= {
            "reach": float(curves.reaches[number]),
            "output": to_pairs(curves.output[number]),
        }
    if curves.supply.size:
        fields["supply"] = to_pairs(curves.supply[number])
    each = zip(curves.states[number], curves.slow[number])
    slow = [stored_state(state) | {"values": to_pairs(values)} for state, values in each]
    return fields | ({"slow": slow} if slow else {})
