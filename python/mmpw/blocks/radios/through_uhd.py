"""USRPs, through gr-uhd: only its blocks start all channels on one sample, and end the burst."""

import importlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ...errors import InputError, RunError
from .clocks import LOCK_SENSOR, Board, set_sources
from .device import Device, Plan, device_arguments, lacks_channels
from .tuning import Ranges, Side, tune

_RANGES = {"carrier": "get_freq_range", "filter": "get_bandwidth_range", "gain": "get_gain_range"}
_NAMES = {"filter": "bandwidth"}
#: Time for every stream to be set up before the first sample is due.
_LEAD_SECONDS = 1.0


class _Board(Board):
    def __init__(self, block: Any, number: int) -> None:
        self._block, self._number = block, number

    def sources(self, kind: str) -> Sequence[str]:
        return list(getattr(self._block, f"get_{kind}_sources")(self._number))

    def choose(self, kind: str, name: str) -> None:
        getattr(self._block, f"set_{kind}_source")(name, self._number)

    def chosen(self, kind: str) -> str:
        return str(getattr(self._block, f"get_{kind}_source")(self._number))

    def is_unlocked(self) -> bool:
        has_one = LOCK_SENSOR in self._block.get_mboard_sensor_names(self._number)
        return has_one and not self._block.get_mboard_sensor(LOCK_SENSOR, self._number).to_bool()


class _Side(Side):
    def __init__(self, uhd: Any, block: Any, channels: int, tune_args: str, receives: bool) -> None:
        super().__init__(block, channels)
        self._uhd, self._tune_args, self._receives = uhd, tune_args, receives

    def put(self, setting: str, channel: int, value: Any) -> Any:
        block = self.block
        if setting == "rate":
            block.set_samp_rate(value)
            return block.get_samp_rate()
        if setting == "carrier":
            more = device_arguments(self._tune_args)
            request = self._uhd.tune_request(value, float(more.pop("lo_offset", 0)))
            request.args = self._uhd.device_addr(",".join(map("=".join, more.items())))
            block.set_center_freq(request, channel)
            return block.get_center_freq(channel)
        name = _NAMES.get(setting, setting)
        getattr(block, f"set_{name}")(value, channel)
        return getattr(block, f"get_{name}")(channel)

    def ranges(self, setting: str, channel: int) -> Ranges:
        # UHD picks its clock to suit a rate, so only the rate that it takes tells.
        if setting == "rate":
            return []
        found = getattr(self.block, _RANGES[setting])(channel)
        return [(found.start(), found.stop())]

    def antennas(self, channel: int) -> Sequence[str]:
        return list(self.block.get_antennas(channel))

    def hold_still(self, channel: int) -> None:
        for name in ("set_rx_agc", "set_auto_dc_offset") if self._receives else ():
            # Not every daughterboard has them.
            with suppress(RuntimeError):
                getattr(self.block, name)(False, channel)


class _Usrp(Device):
    def __init__(self, uhd: Any, tx: Side, rx: Side) -> None:
        super().__init__(tx, rx)
        self._uhd = uhd

    def arm(self) -> None:
        start = self._uhd.time_spec(self.tx.block.get_time_now().get_real_secs() + _LEAD_SECONDS)
        for side in (self.tx, self.rx):
            side.block.set_start_time(start)


def open_usrp(arguments: str, plan: Plan) -> Device:
    try:
        uhd = importlib.import_module("gnuradio.uhd")
    except ImportError as error:
        raise RunError(f"USRPs need GNU Radio's gr-uhd, which is not installed ({error})") from None
    given, keys = device_arguments(arguments), plan.keys
    address = ",".join(f"{key}={value}" for key, value in given.items() if key != "driver")
    # A B210 refuses two channels one way and one the other.
    counts, sides = (2, 2) if sorted(plan.counts) == [1, 2] else plan.counts, []
    streams = zip(
        (uhd.usrp_sink, uhd.usrp_source), (keys.tx_stream_args, keys.rx_stream_args), counts
    )
    for direction, (make, more, count) in zip(("tx", "rx"), streams):
        stream = uhd.stream_args(cpu_format="fc32", args=more, channels=list(range(count)))
        block = make(address, stream)
        try:
            block.get_antennas(count - 1)
        except (RuntimeError, IndexError) as error:
            raise lacks_channels(direction, count, error) from None
        sides.append(_Side(uhd, block, count, keys.tune_args, direction == "rx"))
    block = sides[0].block
    boards = range(block.get_num_mboards())
    for number in boards:
        set_sources(_Board(block, number), keys)
    if len(boards) > 1 and not (keys.clock_source and keys.time_source):
        raise InputError("several USRPs need a common radio.clock_source and radio.time_source")
    tune(sides[0], plan.tx)
    tune(sides[1], plan.rx)
    (block.set_time_unknown_pps if len(boards) > 1 else block.set_time_now)(uhd.time_spec(0.0))
    return _Usrp(uhd, *sides)
