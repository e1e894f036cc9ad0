"""What the user asks of the network and the learner, and tells about the feedback and the radio."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from . import _native
from .datapath.fpga_core import FpgaCore
from .datapath.networks import GivenWiring
from .datapath.words import Words
from .errors import InputError, check_kinds, check_range, check_whole

MAX_DELAY_SAMPLES = 1 << 26
#: What is radiated over the sector; or all that is radiated, the adjacent channels first.
OBJECTIVES = ("sector", "trp")
#: By how much they come first.
ADJACENT_FIRST_DB = 18.0
MAX_SEARCH, MAX_ADJACENT_WEIGHT_DB = 400, 40
WORD_RANGES = {
    "bits": (_native.FEWEST_BITS, _native.MAX_BITS),
    "table_entries": (2, _native.MAX_TABLE_ENTRIES),
    "weight_bits": (_native.FEWEST_PART_BITS, _native.MAX_BITS),
    "converter_bits": (_native.FEWEST_PART_BITS, _native.MAX_BITS),
}


class FeedbackKind(NamedTuple):
    """What follows from where the receivers are."""

    #: Each amplifier has one, so the learner needs no model, and is not told the coupling.
    each_output: bool = False
    #: There is one for the whole array, through which a model is identified.
    one_receiver: bool = False
    #: Each subarray's beam has one, which does not show how its amplifiers differ.
    needs_probes: bool = False


BEAMS, AIR = FeedbackKind(needs_probes=True), FeedbackKind(one_receiver=True)
COUPLERS = FeedbackKind(each_output=True)


@dataclass(frozen=True)
class Tuning:
    """The learner's numbers that a user may need to change."""

    #: The share of the way to the target drives. A whole step overshoots, as it leaves memory out.
    step_size: float = 0.9
    #: For one scheme, a capture each, before the two that average the noise.
    max_steps: int = 10
    #: Peaks up to this far past those of training are predistorted. A searched set limits there.
    peak_room_db: float = 1.0
    #: A new set is rolled back if it raises an error, or moves the power, by more than these.
    max_worsening_db: float = 0.3
    max_power_change_db: float = 0.5
    #: Training starts again once the power has moved, or an error has risen, by these.
    drift_power_db: float = 0.4
    drift_error_db: float = 3.0

    def __post_init__(self) -> None:
        check_range("step_size", self.step_size, 0.01, 1)
        check_whole("max_steps", self.max_steps, 1, 1000)
        for name, value in vars(self).items():
            if name.endswith("_db"):
                check_range(name, value, 0, 20)


@dataclass(frozen=True)
class Hardware:
    """The most that each subarray's tables may use. What is None is chosen."""

    converters: int | None = None
    #: Every complex product that a sample takes.
    multipliers: int | None = None
    #: With any of these four, tables run in fixed point. They are as `Words` has them.
    bits: int | None = None
    table_entries: int | None = None
    weight_bits: int | None = None
    converter_bits: int | None = None
    #: Training keeps its branches and its word lengths, so that it can be loaded with the result.
    core: FpgaCore | None = None

    def __post_init__(self) -> None:
        ranges = {"converters": (1,), "multipliers": (1,), **WORD_RANGES}
        for name, bounds in ranges.items():
            if (count := getattr(self, name)) is not None:
                check_whole(name, count, *bounds)
        check_kinds("Hardware", core=(self.core, FpgaCore | None, "what load_core gives"))
        if self.core:
            self._take_from(self.core)

    def _take_from(self, core: FpgaCore) -> None:
        for name, asked in self._lengths.items():
            if asked != (built := getattr(core.words, name)):
                raise InputError(f"hardware.{name} is {asked}, but hardware.core has {built}")
        cost = core.built_for.datapath.cost
        used = {"converters": core.built_for.cost.rf_chains, "multipliers": cost.total_multipliers}
        for name, built in used.items():
            if (allowed := getattr(self, name)) and allowed < built:
                raise InputError(f"hardware.{name} is {allowed}, but hardware.core has {built}")
        # So that no probe is sent which the core's converters cannot make.
        object.__setattr__(self, "converters", self.converters or used["converters"])

    @property
    def _lengths(self) -> dict[str, Any]:
        return {name: count for name in WORD_RANGES if (count := getattr(self, name))}

    @property
    def words(self) -> Words | None:
        """None for floating point. Its full scale is left open, unless a core has one."""
        if self.core:
            return self.core.words
        usual = max(Words().bits, self.weight_bits or 0, self.converter_bits or 0)
        return Words(**({"bits": usual} | self._lengths)) if self._lengths else None

    def is_short_of(self, antennas: int) -> bool:
        """Whether a subarray is known to have fewer converters than that."""
        return self.converters is not None and self.converters < antennas


