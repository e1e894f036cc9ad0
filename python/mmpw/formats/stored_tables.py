"""A subarray's tables, as a coefficient file holds them."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..datapath import splines
from ..datapath.tables import NO_TABLE, Branch, Tables
from ..errors import InputError
from ..model.units import Array
from .documents import Finite, Index, Pair, Schema, from_pairs, to_pairs
from .stored_states import StoredState, stored_state

_Whole = Annotated[int, Field(gt=-(1 << 31), lt=1 << 31)]


class _Branch(Schema):
    sum: Index
    signal: Index
    delay: _Whole = 0
    envelope: Index | None = None
    envelope_delay: _Whole = 0
    conjugate: bool = False
    turns: _Whole = 0
    #: A table's, or the one plain gain.
    values: list[Pair]


class _SlowSignal(StoredState):
    stream: Index


class StoredTables(Schema):
    first_stages: Index
    spans: list[Finite]
    weights: list[Annotated[list[Pair], Field(min_length=1)]] = Field(min_length=1)
    branches: list[_Branch]
    neighbours: list[list[Index]] = Field(default=[])
    following: list[list[list[Pair]]] = Field(default=[])
    slow: list[_SlowSignal] = Field(default=[])

    def fields(self) -> dict[str, Any]:
        """For Tables.from_fields."""
        if len(set(map(len, self.weights))) > 1:
            raise InputError("each row of the tables' weights must have a value for each converter")
        branches, values = [], []
        for number, stored in enumerate(self.branches):
            needed = 1 if stored.envelope is None else splines.VALUES
            if len(stored.values) != needed:
                raise InputError(f"branch {number} needs {needed} values, not {len(stored.values)}")
            envelope = NO_TABLE if stored.envelope is None else stored.envelope
            branches.append(
                [(dict(stored) | {"envelope": envelope})[key] for key in Branch._fields]
            )
            values.append(np.resize(from_pairs(stored.values), splines.VALUES))
        weights = from_pairs(self.weights).reshape(len(self.weights), -1)
        made = {"branches": branches, "values": values, "weights": weights}
        made["slow"] = [(signal.stream, signal.state()) for signal in self.slow]
        return dict(self) | made | {"following": self._following(*weights.shape)}

    def _following(self, antennas: int, converters: int) -> Array:
        counts = [2 * len(row) for row in self.neighbours]
        widths = {len(values) for rows in self.following for values in rows}
        even = len(counts) == antennas and len(set(counts)) == 1 and widths == {converters - 1}
        if counts != list(map(len, self.following)) or (counts and not even):
            raise InputError(
                "each antenna needs as many neighbours, and in following two rows for each of "
                "them, with a value for each converter after the first"
            )
        return from_pairs(self.following)


def stored_tables(tables: Tables) -> dict[str, Any]:
    branches = []
    for branch, values in zip(tables.branches, tables.values):
        fields = {key: int(value) for key, value in branch._asdict().items()}
        fields |= {"conjugate": bool(branch.conjugate)}
        given = {k: v for k, v in fields.items() if v != Branch._field_defaults.get(k)}
        branches.append(given | {"values": to_pairs(values if branch.has_table else values[:1])})
    spans, weights = np.asarray(tables.spans, float).tolist(), to_pairs(tables.weights)
    moving = {"neighbours": tables.neighbours.tolist(), "following": to_pairs(tables.following)}
    slow = [{"stream": int(k), **stored_state(state)} for k, state in tables.slow]
    return {
        "first_stages": tables.first_stages,
        "spans": spans,
        "weights": weights,
        "branches": branches,
        **({"slow": slow} if slow else {}),
        **(moving if tables.following.size else {}),
    }
