"""What the user asks of the post-weighting network, and tells about a radio."""

from dataclasses import dataclass

from ..errors import InputError, check_range, check_whole
from .networks import GivenWiring

MAX_DELAY_SAMPLES = 1 << 26
#: What is radiated over the sector; or all that is radiated, the adjacent channels first.
OBJECTIVES = ("sector", "trp")
#: By how much they come first.
ADJACENT_FIRST_DB = 18.0
MAX_SEARCH = 400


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
        check_range("adjacent_weight_db", self.adjacent_weight_db, -40, 40)
        check_range("bandwidth over sample rate", self.bandwidth, 0.002, 0.9)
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
