"""An open radio, and what a scenario asks of one."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...formats.scenario_keys import RadioKeys
from ...formats.setup import Setup
from .tuning import Side, Wishes, silence

_LONGEST_CAUSE = 200


class Plan(NamedTuple):
    keys: RadioKeys
    tx: Wishes
    rx: Wishes

    @classmethod
    def of(cls, setup: Setup) -> "Plan":
        keys, signal, size = setup.keys.radio, setup.keys.signal, setup.array.size
        rates = signal.sample_rate_hz, signal.bandwidth_hz
        shared = *rates, keys.carrier_hz, keys.analogue_bandwidth_hz
        gains = np.broadcast_to(keys.tx_gain_db or 0, size).tolist()
        heard = [keys.rx_channel]
        if setup.keys.observation.feedback.each_output:
            heard = keys.rx_channels or list(range(keys.rx_channel, keys.rx_channel + size))
        tx = Wishes(
            "tx", *shared, keys.tx_antenna, dict(zip(keys.tx_channels or range(size), gains))
        )
        rx = Wishes("rx", *shared, keys.rx_antenna, dict.fromkeys(heard, keys.rx_gain_db))
        return cls(keys, tx, rx)

    @property
    def counts(self) -> tuple[int, int]:
        """The stock blocks open every channel up to the last that is used."""
        return max(self.tx.gains_db) + 1, max(self.rx.gains_db) + 1


class Device:
    def __init__(self, tx: Side, rx: Side) -> None:
        self.tx, self.rx = tx, rx

    def arm(self) -> None:
        """Called just before the flowgraph starts."""

    def shut_off(self) -> None:
        """After a start that failed, when the scheduler will never stop the blocks."""
        with suppress(RuntimeError, ValueError):
            silence(self.tx, range(self.tx.channels))
        with suppress(RuntimeError, ValueError):
            self.tx.block.stop()


def device_arguments(text: str) -> dict[str, str]:
    pairs = (item.partition("=") for item in text.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs if key.strip()}


def cause_of(error: Exception) -> str:
    """Drivers' messages may run to pages."""
    text = " ".join(str(error).split())
    return text if len(text) <= _LONGEST_CAUSE else f"{text[:_LONGEST_CAUSE]} ..."


def lacks_channels(direction: str, count: int, error: Exception) -> InputError:
    return InputError(
        f"it lacks {direction} channel {count - 1} ({cause_of(error)}); "
        f"use fewer amplifiers, or change radio.{direction}_channel{'s' * (direction == 'tx')}"
    )
