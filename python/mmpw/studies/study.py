"""One scenario's schemes, each measured on a signal that training never saw."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..blocks.status_text import progress_of
from ..capture.band import Band
from ..datapath.coefficients import CoefficientSet
from ..errors import caution, keeping_cautions
from ..formats.documents import document
from ..formats.setup import Setup
from ..learn import status as news
from ..learn.schemes import table_budgets
from ..learn.status import FellBack, Observed, Refined, RolledBack, Status
from ..learn.tables.budget import Budget
from ..learn.verdict import NOTABLE_LOSS_DB
from ..measure.leakage import Leakage
from ..measure.limits import EVM
from ..measure.linear_response import equalised
from ..measure.radiation import Radiation, each_user_alone, evm_percent, radiated_spectrum
from ..measure.spectra import acpr_db, occupied_bandwidth
from ..model.antennas import VISIBLE_DEG, AntennaArray
from ..model.scan import directions_text
from ..model.terms import LINEAR
from ..model.units import Array, decibels, mean_power
from ..nr.verdict import ACLR, NOT_TESTED
from .judges import GenericJudge, Judged, StandardJudge, to_draw
from .other_beams import ASIDE_DEG, Point, aside, over_the_range, worst_of
from .word_curves import predicted_aclr, word_curves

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
    #: On the scenario's own beams, and then over its range.
    points: list[Point] = field(default_factory=list)
    #: What the worst of them looked like.
    drawn: Judged | None = None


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

    #: What no predistortion gave.
    _untreated: list[Point] = field(default_factory=list, init=False)
    #: Whether each further choice of beams takes a capture on a bench.
    is_dear = False

    def caution(self, text: str) -> None:
        with keeping_cautions(self.cautions):
            caution(text)

    @abstractmethod
    def _radiated(self, coefficients: CoefficientSet) -> tuple[Radiation, Array]:
        """Under a set, of `streams`: the statistics, and the elements' outputs."""

    @abstractmethod
    def _radiated_on(
        self, coefficients: CoefficientSet, array: AntennaArray
    ) -> tuple[Radiation, Array]:
        """The same on other beams, for which the start of `streams` may do if their load is steady."""

    @property
    def method(self) -> str:
        """What a reader of the figures must know of how they came about."""
        return ""

    @property
    def premises(self) -> list[str]:
        """What the verdict takes for granted, or could not hear. It is said beside the verdict."""
        return []

    @property
    def heard_band(self) -> Band | None:
        """Beyond it, a model stands in for what was not heard."""
        return None

    @property
    def unit_dbm(self) -> float | None:
        """What a power of 1 stands for, if the amplifiers' model knows."""
        return None

    @property
    def sets(self) -> dict[str, CoefficientSet]:
        return {name: measured.coefficients for name, measured in self.schemes.items()}

    @property
    def budgets(self) -> dict[str, Budget]:
        """What each scheme of tables was allowed."""
        return table_budgets(self.schemes, self.scenario.array, self.scenario.network)

    def _describe(self, streams: Array, originals: Array | None = None) -> None:
        """`originals` are the user's recordings before our peak reduction."""
        self.streams, bandwidth = streams, self.scenario.network.bandwidth
        excerpt, originals = self.scenario.excerpt, streams if originals is None else originals
        self._judge: GenericJudge | StandardJudge = (
            StandardJudge(self.scenario, excerpt)
            if excerpt
            else GenericJudge(self.scenario, originals)
        )
        self.each_symbol, self.limits = self._judge.each_symbol, self._judge.limits
        peaks = np.abs(streams).max(axis=1) ** 2 / mean_power(streams[:, self._judge.on])
        self.signal: dict[str, Any] = {
            "acpr_db": min(acpr_db(stream, bandwidth) for stream in streams),
            "papr_db": float(decibels(peaks.max())),
            "samples": streams.shape[1],
        }
        if excerpt:
            self.signal |= {
                "standard": excerpt.signal.model.name,
                "description": str(excerpt.signal),
            }
            return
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
        self.schemes[name] = measured = self.measure(coefficients, name)
        self._compare_power(name, measured)
        for text in (
            measured.drawn.emissions.doubts() if measured.drawn and measured.drawn.emissions else ()
        ):
            self.caution(text)
        self.advance(f"measuring {name}", 1)

    def measure(self, coefficients: CoefficientSet, name: str = "") -> Measured:
        """With the `name` that it was trained as, the figures say how that went."""
        setbacks = self.setbacks.get(name, [])
        scenario, array, network = self.scenario, self.scenario.array, self.scenario.network
        with keeping_cautions(self.cautions):
            radiation, outputs = self._radiated(coefficients)
        beams, interference_db = self._received(array, outputs)
        moving = array.scan or array.users
        shown = list(map(equalised, beams, self.streams)) if moving else beams
        judged = [self._judged(radiation, beams, outputs)]
        subarrays: list[dict[str, Any]] = [
            {
                **radiation.figures(k, network.sector_deg, network.sector_elevation_deg),
                "evm_percent": scenario.ofdm
                and evm_percent(shown[k], self.streams[k], scenario.ofdm),
                EVM: evm,
            }
            for k, evm in enumerate(judged[0].evms)
        ]
        symbols = judged[0].point.pop("symbols", None)
        judged += [self._at(coefficients, other) for other in over_the_range(array, self.is_dear)]
        points = [one.point for one in judged]
        worst = worst_of(points)
        worst_beams, drawn = worst.pop("worst_beams"), to_draw(judged)
        points = [{key: point[key] for key in point if key != "lines"} for point in points]
        channels = [channel.figures() for channel in coefficients.channels]
        figures = {
            **self.limits.judged(worst),
            "fell_back": any(isinstance(setback, FellBack) for setback in setbacks),
            "rolled_back": any(isinstance(setback, RolledBack) for setback in setbacks),
            "remarks": [_remark(name, setback) for setback in setbacks],
            **_costs(coefficients, array),
            "terms": coefficients.term_names,
            "first_stage_terms": coefficients.first_stage_terms,
            "latency_samples": coefficients.datapath.latency,
            **({"words": coefficients.words._asdict()} if coefficients.words else {}),
            **({"channels": channels} if channels else {}),
            "array_acpr_db": radiation.array_acpr_db(),
            **worst,
            "subarrays": subarrays,
            **({"symbols": symbols} if symbols else {}),
        }
        if len(points) > 1:
            figures |= {"worst_beams": worst_beams, "scan": points}
        if array.users:
            each = zip(array.directions, subarrays, interference_db.tolist())
            figures["users"] = [
                {
                    "direction_deg": list(at),
                    "evm_3gpp_percent": own["evm_3gpp_percent"],
                    "interference_db": level,
                }
                for at, own, level in each
            ]
        (azimuth, elevation), own = array.directions[0], array.sending(0)
        toward = array.steering([azimuth, self.side_angle_deg], elevation)[:, own]
        beam, side = toward.astype(np.complex64) @ outputs[own]
        return Measured(
            coefficients, radiation, shown[0] if moving else beam, side, figures, points, drawn
        )

    def look_aside(self, names: Iterable[str]) -> None:
        """With no range, what those schemes are worth once the beams have moved a little."""
        array = self.scenario.array
        for name in names if not array.scan and (others := aside(array)) else ():
            self.advance(f"measuring {name} {ASIDE_DEG}° away", 0)
            measured = self.schemes[name]
            worst = worst_of([self._at(measured.coefficients, other).point for other in others])
            measured.figures["aside"] = {"degrees": ASIDE_DEG, **worst, **self.limits.judged(worst)}

    def vary_words(self) -> None:
        """For the first scheme in fixed point, what other word lengths and tables would give."""
        array = self.scenario.array
        for name in filter(self.schemes.__contains__, ("cheapest", "tables", *self.schemes)):
            if not (chosen := (measured := self.schemes[name]).coefficients).words:
                continue
            self.advance(f"measuring {name} at other word lengths", 0)

            def aclr_db(other: CoefficientSet) -> float:
                return float(self._at(other, array).point["trp_aclr_db"])

            known = measured.points[0]["trp_aclr_db"], array.precoded(self.streams)
            bandwidth = self.scenario.network.bandwidth
            judge = predicted_aclr(chosen, *known, bandwidth) if self.is_dear else aclr_db
            curves = word_curves(chosen, judge)
            measured.figures["trp_aclr_by_words"] = curves | {"predicted": self.is_dear}
            return

    def _at(self, coefficients: CoefficientSet, array: AntennaArray) -> Judged:
        with keeping_cautions(self.cautions):
            radiation, outputs = self._radiated_on(coefficients.pointed(array.pointing), array)
        judged = self._judged(radiation, self._received(array, outputs)[0], outputs)
        judged.point.pop("symbols", None)
        return judged

    def _judged(self, radiation: Radiation, beams: Array, outputs: Array) -> Judged:
        if isinstance(self._judge, GenericJudge):
            return self._judge.judge(radiation, beams)
        return self._judge.judge(radiation, beams, outputs, self.unit_dbm, self.heard_band)

    def _exactly(self, array: AntennaArray, streams: Array, outputs: Array) -> Radiation:
        """Of outputs that are known, and not just heard."""
        on, bandwidth = self._judge.on, self.scenario.network.bandwidth
        found = Radiation.measure(array, streams[:, on], outputs[:, on], bandwidth)
        leakage = Leakage(radiated_spectrum(array, outputs)) if self._judge.leaks else None
        return replace(found, leakage=leakage)

    def _received(self, array: AntennaArray, outputs: Array) -> tuple[Array, Array]:
        """Each stream's beam; and with users, the level of the others that it was rid of."""
        heard = array.received(outputs)
        streams = self.streams[:, : heard.shape[1]]
        return each_user_alone(heard, streams) if array.users else (heard, np.zeros(0))

    def _compare_power(self, name: str, measured: Measured) -> None:
        """With that of no predistortion, on the same beams."""
        array, changes = self.scenario.array, []
        if measured.coefficients.is_untrained and not self._untreated:
            self._untreated = measured.points
        if not self._untreated:
            blank = CoefficientSet.untrained(array, [LINEAR])
            blank = replace(blank, channels=measured.coefficients.channels)
            self._untreated = [
                self._at(blank, array.aimed(p["beams"])).point for p in measured.points
            ]
        for now, before in zip(measured.points, self._untreated):
            changes.append(min(np.subtract(now["wanted_powers_db"], before["wanted_powers_db"])))
        measured.figures["power_change_db"] = change_db = float(min(changes))
        if change_db < -NOTABLE_LOSS_DB:
            beams = directions_text(measured.points[int(np.argmin(changes))]["beams"])
            self.caution(
                f"under {name} a beam has {-change_db:.1f} dB less power than with no predistortion, "
                f"with the beams at {beams}; less power is also what makes its distortion less"
            )

    @property
    def least_aclr_db(self) -> float:
        """In the first adjacent channel. The standard's absolute limit may make it less than usual."""
        lines = (line for one in self.schemes.values() for line in one.figures.get("lines", ()))
        return max((x["limit"] for x in lines if x["kind"] == ACLR), default=self.limits.aclr_db)

    @property
    def side_angle_deg(self) -> float:
        """Toward subarray 0's strongest lobe that is 20° or more off its beam."""
        array = self.scenario.array
        (azimuth, elevation), own = array.directions[0], array.sending(0)
        angles = VISIBLE_DEG[np.abs(np.abs(VISIBLE_DEG - azimuth) - 30) <= 10]
        fed = array.users.precoder(array.positions)[:, 0] if array.users else array.phase_shifters
        factor = array.steering(angles, elevation)[:, own] @ fed[own]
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
        if self.scenario.excerpt:
            fields["not_tested"] = NOT_TESTED
        if budgets := self.budgets:
            fields["hardware"] = {name: dict(zip(b._fields[:2], b)) for name, b in budgets.items()}
        if band := self.scenario.array.band:
            fields["coupling_fit"] = {**vars(band), "taps": len(band.taps)}
        return document("results", VERSION, fields | self.more_results)


def _costs(coefficients: CoefficientSet, array: AntennaArray) -> dict[str, int]:
    """Of the dearest subarray. With users, each of its antennas has a data path to itself."""
    path, count = coefficients.datapath, array.users.per_subarray if array.users else 1
    own = np.reshape([part.cost for part in path.subarrays], (-1, count, len(path.cost)))
    rest = coefficients.cost._asdict() | {
        "predistorter_multipliers": coefficients.predistorter_multipliers
    }
    totals = dict(zip(path.cost._fields, own.sum(axis=1).max(axis=0).tolist()))
    return totals | {key: count * cost for key, cost in rest.items()}


def _remark(name: str, setback: FellBack | RolledBack) -> str:
    message = progress_of(setback).message
    return f"{name}: {message}" if isinstance(setback, RolledBack) else message
