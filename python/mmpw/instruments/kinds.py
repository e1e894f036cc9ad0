"""What a family of generators or of analysers must provide."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from ..model.units import Array
from .link import Link

#: What to turn when an instrument refuses a setting.
CARRIER = "change radio.carrier_hz"
RATE = "change signal.sample_rate_hz"
LEVEL = "lower --max-dbm or --mean-dbm, or see the generator's own limit"
#: The value of a 16-bit sample at full scale.
FULL_SCALE = 32767


class Instrument:
    #: A regular expression for the start of "maker,model" in the answer to *IDN?.
    identities: ClassVar[str] = ""

    def __init__(self, link: Link, identity: str) -> None:
        self.link, self.identity = link, identity


class Waveform(NamedTuple):
    #: Whole numbers, with a row of I and Q for each sample.
    pairs: Array
    rate_hz: float
    #: Against full scale.
    rms: float
    peak: float


class Generator(Instrument, ABC):
    #: A waveform needs so many samples, and a multiple of the second number.
    least_length: ClassVar[int] = 512
    granularity: ClassVar[int] = 1
    #: Whether the level is that of the waveform's RMS. Otherwise it is that of full scale.
    levels_by_rms: ClassVar[bool] = True
    #: The commands' headers. Each has a query too.
    output: ClassVar[str] = "OUTP"
    level: ClassVar[str] = "POW"
    carrier: ClassVar[str] = "FREQ"

    @abstractmethod
    def load(self, waveform: Waveform) -> None:
        """Makes it the one that repeats, and leaves RF off."""

    def prepare(self, highest_level_dbm: float) -> None:
        """After a reset, with RF off."""


class Tuning(NamedTuple):
    rate_hz: float
    #: The whole width within which the response is flat.
    band_hz: float


class Analyser(Instrument, ABC):
    #: The attenuator's step and its most, and the longest record that is asked for.
    step_db: ClassVar[int] = 5
    most_attenuation_db: ClassVar[int] = 60
    most_samples: ClassVar[int] = 4_000_000

    @abstractmethod
    def prepare(self, carrier_hz: float, rate_hz: float) -> Tuning:
        """After a reset: single captures of I and Q, at that rate or the nearest that it has."""

    @abstractmethod
    def set_range(self, peak_dbm: float, attenuation_db: int) -> None:
        """`peak_dbm` is the most that its input will get."""

    @abstractmethod
    def capture(self, length: int, rate_hz: float) -> Array:
        """So many new samples or more, in volts whose square over 50 Ω is the power."""

    @abstractmethod
    def overloaded(self) -> bool:
        """Since it was last asked."""
