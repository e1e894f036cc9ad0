"""Drives as a radio's converters get them, on the kernel of the `drive_limiter` block."""

import numpy as np

from .. import _native
from ..errors import InputError, caution
from ..model import bursts
from ..model.units import Array, decibels
from ..settings import RadioSettings

#: Samples over which the mean power is held.
POWER_WINDOW = _native.POWER_WINDOW
_NOTABLE = 1e-3


def for_converters(drives: Array, radio: RadioSettings, together: int = 1) -> tuple[Array, Array]:
    """The drives within the limits; and the same with full scale as 1, and each channel's phase."""
    held = _native.limit_drives(drives.T, radio.full_scale, radio.max_power_db, together).T
    turns = np.exp(1j * np.radians(radio.phases_deg or [0]))[:, None]
    return held, held * (turns / radio.full_scale).astype(np.complex64)


def check_within_limits(streams: Array, radio: RadioSettings) -> None:
    """The limiter is a guard. A signal that it would cut as it is could never be made clean."""
    if (peak := float(np.abs(streams).max())) >= radio.full_scale:
        raise InputError(
            f"the streams peak at {peak:.3g}, past radio.full_scale = {radio.full_scale:g}; "
            "raise signal.backoff_db"
        )
    held = _native.limit_drives(streams.T, 1e6, radio.max_power_db).T
    if (share := np.mean(held != streams)) > _NOTABLE:
        level_db = float(decibels(bursts.levels(streams).max()))
        caution(
            f"radio.max_power_db = {radio.max_power_db:.1f} cuts {share:.1%} of the streams' samples, "
            f"which distorts them; their level while they are on is {level_db:.1f} dB"
        )
