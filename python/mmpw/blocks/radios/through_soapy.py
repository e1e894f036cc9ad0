"""Any radio that SoapySDR has a driver for."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gnuradio import soapy

from ...errors import InputError, RunError
from .device import Device, Plan, cause_of, check_source, device_arguments, lacks_channels
from .tuning import Ranges, RateRefused, Side, tune

_NAMES = {"rate": "sample_rate", "carrier": "frequency", "filter": "bandwidth"}
#: A Lime's own queue holds 4 million samples, and every new set would wait behind them.
_LIME_QUEUE = 1 << 18
#: The fastest clock at which a B210 runs two channels.
_CLOCK_HZ = 30.72e6


class _Side(Side):
    def put(self, setting: str, channel: int, value: Any) -> Any:
        name = _NAMES.get(setting, setting)
        getattr(self.block, f"set_{name}")(channel, value)
        return getattr(self.block, f"get_{name}")(channel)

    def ranges(self, setting: str, channel: int) -> Ranges:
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
    if "lime" in (given["driver"], given.get("profile")) and "txBufferLength" not in given:
        arguments += f",txBufferLength={_LIME_QUEUE}"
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
    keys, sides = plan.keys, []
    streams = (soapy.sink, keys.tx_stream_args, "tx"), (soapy.source, keys.rx_stream_args, "rx")
    for (make, stream_args, direction), count in zip(streams, counts):
        try:
            made = make(arguments, "fc32", count, "", stream_args, [keys.tune_args], [""])
            sides.append(_Side(made, count))
        except ValueError as error:
            if "number of channels" in str(error):
                raise lacks_channels(direction, count, error) from None
            raise
    block = sides[0].block
    if clock_hz:
        with suppress(RuntimeError, ValueError):
            block.set_master_clock_rate(clock_hz)
    for kind, name in (("clock", keys.clock_source), ("time", keys.time_source)):
        if name:
            check_source(kind, name, list(getattr(block, f"list_{kind}_sources")()))
            getattr(block, f"set_{kind}_source")(name)
            if getattr(block, f"get_{kind}_source")() != name:
                raise InputError(
                    f"it did not take the {kind} source; leave radio.{kind}_source out"
                )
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
