"""What is asked of a radio's channels, and the check that it was taken."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...errors import InputError, caution
from ...model.units import rates_differ

#: The lowest and the highest value of each stretch that a setting allows.
Ranges = Sequence[tuple[float, float]]


class Wishes(NamedTuple):
    """For one direction. `direction` is "tx" or "rx", as in the scenario's keys."""

    direction: str
    rate_hz: float
    channel_width_hz: float
    carrier_hz: float | None
    filter_hz: float | None
    antenna: str | None
    #: For each channel that is used.
    gains_db: dict[int, float | None]


class Side(ABC):
    """One stock block, under the names that both families of them lack."""

    def __init__(self, block: Any, channels: int) -> None:
        self.block, self.channels = block, channels

    @abstractmethod
    def put(self, setting: str, channel: int, value: Any) -> Any:
        """Sets "rate", "carrier", "filter", "antenna" or "gain", and gives what it then is."""

    @abstractmethod
    def ranges(self, setting: str, channel: int) -> Ranges: ...

    @abstractmethod
    def antennas(self, channel: int) -> Sequence[str]: ...

    @abstractmethod
    def hold_still(self, channel: int) -> None:
        """Switches off automatic gain, which looks like drift, and a receiver's notch at DC."""


class RateRefused(InputError):
    pass


def tune(side: Side, wishes: Wishes) -> None:
    for channel in range(side.channels):
        _rate(side, channel, wishes.rate_hz)
    for channel in range(side.channels):
        if wishes.carrier_hz:
            _carrier(side, channel, wishes.carrier_hz, wishes.channel_width_hz)
        _filter(side, channel, wishes)
        side.hold_still(channel)
        if channel in wishes.gains_db:
            _antenna(side, channel, wishes)
            _gain(side, channel, wishes.gains_db[channel], f"radio.{wishes.direction}_gain_db")
        elif wishes.direction == "tx":
            silence(side, [channel])


def silence(side: Side, channels: Sequence[int]) -> None:
    for channel in channels:
        if gains := side.ranges("gain", channel):
            side.put("gain", channel, gains[0][0])


def _nearest(ranges: Ranges, value: float) -> list[float]:
    """What is allowed, nearest first."""
    allowed = {min(max(value, low), high) for low, high in ranges}
    return sorted(allowed, key=lambda one: abs(one - value))


def _rate(side: Side, channel: int, rate_hz: float) -> None:
    allowed = _nearest(side.ranges("rate", channel), rate_hz)[:2] or [rate_hz]
    # A listed rate is taken as the driver spells it, since it compares them exactly.
    if not rates_differ(allowed[0], rate_hz, tolerance=1e-6):
        allowed = [side.put("rate", channel, allowed[0])]
    if rates_differ(allowed[0], rate_hz) or not allowed[0]:
        others = " or ".join(f"{rate:.8g}" for rate in allowed)
        raise RateRefused(
            f"it cannot run at {rate_hz:.8g} Hz; set signal.sample_rate_hz to {others}"
        )


def _carrier(side: Side, channel: int, carrier_hz: float, width_hz: float) -> None:
    ranges = side.ranges("carrier", channel)
    if ranges and _nearest(ranges, carrier_hz)[0] != carrier_hz:
        low, high = min(ranges)[0], max(high for _, high in ranges)
        raise InputError(
            f"it cannot tune to {carrier_hz:g} Hz; radio.carrier_hz must be from {low:g} to {high:g}"
        )
    if abs((taken := side.put("carrier", channel, carrier_hz)) - carrier_hz) > 0.005 * width_hz:
        raise InputError(
            f"it tuned to {taken:.10g} Hz, and not to {carrier_hz:.10g}; change radio.carrier_hz"
        )


def _filter(side: Side, channel: int, wishes: Wishes) -> None:
    """By default as wide as the sample rate, since distortion is undone far outside the channel."""
    wanted, ranges = wishes.filter_hz or wishes.rate_hz, side.ranges("filter", channel)
    allowed = [width for width in _nearest(ranges, wanted) if width > 0]
    if not allowed:
        if wishes.filter_hz:
            raise InputError(
                "it has no analogue filter to set; leave radio.analogue_bandwidth_hz out"
            )
        return
    asked = next((width for width in allowed if width >= wanted), allowed[0])
    taken = side.put("filter", channel, asked)
    if taken < 0.9 * asked or (wishes.filter_hz and not 0.9 < taken / wanted < 1.1):
        raise InputError(
            f"its analogue filter is {taken:g} Hz wide, and not {wanted:g}; "
            "change radio.analogue_bandwidth_hz"
        )
    if taken < 2.9 * wishes.channel_width_hz:
        caution(
            f"the radio's analogue filter of {taken:g} Hz cuts into the adjacent channels, "
            "where distortion can then not be undone"
        )


def _antenna(side: Side, channel: int, wishes: Wishes) -> None:
    name, known = wishes.antenna, side.antennas(channel)
    if name and (name not in known or side.put("antenna", channel, name) != name):
        remedy = f"radio.{wishes.direction}_antenna must be one of {', '.join(known)}"
        raise InputError(f"it has no antenna {name!r}; {remedy}")


def _gain(side: Side, channel: int, gain_db: float | None, key: str) -> None:
    if gain_db is None:
        return
    ranges = side.ranges("gain", channel) or [(gain_db, gain_db)]
    low, high = ranges[0][0], ranges[-1][1]
    # The stock blocks would go on at some other gain.
    if not low <= gain_db <= high:
        raise InputError(f"{key} must be from {low:g} to {high:g}")
    if abs((taken := side.put("gain", channel, gain_db)) - gain_db) > 1.01:
        raise InputError(f"it took a gain of {taken:g} dB, and not {gain_db:g}; change {key}")
