"""A generator and an analyser with an amplifier between them, each on a port of its own."""

import threading
from contextlib import ExitStack
from io import BufferedIOBase
from typing import Any, Self

from .faults import Fault
from .fsw import Fsw
from .instrument import Instrument
from .mxg import N5172B, N5182B, Mxg
from .pxa import Pxa
from .receiver import Amplifier, Receiver
from .record import Record
from .server import HOST, Server
from .smw import SMBV100B, SMW200A, Smw
from .status import ScpiError
from .syntax import read_message
from .vxg import M9384B, Vxg

_GENERATORS: dict[str, list[Any]] = {
    "rohde-schwarz": [(Smw, SMW200A), (Smw, SMBV100B)],
    "keysight": [(Mxg, N5182B), (Mxg, N5172B), (Vxg, M9384B)],
}
MAKERS = tuple(_GENERATORS)
# Each maker's first is its default.
GENERATOR_MODELS = {
    maker: tuple(model.name for _, model in generators) for maker, generators in _GENERATORS.items()
}


class SimulatedPair:
    """Serves inside a `with`. A port of 0 means any free one.

    `amplifier(wave, rate_hz)` maps one period of the generator's output, in square-root
    milliwatts, to one period at the analyser, or to a row for each coupler. If it raises,
    the analyser queues -300 and the exception comes out at the end of the `with`.
    """

    def __init__(
        self,
        maker: str,
        amplifier: Amplifier,
        *,
        generator_port: int = 0,
        analyser_port: int = 0,
        switch_port: int = 0,
        seed: int = 0,
        generator_model: str | None = None,
    ) -> None:
        if maker not in MAKERS:
            raise ValueError(f"The maker is one of {MAKERS}, not {maker!r}.")
        models = GENERATOR_MODELS[maker]
        if generator_model not in (None, *models):
            raise ValueError(f"The generator is one of {models}, not {generator_model!r}.")
        build, model = _GENERATORS[maker][models.index(generator_model or models[0])]
        self.record = Record()
        self.generator = build(self.record, model)
        self._receiver = Receiver(self.generator, amplifier, seed)
        self.analyser = (Pxa if maker == "keysight" else Fsw)(self.record, self._receiver)
        self.generator_port, self.analyser_port = generator_port, analyser_port
        self.switch_port = switch_port
        self._lock = threading.Lock()
        self._crashes: list[Exception] = []

    def __enter__(self) -> Self:
        with ExitStack() as servers:

            def port_of(server: Server) -> int:
                servers.callback(server.stop)
                return server.port

            self.generator_port = port_of(self._serve(self.generator, self.generator_port))
            self.analyser_port = port_of(self._serve(self.analyser, self.analyser_port))
            self.switch_port = port_of(Server(self.switch_port, self._switch))
            self._servers = servers.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._servers.close()
        if self._crashes:
            raise self._crashes[0]

    @property
    def generator_resource(self) -> str:
        return f"TCPIP::{HOST}::{self.generator_port}::SOCKET"

    @property
    def analyser_resource(self) -> str:
        return f"TCPIP::{HOST}::{self.analyser_port}::SOCKET"

    @property
    def coupler(self) -> int:
        """The row that the analyser hears. Past the last there is only noise."""
        return self._receiver.coupler

    @coupler.setter
    def coupler(self, row: int) -> None:
        if row < 0:
            raise ValueError("Couplers count from 0.")
        with self._lock:
            self._receiver.coupler = row

    def amplifier_changed(self) -> None:
        """Has the next capture call the amplifier, which otherwise only a new signal does."""
        with self._lock:
            self._receiver.amplified = None

    def inject(self, fault: Fault) -> Fault:
        """Arms a fault, which counts commands from now."""
        instrument = {"generator": self.generator, "analyser": self.analyser}[fault.instrument]
        if not instrument.handlers_at(fault.at):
            raise ValueError(f"The {fault.instrument} has no command {fault.at!r}.")
        with self._lock:
            instrument.faults.append(fault)
        return fault

    def clear_faults(self) -> None:
        with self._lock:
            self.generator.faults, self.analyser.faults = [], []

    def _serve(self, instrument: Instrument, port: int) -> Server:
        def exchange(stream: BufferedIOBase) -> bytes:
            message = read_message(stream)
            with self._lock:
                try:
                    return instrument.respond(message)
                except ConnectionAbortedError:
                    raise
                except Exception as crash:
                    self._crashes.append(crash)
                    instrument.queue(ScpiError(-300, type(crash).__name__))
                    return b""

        return Server(port, exchange, lambda: instrument.unreachable)

    def _switch(self, stream: BufferedIOBase) -> bytes:
        if not (line := stream.readline(100)):
            raise EOFError
        if not line.strip().isdigit():
            return b"ERROR: a coupler's number, from 0, is expected\n"
        self.coupler = int(line)
        return b"%d\n" % self.coupler
