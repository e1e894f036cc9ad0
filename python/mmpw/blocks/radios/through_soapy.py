"""Any radio that SoapySDR has a driver for."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gnuradio import soapy

from ...errors import InputError, RunError
from .clocks import LOCK_SENSOR, Board, set_sources
from .device import Device, Plan, cause_of, device_arguments, lacks_channels
from .soapy_habits import Habits
from .tuning import Ranges, RateRefused, Side, tune

_NAMES = {"rate": "sample_rate", "carrier": "frequency", "filter": "bandwidth"}
#: The fastest clock at which a B210 runs two channels.
_CLOCK_HZ = 30.72e6


class _Board(Board):
    def __init__(self, block: Any) -> None:
        self._block = block

    def sources(self, kind: str) -> Sequence[str]:
        return list(getattr(self._block, f"list_{kind}_sources")())

    def choose(self, kind: str, name: str) -> None:
        getattr(self._block, f"set_{kind}_source")(name)

    def chosen(self, kind: str) -> str:
        return str(getattr(self._block, f"get_{kind}_source")())

    def is_unlocked(self) -> bool:
        return LOCK_SENSOR in self._block.list_sensors() and not self._block.read_sensor(
            LOCK_SENSOR
        )


class _Side(Side):
    def __init__(self, block: Any, channels: int, filters_hz: Ranges | None) -> None:
        super().__init__(block, channels)
        self._filters_hz = filters_hz

    def put(self, setting: str, channel: int, value: Any) -> Any:
        name = _NAMES.get(setting, setting)
        getattr(self.block, f"set_{name}")(channel, value)
        return getattr(self.block, f"get_{name}")(channel)

    def ranges(self, setting: str, channel: int) -> Ranges:
        if setting == "filter" and self._filters_hz:
            return self._filters_hz
        found = getattr(self.block, f"get_{_NAMES.get(setting, setting)}_range")(channel)
        return [(r.minimum(), r.maximum()) for r in (found if isinstance(found, list) else [found])]

    def antennas(self, channel: int) -> Sequence[str]:
        return list(self.block.list_antennas(channel))

    def hold_still(self, channel: int) -> None:
        if self.block.has_gain_mode(channel):
            self.block.set_gain_mode(channel, False)
        if isinstance(self.block, soapy.source) and self.block.has_dc_offset_mode(channel):
            self.block.set_dc_offset_mode(channel, False)


def open_soapy(arguments: str, plan: Plan) -> Device:
    given, counts = device_arguments(arguments), plan.counts
    arguments += Habits(given).more_arguments
    try:
        device = _tuned(arguments, plan, counts)
    except RateRefused as refused:
        # Some radios list only the rates that divide their present clock.
        refusal, device = str(refused), None
    if device is None:
        rate = plan.tx.rate_hz
        clock = rate * 2 ** max(int(_CLOCK_HZ // rate).bit_length() - 1, 0)
        if "master_clock_rate" not in given:
            arguments += f",master_clock_rate={clock:.12g}"
            with suppress(InputError, RuntimeError, ValueError):
                device = _tuned(arguments, plan, counts, clock)
        if device is None:
            raise InputError(refusal)
    cause = _rehearsal(device)
    # A B210 refuses two channels one way and one the other.
    if cause and sorted(counts) == [1, 2]:
        del device
        with suppress(InputError):
            device = _tuned(arguments, plan, (2, 2))
            cause = _rehearsal(device)
    if cause:
        raise RunError(
            f"the radio could not set its streams up: {cause}; check its connection, "
            "radio.tx_stream_args and radio.rx_stream_args"
        )
    return device


def _tuned(arguments: str, plan: Plan, counts: tuple[int, int], clock_hz: float = 0) -> Device:
    keys, sides, habits = plan.keys, [], Habits(device_arguments(arguments))
    streams = (soapy.sink, keys.tx_stream_args, "tx"), (soapy.source, keys.rx_stream_args, "rx")
    for (make, stream_args, direction), count in zip(streams, counts):
        stream_args = habits.stream_arguments(direction, stream_args)
        try:
            made = make(arguments, "fc32", count, "", stream_args, [keys.tune_args], [""])
            sides.append(_Side(made, count, habits.filters_hz(direction)))
        except ValueError as error:
            if "number of channels" in str(error):
                raise lacks_channels(direction, count, error) from None
            raise
    block = sides[0].block
    habits.check_channels(block, max(counts))
    if clock_hz:
        with suppress(RuntimeError, ValueError):
            block.set_master_clock_rate(clock_hz)
    set_sources(_Board(block), keys)
    tune(sides[0], plan.tx)
    tune(sides[1], plan.rx)
    return Device(*sides)


def _rehearsal(device: Device) -> str:
    """Why the streams cannot start. Inside the scheduler, that would hang every thread.

    No sample is written, so nothing is sent.
    """
    try:
        device.rx.block.start()
        device.tx.block.start()
    except (RuntimeError, ValueError) as error:
        return cause_of(error)
    finally:
        for side in (device.tx, device.rx):
            with suppress(RuntimeError, ValueError):
                side.block.stop()
    return ""
