"""What all SCPI instruments share: a tree of commands, settings, status, and faults."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from .faults import Fault
from .record import Received, Record
from .status import Register, ScpiError
from .syntax import FLAG, Argument, Choice, Command, Flag, Number, header_pattern, is_word

ERROR_QUEUE_LENGTH = 30
_MASK = Number(0, 65535, step=1)

Kind = Number | Flag | Choice


@dataclass(frozen=True, eq=False)
class Handler:
    pattern: re.Pattern[str]
    is_query: bool
    run: Callable[..., Any]
    event: str


class Instrument:
    role: str
    keysight = False  # They clip a value to its range, sign their numbers, and take no &GTL.

    def __init__(self, record: Record, identity: str, options: str) -> None:
        self.record = record
        self.faults: list[Fault] = []
        self.settings: dict[str, Any] = {}
        self.presets: dict[str, Any] = {}
        self.handlers: list[Handler] = []
        self.errors: list[ScpiError] = []
        self.registers: list[Register] = []
        self.standard_events = Register()
        self.operation = self.register(":STATus:OPERation")
        self.questionable = self.register(":STATus:QUEStionable")

        self.on("*IDN?", lambda: fault.identity if (fault := self.strike("identity")) else identity)
        self.on("*OPT?", lambda: options)
        self.on("*TST?", lambda: 0)
        self.on("*RST", self.reset)
        self.on(":SYSTem:PRESet", self.reset)
        self.on("*CLS", self._clear_status)
        self.on("*WAI", self.finish)
        self.on("*OPC?", lambda: 1 if self.finish() else None)
        self.on("*OPC", self._signal_completion)
        self.on("*ESR?", self.standard_events.read_event)
        self.on("*STB?", self._status_byte)
        self._mask("*ESE", self.standard_events, "enable")
        self.setting("service_mask", "*SRE", Number(0, 255, step=1), 0, survives_reset=True)
        self.on(":STATus:PRESet", self._preset_status)
        self.on(":SYSTem:ERRor[:NEXT]?", self._next_error)
        self.on(":SYSTem:VERSion?", lambda: "1999.0")
        if not self.keysight:
            self.on(":STATus:QUEue[:NEXT]?", self._next_error)
            self.on(":SYSTem:ERRor:ALL?", self._all_errors)
            self.on(":SYSTem:ERRor:COUNt?", lambda: len(self.errors))
            self.setting("display", ":SYSTem:DISPlay:UPDate", FLAG, False)
            self.on("&GTL|GTR", lambda: None)  # There is no front panel to free or to lock.

    def on(self, notation: str, run: Callable[..., Any], event: str = "") -> None:
        """Adds a command, or replaces one. `run` takes its parameters."""
        pattern = header_pattern(notation.removesuffix("?"))
        self.handlers.insert(0, Handler(pattern, notation.endswith("?"), run, event))

    def bind(
        self,
        notation: str,
        kind: Kind | Callable[[], Number],
        get: Callable[[], Any],
        put: Callable[[Any], Any],
    ) -> None:
        """Adds a command with its query. A function gives limits that move with other settings."""

        def write(argument: Argument) -> None:
            put(self.value(argument, kind() if callable(kind) else kind))

        def read(limit: Argument | None = None) -> Any:
            if limit is None:
                return get()
            now = kind() if callable(kind) else kind
            if isinstance(now, Number) and (is_word(limit, "MINimum") or is_word(limit, "MAXimum")):
                return now.parse(limit)
            raise ScpiError(-108)

        self.on(notation, write)
        self.on(f"{notation}?", read)

    def setting(
        self,
        name: str,
        notation: str,
        kind: Kind | Callable[[], Number],
        preset: Any,
        put: Callable[[Any], Any] | None = None,
        survives_reset: bool = False,
    ) -> None:
        """Binds a command to `settings[name]`, which `put` must store itself if it is given."""
        self.settings[name] = preset
        if not survives_reset:
            self.presets[name] = preset
        put = put or (lambda value: self.settings.update({name: value}))
        self.bind(notation, kind, lambda: self.settings[name], put)

    def value(self, argument: Argument, kind: Kind) -> Any:
        if not isinstance(kind, Number):
            return kind.parse(argument)
        value = kind.parse(argument)
        if kind.low <= value <= kind.high:
            return value
        if not self.keysight:
            raise ScpiError(-222)
        self.queue(ScpiError(-222, "value clipped to limit"))
        return min(max(value, kind.low), kind.high)

    def register(self, root: str) -> Register:
        register = Register()
        self.registers.append(register)
        self.on(f"{root}[:EVENt]?", register.read_event)
        self.on(f"{root}:CONDition?", lambda: register.condition)
        for node, part in (
            ("ENABle", "enable"),
            ("PTRansition", "rising"),
            ("NTRansition", "falling"),
        ):
            self._mask(f"{root}:{node}", register, part)
        return register

    def _mask(self, notation: str, register: Register, part: str) -> None:
        self.bind(
            notation, _MASK, partial(getattr, register, part), partial(setattr, register, part)
        )

    def reset(self) -> None:
        self.settings.update(self.presets)

    def admit(self, handler: Handler) -> None:
        """Raises if the present mode lacks this command."""

    def finish(self) -> bool:
        """Waits for overlapped commands. False if they will never end."""
        return True

    def settle(self) -> None:
        """Brings the hardware into line with the settings, after every command."""

    def queue(self, error: ScpiError) -> None:
        self.record.errors.append((self.role, str(error)))
        self.standard_events.event |= error.event_bit
        if len(self.errors) < ERROR_QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def _next_error(self) -> str:
        entry = str(self.errors.pop(0) if self.errors else ScpiError(0))
        return f"+{entry}" if self.keysight and entry[0] != "-" else entry

    def _all_errors(self) -> str:
        return ",".join(self._next_error() for _ in range(len(self.errors) or 1))

    def _clear_status(self) -> None:
        self.errors.clear()
        for register in (*self.registers, self.standard_events):
            register.event = 0

    def _preset_status(self) -> None:
        for register in self.registers:
            register.enable, register.rising, register.falling = 0, 32767, 0

    def _signal_completion(self) -> None:
        self.standard_events.event |= self.finish()

    def _status_byte(self) -> int:
        byte = 4 * bool(self.errors) + 8 * self.questionable.summary
        byte += 32 * self.standard_events.summary + 128 * self.operation.summary
        return byte + 64 * bool(byte & self.settings["service_mask"])

    def find(self, header: str) -> Handler:
        code = -113
        for handler in self.handlers:
            found = handler.pattern.fullmatch(header.removesuffix("?"))
            if found and handler.is_query == header.endswith("?"):
                if all(suffix in (None, "", "1") for suffix in found.groups()):
                    return handler
                code = -114
        raise ScpiError(code, header)

    def handlers_at(self, moment: str) -> list[Handler]:
        """The commands that a fault's `at` names."""
        if moment in ("", "capture", "upload"):
            return [handler for handler in self.handlers if moment in ("", handler.event)]
        try:
            return [self.find((moment if moment[0] in "*:" else f":{moment}").upper())]
        except ScpiError:
            return []

    def strike(self, kind: str, among: list[Fault] | None = None) -> Fault | None:
        for fault in self.faults if among is None else among:
            if fault.kind == kind and fault.due:
                fault.strikes += 1
                return fault
        return None

    @property
    def unreachable(self) -> bool:
        return any(fault.kind == "drop" and fault.due for fault in self.faults)

    def respond(self, message: list[Command]) -> bytes:
        """The answer to one message, empty if there is none. ConnectionError for a drop."""
        answers = []
        for command in message:
            try:
                answer = self._execute(command)
                self.settle()
            except ScpiError as error:
                self.queue(error)
                continue
            if command.header.endswith("?") and answer is not None:
                answers.append(self._spell(answer))
        return b";".join(answers) + b"\n" if answers and not self.strike("silence") else b""

    def _execute(self, command: Command) -> Any:
        if self.unreachable:
            raise ConnectionAbortedError
        shown = (a if isinstance(a, str) else f"<{len(a)} bytes>" for a in command.arguments)
        self.record.commands.append(Received(self.role, command.header, tuple(shown)))
        if command.malformed:
            raise ScpiError(command.malformed, command.header)
        handler = self.find(command.header)
        self.admit(handler)
        matching = [fault for fault in self.faults if handler in self.handlers_at(fault.at)]
        for fault in matching:
            fault.matches += 1
        if self.strike("drop", matching):
            raise ConnectionAbortedError
        if rejection := self.strike("reject", matching):
            raise ScpiError(rejection.code, command.header)
        signature = inspect.signature(handler.run)
        try:
            signature.bind(*command.arguments)
        except TypeError:
            too_many = len(command.arguments) > len(signature.parameters)
            raise ScpiError(-108 if too_many else -109, command.header) from None
        answer = handler.run(*command.arguments)
        self.record.uploads += handler.event == "upload"
        return answer

    def _spell(self, answer: Any) -> bytes:
        if isinstance(answer, bool):
            answer = str(int(answer))
        elif isinstance(answer, float):
            answer = f"{answer:+.13E}" if self.keysight else f"{answer:.14G}"
        return answer if isinstance(answer, bytes) else str(answer).encode("latin-1", "replace")
