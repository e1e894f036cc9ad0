"""SCPI's errors and status registers."""

from dataclasses import dataclass

ERROR_TEXTS = {
    0: "No error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -141: "Invalid character data",
    -151: "Invalid string data",
    -161: "Invalid block data",
    -200: "Execution error",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -232: "Invalid format",
    -256: "File name not found",
    -257: "File name error",
    -300: "Device-specific error",
    -350: "Queue overflow",
    628: "Baseband Generator DAC over range",
}


class ScpiError(Exception):
    """An entry for the error queue. Its text is the answer to SYSTem:ERRor?."""

    def __init__(self, code: int, detail: str = "") -> None:
        text = ERROR_TEXTS.get(code, "Error") + (f";{detail}" if detail else "")
        super().__init__('{},"{}"'.format(code, text.replace('"', "'")))
        self.code = code

    @property
    def event_bit(self) -> int:
        """The bit of *ESR? for this error's class: command, execution, query or device."""
        return {1: 32, 2: 16, 4: 4}.get(-self.code // 100, 8)


@dataclass
class Register:
    """The condition is the present; the event latches its changes until it is read."""

    condition: int = 0
    event: int = 0
    enable: int = 0
    rising: int = 32767
    falling: int = 0

    def update(self, condition: int) -> None:
        changed = condition ^ self.condition
        self.event |= changed & (condition & self.rising | self.condition & self.falling)
        self.condition = condition

    def read_event(self) -> int:
        event, self.event = self.event, 0
        return event

    @property
    def summary(self) -> bool:
        return bool(self.event & self.enable)
