"""What all signal analysers share: single sweeps that overlap commands, and data formats."""

from abc import ABC, abstractmethod

import numpy as np

from .instrument import Instrument
from .receiver import Capture, Receiver, Tuning
from .record import Record
from .status import ScpiError
from .syntax import FLAG, as_block

PRESELECTOR_BANDWIDTH_HZ = 50e6
_MEASURING = 16  # In STATus:OPERation.


class Analyser(Instrument, ABC):
    role = "analyser"
    summary_bit: int  # Of the overload register, in STATus:QUEStionable.

    def __init__(
        self, record: Record, identity: str, options: str, receiver: Receiver, overload_root: str
    ) -> None:
        super().__init__(record, identity, options)
        self.receiver = receiver
        self.running: Capture | None = None
        self.finished: Capture | None = None
        self.input_connected = True
        self.overload = self.register(overload_root)
        self.settings["bits"] = self.presets["bits"] = 0  # ASCII.
        self.setting("continuous", ":INITiate#:CONTinuous", FLAG, True)
        self.on(":ABORt", self.abort)
        self.on(":STATus:OPERation:CONDition?", self._poll)

    @abstractmethod
    def tuning(self) -> Tuning:
        """What the settings ask of the hardware."""

    @abstractmethod
    def overload_bits(self, capture: Capture) -> int:
        """The overload register's condition after this capture."""

    def reset(self) -> None:
        super().reset()
        self.discard()

    def abort(self) -> None:
        self.running = None

    def discard(self) -> None:
        self.running = self.finished = None

    def start(self) -> None:
        """Results and overload bits stay the last sweep's until the client has waited."""
        self.record.captures += 1
        forced = self.strike("overload") is not None
        self.running = self.receiver.capture(self.tuning(), self.input_connected, forced)

    def complete(self) -> bool:
        if self.running:
            if self.settings["trigger"].startswith("EXT"):
                return False  # Nothing is wired to the trigger input.
            self.finished, self.running = self.running, None
            self.overload.update(self.overload_bits(self.finished))
        return True

    def finish(self) -> bool:
        # A continuous sweep has no end to wait for.
        return self.settings["continuous"] or self.complete()

    def settle(self) -> None:
        self.operation.update(_MEASURING if self.running else 0)
        self.questionable.update(self.summary_bit if self.overload.summary else 0)

    def result(self) -> Capture:
        if self.finished is None:
            raise ScpiError(-230, "no sweep has ended")
        return self.finished

    def encode(self, values: np.ndarray, byte_order: str) -> bytes:
        if bits := self.settings["bits"]:
            return as_block(values.astype(f"{byte_order}f{bits // 8}").tobytes())
        return ",".join(map("{:.9E}".format, values.tolist())).encode()

    def _poll(self) -> int:
        condition = self.operation.condition
        self.finish()
        return condition
