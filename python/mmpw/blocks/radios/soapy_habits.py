"""Where a SoapySDR driver must be asked for something, or does not tell the truth of itself."""

import ctypes
import ctypes.util
import re
from collections.abc import Mapping
from typing import Any

from ...errors import InputError, caution
from .device import device_arguments
from .simulated import DRIVER
from .tuning import Ranges

#: A Lime's own queue holds 4 million samples, and every new set would wait behind them.
_LIME_QUEUE = 1 << 18
#: What a Pluto's transceiver takes. Its driver lists no more than 10 MHz.
_PLUTO_FILTERS_HZ = {"tx": [(200e3, 40e6)], "rx": [(200e3, 56e6)]}
_BLADERF_FOR_TWO = (0, 4, 2)


class Habits:
    def __init__(self, given: Mapping[str, str]) -> None:
        self._given, self._simulated = given, given["driver"] == DRIVER
        self._radio = given.get("profile", "") if self._simulated else given["driver"].lower()

    @property
    def more_arguments(self) -> str:
        needed = self._radio == "lime" and "txBufferLength" not in self._given
        return f",txBufferLength={_LIME_QUEUE}" * needed

    def stream_arguments(self, direction: str, users: str) -> str:
        """A Lime calibrates when either stream starts, with a tone that no limiter sees."""
        skips = device_arguments(users).get("skipCal")
        if self._radio != "lime" or skips == "true":
            return users
        if skips is None:
            return ",".join(filter(None, [users, "skipCal=true"]))
        caution(
            f"with skipCal={skips} in radio.{direction}_stream_args, the LimeSDR will calibrate "
            "with a tone of its own, which passes the drive limiter by"
        )
        return users

    def filters_hz(self, direction: str) -> Ranges | None:
        return _PLUTO_FILTERS_HZ[direction] if self._radio.startswith("pluto") else None

    def check_channels(self, block: Any, count: int) -> None:
        if self._radio != "bladerf" or count < 2:
            return
        version = "" if self._simulated else module_version("bladerf")
        if tuple(map(int, re.findall(r"\d+", version)[:3])) >= _BLADERF_FOR_TWO:
            return
        needs = "two channels on a bladeRF need SoapyBladeRF 0.4.2"
        # That setting came with 0.4.2 too, and builds from before the release call themselves 0.4.1.
        if "biastee_tx" not in (setting.key for setting in block.get_setting_info()):
            raise InputError(
                f"{needs}, and this is {version or 'older'}; upgrade it, or use channel 0"
            )
        if version:
            caution(f"{needs}, and this is a build of {version}")


def module_version(name: str) -> str:
    """Of the loaded module whose file has that in its name, or empty. GNU Radio does not ask for it."""
    if not (path := ctypes.util.find_library("SoapySDR")):
        return ""
    library, count = ctypes.CDLL(path), ctypes.c_size_t()
    library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    library.SoapySDR_getModuleVersion.restype = ctypes.c_char_p
    files = library.SoapySDR_listModules(ctypes.byref(count))[: count.value]
    own = (file for file in files if name.encode() in file.lower().rpartition(b"/")[2])
    return next(filter(None, map(library.SoapySDR_getModuleVersion, own)), b"").decode()
