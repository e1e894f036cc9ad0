"""One scenario's schemes, each measured on a signal that training never saw."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..blocks.status_text import progress_of
from ..datapath.codebook import Codebook, pointing_text
from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, about, caution, keeping_cautions
from ..formats.documents import document
from ..formats.setup import Setup
from ..learn import status as news
from ..learn.schemes import table_budgets
from ..learn.status import FellBack, Observed, Refined, RolledBack, Status
from ..learn.tables.budget import Budget
from ..measure import limits
from ..measure.limits import Limits, equalised_error_percent, equalised_evm_percent
from ..measure.radiation import Radiation, evm_percent
from ..measure.spectra import acpr_db, carrier_aclr_db, carrier_width, occupied_bandwidth
from ..model.antennas import VISIBLE_DEG
from ..model.units import Array, decibels, mean_power

VERSION = 1
CLEAN_SIGNAL_ACPR_DB = 90
#: A cost front is drawn beside these.
MARKED_SCHEMES = ("bo", "intra", "lc", "ff", "ff-refined")


@dataclass(frozen=True, eq=False)
class Measured:
    coefficients: CoefficientSet
    radiation: Radiation
    #: Subarray 0's field on its beam, and toward `side_angle_deg`.
    beam: Array
    side: Array
    #: This scheme's entry in results.json.
    figures: dict[str, Any]


@dataclass(eq=False, repr=False)
class Study(ABC):
    scenario: Setup
    #: Told what is being done, and how many schemes that has just trained or measured.
    advance: Callable[[str, int], None] = lambda doing, done: None
    schemes: dict[str, Measured] = field(default_factory=dict)
    #: Every observation and refinement of the training, in order.
    history: list[Observed | Refined] = field(default_factory=list)
    #: For each scheme, what went otherwise than it was asked.
    setbacks: dict[str, list[FellBack | RolledBack]] = field(default_factory=dict)
    cost_front: list[dict[str, Any]] = field(default_factory=list)
    #: The search for the cheapest tables, as results.json holds it.
    cheapest: dict[str, Any] = field(default_factory=dict)
    more_results: dict[str, Any] = field(default_factory=dict)
    #: What the user was warned of, after the scenario was loaded.
    cautions: list[str] = field(default_factory=list)

    def caution(self, text: str) -> None:
        with keeping_cautions(self.cautions):
            caution(text)

    @abstractmethod
    def _radiated(self, coefficients: CoefficientSet) -> tuple[Radiation, Array]:
        """Under a set, of `streams`: the statistics, and the elements' outputs."""

    @property
    def method(self) -> str:
        """What a reader of the figures must know of how they came about."""
        return ""

    @property
    def sets(self) -> dict[str, CoefficientSet]:
        return {name: measured.coefficients for name, measured in self.schemes.items()}

    @property
    def budgets(self) -> dict[str, Budget]:
        """What each scheme of tables was allowed."""
        return table_budgets(self.schemes, self.scenario.array, self.scenario.network)

    def _describe(self, streams: Array) -> None:
        self.streams, bandwidth = streams, self.scenario.network.bandwidth
        peaks = np.abs(streams).max(axis=1) ** 2 / mean_power(streams)
        self.signal = {
            "acpr_db": min(acpr_db(stream, bandwidth) for stream in streams),
            "papr_db": float(decibels(peaks.max())),
            "samples": streams.shape[1],
        }
        widest = max(map(occupied_bandwidth, streams))
        rate = self.scenario.keys.signal.sample_rate_hz
        if self.scenario.recorded and widest > 1.08 * bandwidth + 0.004:
            self.caution(
                f"signal.files are about {widest * rate:.3g} Hz wide, wider than signal.bandwidth_hz, "
                "so that they fill the adjacent channels themselves; raise that key"
            )
        elif self.signal["acpr_db"] < CLEAN_SIGNAL_ACPR_DB:
            mend = (
                "; a narrow channel measures badly, so keep signal.sample_rate_hz below 10 times "
                "signal.bandwidth_hz"
            )
            self.caution(
                f"the test signal's own ACPR measures {self.signal['acpr_db']:.0f} dB, "
                "and no scheme's can be better" + mend * (self.scenario.network.bandwidth < 0.1)
            )

    def _follow(self, status: Status) -> None:
        match status:
            case Observed() | Refined():
                self.history.append(status)
            case news.Entered(news.Phase.TRAINING, scheme):
                self._training = scheme
                self.advance(f"training {scheme}", 0)
            case news.Warned(text):
                self.caution(text)
        if isinstance(status, FellBack | RolledBack):
            self.setbacks.setdefault(self._training, []).append(status)
            self.caution(_remark(self._training, status))
        if isinstance(status, news.Trained | RolledBack):
            self.advance(f"training {self._training}", 1)

    def add(self, coefficients: CoefficientSet, name: str = "") -> None:
        """Measures a set as one of the study's schemes: by default, the one that it names."""
        name = name or coefficients.scheme
        self.advance(f"measuring {name}", 0)
        self.schemes[name] = self.measure(coefficients, name)
        self.advance(f"measuring {name}", 1)

    def measure(self, coefficients: CoefficientSet, name: str = "") -> Measured:
        """With the `name` that it was trained as, the figures say how that went."""
        setbacks = self.setbacks.get(name, [])
        scenario, array, network = self.scenario, self.scenario.array, self.scenario.network
        with keeping_cautions(self.cautions):
            radiation, outputs = self._radiated(coefficients)
        subarrays: list[dict[str, Any]] = [
            {
                **radiation.figures(k, network.sector_deg, network.sector_elevation_deg),
                "evm_percent": scenario.ofdm and evm_percent(beam, self.streams[k], scenario.ofdm),
                "evm_3gpp_percent": self._equalised_evm(k, beam),
            }
            for k, beam in enumerate(array.beams(outputs))
        ]
        aclr_db, evm = radiation.trp_aclr_db(), max(each["evm_3gpp_percent"] for each in subarrays)
        channels = [channel.figures() for channel in coefficients.channels]
        figures = {
            **self.limits.verdict(aclr_db, evm),
            "evm_3gpp_percent": evm,
            "fell_back": any(isinstance(setback, FellBack) for setback in setbacks),
            "rolled_back": any(isinstance(setback, RolledBack) for setback in setbacks),
            "remarks": [_remark(name, setback) for setback in setbacks],
            **coefficients.datapath.cost._asdict(),
            **coefficients.cost._asdict(),
            "predistorter_multipliers": coefficients.predistorter_multipliers,
            "terms": coefficients.term_names,
            "first_stage_terms": coefficients.first_stage_terms,
            "latency_samples": coefficients.datapath.latency,
            **({"channels": channels} if channels else {}),
            "array_acpr_db": radiation.array_acpr_db(),
            "trp_aclr_db": aclr_db,
            **self._of_carriers(outputs),
            "subarrays": subarrays,
        }
        toward = array.steering([array.beams_deg[0], self.side_angle_deg], array.elevations_deg[0])
        toward = toward[:, array.members(0)]
        beam, side = toward.astype(np.complex64) @ outputs[array.members(0)]
        return Measured(coefficients, radiation, beam, side, figures)

    def _of_carriers(self, outputs: Array) -> dict[str, float]:
        """Beside several carriers, an analyser measures a channel as narrow as one of them."""
        bandwidth = self.scenario.network.bandwidth
        width = carrier_width(self.streams[0], bandwidth) if self.scenario.recorded else bandwidth
        if width == bandwidth:
            return {}
        return {"carrier_aclr_db": carrier_aclr_db(outputs, bandwidth, width)}

    def _equalised_evm(self, subarray: int, beam: Array) -> float:
        scenario = self.scenario
        if scenario.ofdm is None:
            return equalised_error_percent(beam, self.streams[subarray], scenario.network.bandwidth)
        received = scenario.ofdm.demodulate(beam)
        ideal = scenario.ofdm.constellation(subarray, len(received), scenario.keys.signal.seed, 1)
        return equalised_evm_percent(received, ideal)

    @property
    def limits(self) -> Limits:
        keys = self.scenario.keys.limits
        aclr_db = limits.ACLR_DB[keys.preset] if keys.aclr_db is None else keys.aclr_db
        return Limits(aclr_db, keys.evm_percent or limits.EVM_PERCENT[keys.modulation])

    @property
    def side_angle_deg(self) -> float:
        """Toward subarray 0's strongest lobe that is 20° or more off its beam."""
        array = self.scenario.array
        angles = VISIBLE_DEG[np.abs(np.abs(VISIBLE_DEG - array.beams_deg[0]) - 30) <= 10]
        own = array.members(0)
        factor = array.steering(angles, array.elevations_deg[0])[:, own] @ array.phase_shifters[own]
        return float(angles[np.abs(np.nan_to_num(factor)).round(6).argmax()])

    def results(self) -> dict[str, Any]:
        fields: dict[str, Any] = {
            "amplifiers": self.scenario.amplifier_description,
            "signal": self.signal,
            "limits": self.limits._asdict(),
            "schemes": {name: measured.figures for name, measured in self.schemes.items()},
            "warnings": [*self.scenario.cautions, *self.cautions],
            **({"cost_front": self.cost_front} if self.cost_front else {}),
            **({"cheapest": self.cheapest} if self.cheapest else {}),
        }
        if budgets := self.budgets:
            fields["hardware"] = {name: dict(zip(b._fields[:2], b)) for name, b in budgets.items()}
        if band := self.scenario.array.band:
            fields["coupling_fit"] = {**vars(band), "taps": len(band.taps)}
        return document("results", VERSION, fields | self.more_results)


