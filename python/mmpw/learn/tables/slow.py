"""The slow signals that a subarray's tables are offered, and their samples in a capture."""

from collections.abc import Sequence

import numpy as np

from ...fitting.slow_states import candidate_states, levels_of, states_in
from ...model.slow import SlowState
from ...model.units import Array
from ..target_drives import DriveUpdate


def offered_states(untreated: DriveUpdate) -> tuple[SlowState, ...]:
    """All, if the amplifiers show any slow memory: under predistortion others may suit them better."""
    capture = untreated.capture
    assert capture
    states = candidate_states(
        _whole(untreated), capture.traffic.repeats if capture.traffic else False
    )
    heard, used = capture.heard.mean(axis=0), capture.covered.all(axis=0)
    own = untreated.streams[untreated.subarray]
    return states if states_in(own, heard, used, states, _levels(states, untreated)) else ()


def slow_signals(states: Sequence[SlowState], update: DriveUpdate) -> Array:
    return _levels(states, update) * update.streams[update.subarray]


def _whole(update: DriveUpdate) -> Array:
    traffic = update.capture and update.capture.traffic
    return np.asarray((traffic.streams if traffic else update.streams)[update.subarray])


def _levels(states: Sequence[SlowState], update: DriveUpdate) -> Array:
    traffic = update.capture and update.capture.traffic
    return levels_of(states, _whole(update))[:, traffic.kept if traffic else slice(None)]