@dataclass(frozen=True)
class NetworkSettings:
    sector_deg: tuple[float, float] = (-60, 60)
    #: r and ν of the low-complexity network.
    ratio: float = 0.5
    nu: int = 1
    #: The budget of `designed` for each subarray. By default, what `lc` costs.
    rf_chains: int | None = None
    multipliers: int | None = None
    #: The network of the scheme `wired`.
    wiring: GivenWiring | None = None
    #: (from_deg, to_deg, weight_db): distortion toward these angles counts this much.
    angle_weights: tuple[tuple[float, float, float], ...] = ()
    #: Distortion outside the channel counts this much more than inside.
    adjacent_weight_db: float = 0
    #: Of the channel, as a fraction of the sample rate.
    bandwidth: float = 200 / 983.04
    #: Use only this many terms besides the linear one, the most useful.
    max_terms: int | None = None
    #: One of OBJECTIVES.
    objective: str = "sector"
    #: Find the best terms, at most this many in all stages, in place of those that are given.
    search: int | None = None
    #: The sector's range of elevation. By default that of the beams, and on a panel 15° more each way.
    sector_elevation_deg: tuple[float, float] | None = None
    tuning: Tuning = field(default_factory=Tuning)
    hardware: Hardware = field(default_factory=Hardware)
    #: The width that the feedback's receiver hears, like `bandwidth`. By default captures show it.
    heard_bandwidth: float | None = None
    #: Each one's centre and width, like `bandwidth`, and its power if not 1. Gaps are leakage.
    carriers: tuple[tuple[float, float, float], ...] = ()

    @property
    def emphasis_db(self) -> float:
        """How much more distortion counts outside the channel, the objective's own share included."""
        return self.adjacent_weight_db + ADJACENT_FIRST_DB * (self.objective == "trp")

    def __str__(self) -> str:
        return f"sector {self.sector_deg[0]:g}° to {self.sector_deg[1]:g}°"

    def __post_init__(self) -> None:
        _check_span("sector_deg", *self.sector_deg)
        if self.sector_elevation_deg is not None:
            _check_span("sector_elevation_deg", *self.sector_elevation_deg)
        check_range("ratio", self.ratio, 0.001, 1)
        check_whole("nu", self.nu, 0, 64)
        for first, last, weight_db in self.angle_weights:
            _check_span("angle_weights", first, last)
            check_range("a weight in angle_weights", weight_db, -100, 60)
        most_db = MAX_ADJACENT_WEIGHT_DB
        check_range("adjacent_weight_db", self.adjacent_weight_db, -most_db, most_db)
        check_range("bandwidth over sample rate", self.bandwidth, 0.002, 0.9)
        if self.heard_bandwidth is not None:
            check_range("heard_bandwidth over sample rate", self.heard_bandwidth, self.bandwidth)
        if any(len(one) not in (2, 3) for one in self.carriers):
            raise InputError("each of the carriers is (centre, width), or (centre, width, power)")
        object.__setattr__(self, "carriers", tuple((*one, 1)[:3] for one in self.carriers))
        for centre, width, power in self.carriers:
            check_range("a carrier's width over sample rate", width, 1e-4, 0.9)
            check_range("a carrier's centre over sample rate", centre, -0.5, 0.5)
            check_range("a carrier's power", power, 1e-15)
        for name, least in (("rf_chains", 1), ("multipliers", 0)):
            if (budget := getattr(self, name)) is not None and budget < least:
                raise InputError(
                    f"{name} = {budget} cannot be met: "
                    "the smallest network has rf_chains = 1 and multipliers = 0"
                )
        if self.max_terms is not None:
            check_whole("the number of terms", self.max_terms, 0)
        if self.objective not in OBJECTIVES:
            raise InputError(f"objective must be {' or '.join(OBJECTIVES)}, not {self.objective!r}")
        if self.search is not None:
            check_whole("search", self.search, 2, MAX_SEARCH)


@dataclass(frozen=True)
class RadioSettings:
    """All that a trainer is told about a radio or a bench."""

    #: Where the receiver stands.
    angle_deg: float = 0
    #: The drive amplitude at the converters' full scale.
    full_scale: float = 2.75
    #: The limit on each amplifier's mean drive, against an amplitude of 1.
    max_power_db: float = 0
    max_delay_samples: int = 1 << 21
    #: Added to each channel's phase on a bench, by default nothing.
    phases_deg: tuple[float, ...] = ()
    #: Of the receiver, whose azimuth is `angle_deg`.
    elevation_deg: float = 0
    #: Find each channel's delay, IQ image and carrier leak, and correct them.
    calibrate: bool = True

    def __str__(self) -> str:
        return f"receiver at {self.angle_deg:g}°"

    def __post_init__(self) -> None:
        check_range("angle_deg", self.angle_deg, -90, 90)
        check_range("elevation_deg", self.elevation_deg, -90, 90)
        check_range("full_scale", self.full_scale, 1e-6, 1e6)
        check_range("max_power_db", self.max_power_db, -120, 120)
        check_whole("max_delay_samples", self.max_delay_samples, 0, MAX_DELAY_SAMPLES)


def _check_span(name: str, first: float, last: float) -> None:
    check_range(f"the first angle of {name}", first, -90, 90)
    check_range(f"the last angle of {name}", last, first, 90)