def _remark(name: str, setback: FellBack | RolledBack) -> str:
    message = progress_of(setback).message
    return f"{name}: {message}" if isinstance(setback, RolledBack) else message


def check_fits(stored: CoefficientSet, scenario: Setup, source: str) -> None:
    array = scenario.array
    if (len(stored.subarrays), stored.elements) != (array.subarrays, array.elements):
        raise InputError(
            f"{source} is for {len(stored.subarrays)} x {stored.elements} elements, but the scenario "
            f"has {array.subarrays} x {array.elements}; give the scenario that it was trained on"
        )


def as_loaded(stored: CoefficientSet, scenario: Setup, source: str) -> CoefficientSet:
    """A stored set as the scheme `loaded`, on the scenario's own phase shifters."""
    array = scenario.array
    if isinstance(stored, Codebook):
        with about(source):
            stored = stored.entry(array.pointing)
    check_fits(stored, scenario, source)
    placed = stored.on_array(array)
    if stored.pointing != placed.pointing or stored.shifter_layout != placed.shifter_layout:
        was, now = (
            f"{pointing_text(one.pointing, array.subarrays)} and "
            + ("a panel" if one.places else f"spacing {one.spacing}")
            + f" with {one.phase_bits} phase bits" * bool(one.phase_bits)
            for one in (stored, placed)
        )
        caution(f"{source} was trained for beams at {was}, and is measured at the scenario's {now}")
    return replace(placed, scheme="loaded")
