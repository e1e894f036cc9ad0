"""One instrument's connection. Each command is followed by a look at the error queue."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..errors import InputError, RunError, optional_module

#: The most of the error queue that is read, and of a command or an answer that is shown.
_MOST_ERRORS, _SHOWN = 32, 120
_SECONDS_TO_CONNECT = 5
_OUT_OF_RANGE = -222
_OVERLOAD_WORDS = ("overload", "adc over")


class Unreachable(RunError):
    """The connection is gone, or nothing answers on it."""


class Rejected(RunError):
    def __init__(self, text: str, codes: list[int]) -> None:
        super().__init__(text)
        self.codes = codes


class Link:
    def __init__(self, role: str, resource: str, timeout_s: float, library: str = "@py") -> None:
        self.role, self.resource = role, resource
        self._timeout_s, self._library = timeout_s, library
        self._visa = optional_module("pyvisa", "instruments")
        self._session: Any = None
        #: False from the start of an exchange to its end. After a break, the two sides are out of step.
        self.in_step = False
        #: An analyser may queue an overload as an error, which refuses nothing.
        self.overload_queued = False

    def __str__(self) -> str:
        return f"the {self.role} at {self.resource}"

    def open(self) -> None:
        self.close()
        try:
            manager = self._visa.ResourceManager(self._library)
        except (OSError, ValueError) as error:
            raise InputError(f"--visa {self._library}: {_brief(error)}") from None
        if "::" not in self.resource and self._library == "@py":
            raise InputError(self._no_resource())
        try:
            self._session = manager.open_resource(
                self.resource, open_timeout=1000 * _SECONDS_TO_CONNECT
            )
        # pyvisa-py raises a bare Exception when it cannot connect.
        except Exception as error:
            if isinstance(error, self._visa.rname.InvalidResourceName) or "RSRC_NAME" in str(error):
                raise InputError(self._no_resource()) from None
            raise Unreachable(self._absent(error)) from None
        self._session.read_termination = self._session.write_termination = "\n"
        self._session.encoding, self._session.chunk_size = "latin-1", 1 << 20
        _watch_socket(self._session, self._timeout_s)
        self.in_step = True

    def close(self) -> None:
        session, self._session, self.in_step = self._session, None, False
        if session is not None:
            with suppress(Exception):
                session.close()

    def send(self, command: str) -> None:
        """With no check, for what must go out whatever the queue holds."""
        with self._exchange(command):
            self._session.write(command)

    def answer(self, query: str) -> str:
        """With no check."""
        with self._exchange(query):
            return str(self._session.query(query)).strip()

    def write(self, command: str) -> None:
        self.send(command)
        self.check(command)

    def finish(self, command: str) -> None:
        """For a command that takes time."""
        self.send(command)
        self.answer("*OPC?")
        self.check(command)

    def number(self, query: str) -> float:
        with self._blaming_the_query(query):
            text = self.answer(query)
        self.check(query)
        try:
            return float(text)
        except ValueError:
            raise RunError(
                f"{self} answered {query} with {text[:_SHOWN]!r}, not a number"
            ) from None

    def status(self, register: str) -> int:
        """The bits that are set now, or have been since it was last asked."""
        return int(self.number(f"{register}:COND?")) | int(self.number(f"{register}:EVEN?"))

    def set(self, header: str, value: float, tolerance: float, remedy: str) -> None:
        """An instrument may take the nearest value that it has, and say nothing."""
        try:
            self.write(f"{header} {value:.12g}")
        except Rejected as error:
            raise Rejected(f"{error}; {remedy}", error.codes) from None
        if not abs((taken := self.number(f"{header}?")) - value) <= tolerance:
            raise RunError(f"{self} took {taken:.12g} for {header} {value:.12g}; {remedy}")

    def set_at_most(self, header: str, value: float) -> float:
        """Gives what it took: that value, or its highest."""
        try:
            self.write(f"{header} {value:.12g}")
        except Rejected as error:
            if set(error.codes) != {_OUT_OF_RANGE}:
                raise
            self.write(f"{header} MAX")
        return self.number(f"{header}?")

    def write_block(self, command: str, data: bytes) -> None:
        """`command` ends where the block begins."""
        size = str(len(data))
        with self._exchange(command):
            self._session.write_raw(f"{command}#{len(size)}{size}".encode() + data + b"\n")
        self.answer("*OPC?")
        self.check(command)

    def read_block(self, query: str) -> bytes:
        with self._blaming_the_query(query), self._exchange(query):
            self._session.write(query)
            with self._session.read_termination_context(None):
                head = self._session.read_bytes(2)
                if head[:1] != b"#" or head[1:] not in b"123456789":
                    raise RunError(f"{self} answered {query} with {head!r}, not a binary block")
                data = self._session.read_bytes(int(self._session.read_bytes(int(head[1:]))))
            self._session.read()
        self.check(query)
        return bytes(data)

    def check(self, command: str) -> None:
        errors: dict[str, int] = {}
        for _ in range(_MOST_ERRORS):
            with self._exchange(command):
                text = str(self._session.query("SYST:ERR?")).strip()
            try:
                code = int(text.partition(",")[0])
            except ValueError:
                self.in_step = False
                raise RunError(f"{self} gave {text[:_SHOWN]!r} for its error queue") from None
            if not code:
                break
            if self.role == "analyser" and any(word in text.lower() for word in _OVERLOAD_WORDS):
                self.overload_queued = True
            else:
                errors[text[:_SHOWN]] = code
        if errors:
            said = "; ".join(list(errors)[:3])
            raise Rejected(f"{self} rejected {command[:_SHOWN]}: {said}", list(errors.values()))

    @contextmanager
    def waiting(self, seconds: float) -> Iterator[None]:
        """For answers that should not take long, whatever a capture may take."""
        usual, self._timeout_s = self._timeout_s, min(seconds, self._timeout_s)
        try:
            yield
        finally:
            self._timeout_s = usual

    @contextmanager
    def _exchange(self, command: str) -> Iterator[None]:
        self.in_step = False
        try:
            self._session.timeout = 1000 * self._timeout_s
            yield
        except RunError:
            raise
        except ConnectionRefusedError as error:
            raise Unreachable(self._absent(error)) from None
        # Each back end and protocol has failures of its own.
        except Exception as error:
            if isinstance(error, TimeoutError) or "VI_ERROR_TMO" in str(error):
                raise Unreachable(
                    f"{self} did not answer within {self._timeout_s:g} s, at {command[:_SHOWN]}; "
                    "look at its screen, or raise --timeout"
                ) from None
            raise Unreachable(
                f"{self} dropped the connection at {command[:_SHOWN]} ({_brief(error)}); "
                "check its cable and its power"
            ) from None
        self.in_step = True

    @contextmanager
    def _blaming_the_query(self, query: str) -> Iterator[None]:
        """A query that is rejected gets no answer, and only the error queue tells why."""
        try:
            yield
        except Unreachable:
            with suppress(Unreachable), self.waiting(1):
                self.open()
                self.check(query)
            raise

    def _absent(self, error: Exception) -> str:
        return f"{self} cannot be reached ({_brief(error)}); check its address, cable and power"

    def _no_resource(self) -> str:
        return (
            f"--{self.role} {self.resource}: that is no VISA resource; write TCPIP::HOST::INSTR, "
            "TCPIP::HOST::hislip0::INSTR or TCPIP::HOST::5025::SOCKET"
        )


class _Socket(socket.socket):
    def recv(self, size: int, flags: int = 0) -> bytes:
        if data := super().recv(size, flags):
            return data
        raise ConnectionResetError("it was closed")


def _watch_socket(session: Any, timeout_s: float) -> None:
    """On a raw socket, pyvisa-py takes a closed connection for a slow one, and writes for ever."""
    own: Any = getattr(session.visalib, "sessions", {}).get(session.session)
    if type(getattr(own, "interface", None)) is socket.socket:
        own.interface = _Socket(fileno=own.interface.detach())
        # Otherwise each look at the error queue would wait for a delayed acknowledgement.
        own.interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            patience_ms = min(round(1000 * timeout_s) + 1000, 2**31 - 1)
            own.interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, patience_ms)


def _brief(error: Exception) -> str:
    return " ".join((getattr(error, "strerror", None) or str(error)).split())[: 2 * _SHOWN]
