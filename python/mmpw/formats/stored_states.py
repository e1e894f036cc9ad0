"""A slow state, as the files of amplifiers and of coefficients hold it."""

from typing import Any, Literal

from pydantic import Field

from ..model.slow import SlowState
from .documents import Schema


class StoredState(Schema):
    kind: Literal["mean", "peak"]
    samples: float = Field(ge=2, le=1e12)
    usual: float = Field(ge=0, le=1e30)

    def state(self) -> SlowState:
        return SlowState(self.kind == "peak", self.samples).around(self.usual)


def stored_state(state: SlowState) -> dict[str, Any]:
    return {"kind": state.kind, "samples": float(state.samples), "usual": float(state.usual)}
