"""A generator and an analyser, from opening them to a capture of each coupler."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError, RunError
from ..model.units import Array
from .kinds import Analyser, Generator, Instrument
from .link import Link
from .receiver import Receiver
from .recognition import family_of, known_families
from .source import Source

#: What answers FREQ? with more is a source of RF, and no bias supply.
_LEAST_CARRIER_HZ = 1e6


@dataclass(frozen=True)
class Wiring:
    """How the instruments are reached."""

    generator: str
    analyser: str
    timeout_s: float
    visa_library: str = "@py"
    family_files: Sequence[Path] = ()
    #: Connects a coupler to the analyser, by its number.
    switch: Callable[[int], None] | None = None


@dataclass(frozen=True)
class InstrumentBench:
    """One generator plays each amplifier's drive in turn, while that one's coupler is heard."""

    source: Source
    receiver: Receiver
    switch: Callable[[int], None] | None

    def __call__(self, drives: Array, pad_db: float | None = None) -> Array:
        rows = []
        for coupler, drive in enumerate(drives):
            self.source.load(drive)
            # With RF off, since a switch's contacts burn under power.
            if self.switch:
                self.switch(coupler)
            self.receiver.make_ready(coupler)
            with self.source.on():
                record = self.receiver.record(coupler, drive, pad_db or 0)
            rows.append(self.receiver.mean(record, len(drive)))
        return np.array(rows)


@contextmanager
def connected(wiring: Wiring, averages: int) -> Iterator[InstrumentBench]:
    """Both are known by then and RF is off, but neither has been set up."""
    known = known_families(wiring.family_files)
    with ExitStack() as stack:
        found, failures = [], []
        # Either may be the generator, whose RF must go off whatever is wrong with the other.
        for role, resource in (("generator", wiring.generator), ("analyser", wiring.analyser)):
            link = Link(role, resource, wiring.timeout_s, wiring.visa_library)
            try:
                found.append(_recognised(stack.enter_context(closing(link)), known))
            except (InputError, RunError) as error:
                failures.append(error)
        if failures:
            raise failures[0]
        generator, analyser = found
        assert isinstance(generator, Generator) and isinstance(analyser, Analyser)
        yield InstrumentBench(Source(generator), Receiver(analyser, averages), wiring.switch)


def _recognised(link: Link, known: Sequence[type[Instrument]]) -> Instrument:
    link.open()
    identity = link.answer("*IDN?")
    if (family := family_of(identity, known)) is None:
        state = f" {_silenced(link)}." if link.role == "generator" else ""
        raise InputError(
            f"{link} is {identity[:120]!r}, which is of no family that is known; "
            f"add one with --family, or use --bench.{state}".rstrip(".")
        )
    instrument = family(link, identity)
    if isinstance(instrument, Generator):
        Source(instrument).switch_off()
    if (role := "generator" if isinstance(instrument, Generator) else "analyser") != link.role:
        raise InputError(f"{link} is {identity[:120]!r}; name that as --{role}")
    link.write("*CLS")
    return instrument


def _silenced(link: Link) -> str:
    """A wrong address may be the bias supply's, whose output must not be switched off."""
    with suppress(RunError, ValueError), link.waiting(2):
        if float(link.answer("FREQ?")) >= _LEAST_CARRIER_HZ:
            link.send("OUTP OFF")
            if not float(link.answer("OUTP?")):
                return "Its RF is off"
    return "Its output is as it was"
