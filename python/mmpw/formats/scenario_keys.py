"""The keys of a scenario file, with their types, ranges and defaults."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, create_model, model_validator

from .. import _native
from ..settings import (
    AIR,
    BEAMS,
    COUPLERS,
    MAX_DELAY_SAMPLES,
    MAX_SEARCH,
    WORD_RANGES,
    FeedbackKind,
    Tuning,
)
from .documents import Finite, Index, Schema

Angle = Annotated[float, Field(ge=-90, le=90)]
#: A level at or below 0 dB. -inf switches the effect off.
Weak = Annotated[float, Field(le=0)]
Dbm = Annotated[float, Field(ge=-100, le=100)]
Seed = Annotated[int, Field(ge=0, lt=1 << 63)]
Skew = Annotated[float, Field(ge=0, le=_native.MAX_CHANNEL_DELAY)]
Snr = Annotated[float, Field(ge=0)]
Span = Annotated[list[Angle], Field(min_length=2, max_length=2)]
Triple = Annotated[list[Finite], Field(min_length=3, max_length=3)]
#: As "FR1" or "Wide Area".
AnyCase = BeforeValidator(lambda x: x.lower().replace(" ", "-") if isinstance(x, str) else x)


class Since(NamedTuple):
    """Marks a key with the version of the format that brought it."""

    version: int


NEW, TUNED, BUILT = Since(2), Since(3), Since(3)


class ArrayKeys(Schema):
    subarrays: int = Field(default=2, ge=1, le=_native.MAX_SUBARRAYS)
    elements: int = Field(default=16, ge=1, le=_native.MAX_AMPLIFIERS)
    spacing: float = Field(default=0.5, ge=0.01, le=100)
    beams_deg: list[Angle] | None = None
    rows: Annotated[int, NEW] = Field(default=1, ge=1, le=_native.MAX_AMPLIFIERS)
    row_spacing: Annotated[float | None, NEW] = Field(default=None, ge=0.01, le=100)
    elevations_deg: Annotated[list[Angle] | None, NEW] = None
    positions: Annotated[str | None, NEW] = None
    element: Annotated[Literal["isotropic", "cosine", "3gpp"], NEW] = "isotropic"
    patterns: Annotated[list[str] | str | None, NEW] = None
    pattern_phase: Annotated[Literal["auto", "origin", "element"], NEW] = "auto"
    phase_bits: Annotated[int | None, NEW] = Field(default=None, ge=1, le=_native.MAX_PHASE_BITS)
    gain_error_db: Annotated[float, NEW] = Field(default=0, ge=0, le=6)
    phase_error_deg: Annotated[float, NEW] = Field(default=0, ge=0, le=180)
    seed: Annotated[Seed, NEW] = 1
    scan_deg: Annotated[Span | None, BUILT] = None
    scan_elevation_deg: Annotated[Span | None, BUILT] = None
    polarisations: Annotated[int, BUILT] = Field(default=1, ge=1, le=2)
    users: Annotated[int | None, BUILT] = Field(default=None, ge=1, le=_native.MAX_SUBARRAYS)
    precoder: Annotated[Literal["matched", "zero-forcing"], BUILT] = "matched"
    precoder_file: Annotated[str | None, BUILT] = None
    element_gain_dbi: Annotated[float | None, BUILT] = Field(default=None, ge=-60, le=60)


class CouplingKeys(Schema):
    adjacent_db: Weak = -10
    decay: float = Field(default=2, ge=0, le=100)
    file: str | None = None
    frequency_hz: Finite | None = Field(default=None, ge=0)
    ports: list[Index] | None = None
    model: Annotated[Literal["distance", "dipoles"], NEW] = "distance"
    wideband: Annotated[bool, NEW] = False


class AmplifierKeys(Schema):
    file: str | None = None
    first: int = Field(default=0, ge=0, le=100_000)
    memory: bool = False
    max_input: float | None = Field(default=None, ge=1e-6, le=1e6)
    reverse_gain_db: float = Field(default=-10, le=40)
    seed: Seed = 1
    long_memory: Annotated[bool, NEW] = False
    model: Annotated[Literal["polynomial", "doherty"], BUILT] = "polynomial"
    slow_memory: Annotated[bool | None, BUILT] = None
    heat_s: Annotated[float, BUILT] = Field(default=100e-6, gt=0, le=10)
    trap_s: Annotated[float, BUILT] = Field(default=20e-6, gt=0, le=10)
    resample: Annotated[bool, BUILT] = True
    saturation_dbm: Annotated[Dbm | None, BUILT] = None
    peak_efficiency_percent: Annotated[float, BUILT] = Field(default=60, gt=0, le=100)


class CarrierKeys(Schema):
    bandwidth_hz: Finite = Field(gt=0)
    offset_hz: Finite | None = None
    power_db: Finite = 0
    spacing_hz: Finite | None = Field(default=None, gt=0)


class SignalKeys(Schema):
    sample_rate_hz: Finite = Field(default=983.04e6, gt=0)
    bandwidth_hz: Finite = Field(default=200e6, gt=0)
    backoff_db: float = Field(default=3, ge=-20, le=100)
    papr_db: float = Field(default=8, ge=3, le=100)
    seed: Seed = 1
    files: list[str] | str | None = None
    reduce_peaks: Annotated[bool, NEW] = False
    power_dbm: Annotated[Dbm | None, BUILT] = None
    loads: Annotated[list[Annotated[float, Field(ge=0, le=1)]] | None, BUILT] = Field(
        default=None, min_length=2, max_length=64
    )
    symbol_s: Annotated[Finite | None, BUILT] = Field(default=None, gt=0)
    standard: Annotated[str | None, BUILT] = None
    spacing_hz: Annotated[Finite | None, BUILT] = Field(default=None, gt=0)
    duplex: Annotated[Literal["fdd", "tdd"] | None, AnyCase, BUILT] = None
    carriers: Annotated[list[CarrierKeys] | None, BUILT] = Field(default=None, min_length=1)


class ObservationKeys(Schema):
    kind: Annotated[Literal["beams", "couplers", "air"], NEW] = "beams"
    switched: Annotated[bool, NEW] = False
    snr_db: Snr = 60
    one_receiver: bool = False
    angle_deg: Angle | None = None
    elevation_deg: Annotated[Angle | None, NEW] = None
    gain_db: float | None = Field(default=None, ge=-300, le=100)
    delay_samples: float = Field(default=0, ge=0, le=MAX_DELAY_SAMPLES)
    frequency_offset_hz: Finite = 0
    clock_ppm: float = Field(default=0, ge=-1000, le=1000)
    phase_drift_deg: float = Field(default=0, ge=0, le=1e4)
    dc_db: Weak = -50
    image_db: float = Field(default=-40, le=-6)
    bits: int = Field(default=14, ge=2, le=24)
    equalise: Annotated[bool, NEW] = False
    skew_samples: Annotated[list[Skew] | None, NEW] = Field(default=None, min_length=1)
    tx_image_db: Annotated[float | None, NEW] = Field(default=None, le=-10)
    leak_db: Annotated[Weak | None, NEW] = None
    ripple_db: Annotated[float | None, NEW] = Field(default=None, ge=0, le=12)
    notch_hz: Annotated[float | None, NEW] = Field(default=None, ge=0, le=1e9)
    phase_noise_deg: Annotated[float | None, NEW] = Field(default=None, ge=0, le=90)
    bandwidth_hz: Annotated[Finite | None, BUILT] = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _one_kind(self) -> "ObservationKeys":
        if self.one_receiver and self.kind == "couplers":
            raise ValueError('should have either one_receiver or kind = "couplers"')
        return self

    @property
    def feedback(self) -> FeedbackKind:
        kinds = {"beams": BEAMS, "couplers": COUPLERS, "air": AIR}
        return AIR if self.one_receiver else kinds[self.kind]

    @property
    def impairments(self) -> dict[str, Any]:
        """Those of a real radio that are set."""
        names = "skew_samples tx_image_db leak_db ripple_db notch_hz phase_noise_deg"
        return {name: value for name in names.split() if (value := getattr(self, name)) is not None}


class RadioKeys(Schema):
    full_scale: float = Field(default=2.75, ge=1e-6, le=1e6)
    max_power_db: float | None = Field(default=None, ge=-120, le=120)
    max_delay_s: Finite = Field(default=1, ge=0)
    carrier_hz: Finite | None = Field(default=None, gt=0)
    tx_gain_db: list[Finite] | Finite | None = None
    rx_gain_db: Finite | None = None
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    tx_channels: list[Annotated[int, Field(ge=0, lt=_native.MAX_AMPLIFIERS)]] | None = None
    rx_channel: int = Field(default=0, ge=0, le=255)
    tx_phases_deg: list[Annotated[float, Field(ge=-360, le=360)]] | None = None
    clock_source: str | None = None
    calibrate: Annotated[bool, NEW] = True
    analogue_bandwidth_hz: Annotated[Finite | None, NEW] = Field(default=None, gt=0)
    rx_channels: Annotated[list[Annotated[int, Field(ge=0, le=255)]] | None, NEW] = None
    time_source: Annotated[str | None, NEW] = None
    tx_stream_args: Annotated[str, NEW] = ""
    rx_stream_args: Annotated[str, NEW] = ""
    tune_args: Annotated[str, NEW] = ""


class DpdKeys(Schema):
    order: int = 9
    crosstalk_order: int = 5
    taps: int = 1
    neighbours: int | None = None
    terms: list[str] | int | None = None
    search: Annotated[int | None, NEW] = Field(default=None, ge=2, le=MAX_SEARCH)


class MultiplierKeys(Schema):
    terms: list[str]
    chains: list[Index]


class WiringKeys(Schema):
    chain_of_element: list[Index]
    multipliers: list[MultiplierKeys] = Field(default=[])


class PostWeightingKeys(Schema):
    sector_deg: Span = Field(default=[-60, 60])
    sector_elevation_deg: Annotated[Span | None, NEW] = None
    ratio: float = 0.5
    nu: int = 1
    rf_chains: int | None = None
    multipliers: int | None = None
    wiring: WiringKeys | None = None
    angle_weights: list[Triple] = Field(default=[])
    adjacent_weight_db: float = 0
    objective: Annotated[Literal["sector", "trp"], NEW] = "sector"


def _length(name: str) -> Any:
    return Field(default=None, ge=WORD_RANGES[name][0], le=WORD_RANGES[name][1])


class HardwareKeys(Schema):
    converters: Annotated[int | None, BUILT] = Field(default=None, ge=1, le=_native.MAX_AMPLIFIERS)
    multipliers: Annotated[int | None, BUILT] = Field(default=None, ge=1, le=1_000_000)
    bits: Annotated[int | None, BUILT] = _length("bits")
    table_entries: Annotated[int | None, BUILT] = _length("table_entries")
    weight_bits: Annotated[int | None, BUILT] = _length("weight_bits")
    converter_bits: Annotated[int | None, BUILT] = _length("converter_bits")
    core: Annotated[str | None, BUILT] = None


class EnergyKeys(Schema):
    multiplier_pj: Annotated[float, BUILT] = Field(default=10, ge=0, le=1e9)
    converter_pj: Annotated[float, BUILT] = Field(default=1000, ge=0, le=1e9)


class TrainingKeys(Schema):
    symbols: int | None = Field(default=None, ge=1, le=64)
    probe_snr_db: Snr | None = None
    probe_error_db: Weak | None = None
    coupling_error_db: Weak | None = None
    seed: Seed = 1


_StationClass = Annotated[Literal["wide-area", "medium-range", "local-area"], AnyCase, BUILT]
_Range = Literal["fr1", "fr1-below-1ghz", "fr2", "fr2-39ghz", "fr2-60ghz"]
# No Python class can declare a field of this name.
_CLASS_KEY: dict[str, Any] = {"class": (_StationClass, "wide-area")}
_WithClass: Any = create_model("_WithClass", __base__=Schema, **_CLASS_KEY)


class LimitKeys(_WithClass):
    range: Annotated[_Range | None, AnyCase, BUILT] = None
    category: Annotated[Literal["A", "B"], BUILT] = "B"
    power_dbm: Annotated[Dbm | None, BUILT] = None
    preset: Annotated[Literal["fr1", "fr2", "fr2-39ghz"], NEW] = "fr1"
    modulation: Annotated[Literal["qpsk", "16qam", "64qam", "256qam"], NEW] = "256qam"
    aclr_db: Annotated[float | None, NEW] = Field(default=None, ge=0, le=200)
    evm_percent: Annotated[float | None, NEW] = Field(default=None, gt=0, le=100)


class TuningKeys(Schema):
    step_size: Annotated[float, TUNED] = Tuning.step_size
    max_steps: Annotated[int, TUNED] = Tuning.max_steps
    peak_room_db: Annotated[float, TUNED] = Tuning.peak_room_db
    max_worsening_db: Annotated[float, TUNED] = Tuning.max_worsening_db
    max_power_change_db: Annotated[float, TUNED] = Tuning.max_power_change_db
    drift_power_db: Annotated[float, TUNED] = Tuning.drift_power_db
    drift_error_db: Annotated[float, TUNED] = Tuning.drift_error_db


class ScenarioKeys(Schema):
    array: ArrayKeys = ArrayKeys()
    coupling: CouplingKeys = CouplingKeys()
    amplifiers: AmplifierKeys = AmplifierKeys()
    signal: SignalKeys = SignalKeys()
    observation: ObservationKeys = ObservationKeys()
    radio: RadioKeys = RadioKeys()
    dpd: DpdKeys = DpdKeys()
    post_weighting: PostWeightingKeys = PostWeightingKeys()
    hardware: HardwareKeys = HardwareKeys()
    energy: EnergyKeys = EnergyKeys()
    training: TrainingKeys = TrainingKeys()
    limits: LimitKeys = LimitKeys()
    tuning: TuningKeys = TuningKeys()
