"""What the instruments were told, and what really came out of the generator."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Received:
    instrument: str  # "generator" or "analyser".
    header: str  # From the root, in capitals.
    arguments: tuple[str, ...]  # A block stands as "<1024 bytes>".


@dataclass(frozen=True)
class Output:
    """A state of the generator with RF on."""

    level_dbm: float  # The setting, as POWer? gives it.
    mean_dbm: float
    peak_dbm: float  # Of the samples.
    frequency_hz: float
    modulated: bool  # Or else a bare carrier.
    command: int  # The index in Record.commands of the command that brought it about.


@dataclass
class Record:
    commands: list[Received] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)
    errors: list[tuple[str, str]] = field(default_factory=list)  # Instrument and queue entry.
    rf_on: bool = False
    captures: int = 0
    uploads: int = 0
