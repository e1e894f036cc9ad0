"""A coefficient set: a data path in the flat form that the transmitter's blocks run on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import starmap
from typing import Any

import numpy as np

from .. import _native
from ..errors import InputError, check_kinds
from ..model.antennas import AntennaArray, phase_shifters
from ..model.channels import Channels, channels_of
from ..model.scan import directions_of
from ..model.terms import LINEAR, ON_FIRST_STAGE, Term, Terms, crosstalk_inputs, term_values
from ..model.units import Array, limited
from .graph import DataPath, Subarray
from .monomial import Monomial
from .networks import single_chain
from .nodes import SILENCE, Limit, Node, Stream, Sum
from .tables import Tables
from .wiring import Cost, Wiring
from .words import Words


@dataclass(frozen=True, eq=False)
class SubarrayCoefficients:
    beam_deg: float
    #: μ: a row for each crosstalk input, a column for each stream.
    crosstalk: Array
    #: φ: one for each term.
    dpd: Array
    wiring: Wiring
    #: One for each multiplier of the wiring.
    weights: Array
    #: One for each term of the first stage.
    first_dpd: Array = field(default_factory=lambda: np.zeros(0, complex))
    #: `beam_deg` is the azimuth.
    elevation_deg: float = 0
    #: Where there are any, they run in place of the terms and the network.
    tables: Tables | None = None

    def gains(self) -> Array:
        """γφ: how much of each unweighted term (column) reaches each element (row)."""
        return self.wiring.transfer(self.weights) * self.dpd

    def rewired(self, wiring: Wiring) -> "SubarrayCoefficients":
        """On another network, with every multiplier at one."""
        return replace(self, wiring=wiring, weights=np.ones(wiring.cost.multipliers, complex))


@dataclass(frozen=True, eq=False)
class CoefficientSet:
    terms: Terms
    spacing: float
    subarrays: tuple[SubarrayCoefficients, ...]
    #: The width of the stream between post-weighting and beamformer. Spare ports are silent.
    chain_ports: int
    scheme: str = "none"
    #: Switch S0 closed: every chain carries the plain sum of the terms.
    bypass: bool = False
    number: int = 0
    #: The first stage makes x, which is s plus these terms, weighted. `terms` may then read x.
    first_terms: Terms = field(default=(), kw_only=True)
    #: The amplitude that each stream is limited to before its predistorter, or 0 for none.
    max_input: float = field(default=0, kw_only=True)
    #: As AntennaArray has them, but empty for a line.
    places: tuple[tuple[float, float], ...] = field(default=(), kw_only=True)
    phase_bits: int = field(default=0, kw_only=True)
    #: The corrections for a radio's channels, which the drive limiter makes.
    channels: Channels = field(default=(), kw_only=True)
    #: The range of beams that it was trained for, as a Scan has it, or empty.
    scan_deg: tuple[float, ...] = field(default=(), kw_only=True)
    #: The fixed point in which its tables run, or None for floating point.
    words: Words | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        try:
            _native.check_set(self)
        except ValueError as error:
            raise InputError(str(error)) from None

    @classmethod
    def untrained(cls, array: AntennaArray, terms: Sequence[Term]) -> "CoefficientSet":
        """No predistortion, in the shape that every set for this array and these terms has."""
        check_kinds("untrained", array=(array, AntennaArray), terms=(terms, Sequence, "some Terms"))
        subarrays = tuple(
            SubarrayCoefficients(
                float(beam_deg),
                np.zeros((crosstalk_inputs(terms), array.subarrays), complex),
                np.eye(len(terms), dtype=complex)[0],
                single_chain(len(terms), array.elements),
                np.zeros(0, complex),
                elevation_deg=float(elevation_deg),
            )
            for beam_deg, elevation_deg in zip(array.beams_deg, array.elevations_deg)
        )
        return cls(tuple(terms), array.spacing, subarrays, array.elements, **_panel_of(array))

    @classmethod
    def of_tables(cls, array: AntennaArray, tables: Iterable[Tables]) -> "CoefficientSet":
        blank = cls.untrained(array, [LINEAR])
        pairs = zip(blank.subarrays, tables, strict=True)
        parts = tuple(replace(part, tables=own) for part, own in pairs)
        return replace(blank, subarrays=parts, scan_deg=tuple(array.scan or ()))

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "CoefficientSet":
        """From the plain values that the bindings and the stored files hold."""
        terms, first_terms = (
            tuple(Term(*term) for term in fields.get(key, ())) for key in ("terms", "first_terms")
        )
        subarrays = tuple(
            SubarrayCoefficients(
                part["beam_deg"],
                np.reshape(part["crosstalk"], (-1, len(fields["subarrays"]))).astype(complex),
                np.asarray(part["dpd"], complex),
                Wiring.of(
                    len(terms), part["nodes"], part["chain_signals"], part["chain_of_element"]
                ),
                np.asarray(part["weights"], complex),
                np.asarray(part.get("first_dpd", ()), complex),
                part.get("elevation_deg", 0),
                Tables.from_fields(part["tables"]) if part.get("tables") else None,
            )
            for part in fields["subarrays"]
        )
        made: dict[str, Any] = {"terms": terms, "first_terms": first_terms, "subarrays": subarrays}
        made["channels"] = channels_of(fields.get("channels", ()))
        made["scan_deg"] = tuple(fields.get("scan_deg", ()))
        made["words"] = Words(*fields["words"]) if fields.get("words") else None
        return cls(**{**fields, **made, "places": _pairs(fields.get("places", ()))})

    @classmethod
    def from_message(cls, message: Any) -> "CoefficientSet":
        return cls.from_fields(_native.from_message(message))

    def __str__(self) -> str:
        if self.tables:
            return f"{self.scheme}, {len(self.term_names)} branches"
        return f"{self.scheme}, {len(self.first_terms) + len(self.terms)} terms"

    @property
    def tables(self) -> tuple[Tables, ...]:
        """Of each subarray, or empty for a set of polynomials."""
        return tuple(part.tables for part in self.subarrays if part.tables)

    @property
    def term_names(self) -> list[str]:
        """Of every stage, but for what is passed on as it is. Of tables, subarray 0's branches."""
        if not self.tables:
            return [str(term) for term in (*self.first_terms, *self.terms[1:])]
        own = self.tables[0]
        names = own.signal_names(0)
        return [branch.name(names) for branch, wire in zip(own.branches, own.wires) if not wire]

    @property
    def first_stage_terms(self) -> int:
        if not self.tables:
            return len(self.first_terms)
        own = self.tables[0]
        return sum(b.sum < own.first_stages and not w for b, w in zip(own.branches, own.wires))

    @property
    def limited_together(self) -> int:
        """How many drives a limiter must turn down by one factor, so that the converters can."""
        return self.elements if any(one.converters < self.elements for one in self.tables) else 1

    def to_message(self) -> Any:
        return _native.to_message(self)

    @property
    def elements(self) -> int:
        return len(self.subarrays[0].wiring.chain_of_element)

    @property
    def beams_deg(self) -> tuple[float, ...]:
        return tuple(subarray.beam_deg for subarray in self.subarrays)

    @property
    def pointing(self) -> tuple[float, ...]:
        """Each beam's azimuth, and then each one's elevation."""
        return (*self.beams_deg, *(subarray.elevation_deg for subarray in self.subarrays))

    @property
    def shifter_layout(self) -> tuple[object, ...]:
        """Besides the beams, all that the phase shifters follow from."""
        return self.places or self.spacing, self.phase_bits

    @cached_property
    def phase_shifters(self) -> Array:
        size = len(self.subarrays) * self.elements
        places = np.array(self.places or [(self.spacing * n, 0) for n in range(size)])
        return phase_shifters(places, self.pointing, self.phase_bits)

    @cached_property
    def datapath(self) -> DataPath:
        """The same transmitter as a graph, which `plan_of` lays out flat again."""
        parts = self.as_it_runs().subarrays
        beams = tuple((part.beam_deg, part.elevation_deg) for part in parts)
        return DataPath(len(parts), tuple(starmap(self.subarray_graph, enumerate(parts))), beams)

    def as_it_runs(self) -> "CoefficientSet":
        """A network that is bypassed is none."""
        plain = single_chain(len(self.terms), self.elements)
        parts = (
            replace(part.rewired(plain), tables=part.tables and part.tables.bypassed())
            for part in self.subarrays
        )
        return self.with_subarrays(parts) if self.bypass else self

    def subarray_graph(self, k: int, part: SubarrayCoefficients) -> Subarray:
        """Of these coefficients, in the place of subarray k."""
        if part.tables:
            return part.tables.under(self.phase_shifters, k * self.elements).graph(k)
        streams = [Stream(number=n) for n in range(len(self.subarrays))]
        s = Limit((streams[k],), self.max_input) if self.max_input else streams[k]
        mixes = [Sum.of(streams, row) for row in part.crosstalk]

        def stage(terms: Terms, gains: Array, x: Node) -> list[Node]:
            own = (x if term.family >= ON_FIRST_STAGE else s for term in terms)
            read = ((v, mixes[t.input]) if t.reads_crosstalk else (v,) for v, t in zip(own, terms))
            each = zip(read, terms, gains.tolist())
            return [Monomial(v, term, gain) if gain else SILENCE for v, term, gain in each]

        x = Sum.of([s, *stage(self.first_terms, part.first_dpd, s)])
        signals = stage(self.terms, part.dpd, x)
        for _, sources, gains in part.wiring.sums(part.weights):
            signals.append(Sum.of([signals[source] for source in sources], gains))
        chains = tuple(signals[signal] for signal in part.wiring.chain_signals)
        return Subarray(chains, np.eye(len(chains))[list(part.wiring.chain_of_element)], k)

    @property
    def cost(self) -> Cost:
        """Of one subarray's network: where they differ, the most that any needs."""
        each = [Cost.of_weights(one.weights) for one in self.tables]
        return Cost(*map(max, zip(*(each or [part.wiring.cost for part in self.subarrays]))))

    @property
    def predistorter_multipliers(self) -> int:
        """Of one subarray, in both stages and the crosstalk mix. A factor of 0 or 1 needs none."""
        if self.tables:
            return max(int(np.sum(~one.wires)) for one in self.tables)
        each = (np.hstack([p.first_dpd, p.dpd, p.crosstalk.ravel()]) for p in self.subarrays)
        return max(int(np.sum((factors != 0) & (factors != 1))) for factors in each)

    @property
    def is_untrained(self) -> bool:
        if self.tables:
            return all(one.is_idle(k) for k, one in enumerate(self.tables))
        return all(part.dpd[0] == 1 and not part.dpd[1:].any() for part in self.subarrays)

    @property
    def latency(self) -> int:
        """How long the blocks wait: the data path's latency, or longer for a term that is idle."""
        return _native.reach(self)[1]

    def with_subarrays(self, subarrays: Iterable[SubarrayCoefficients]) -> "CoefficientSet":
        return replace(self, subarrays=tuple(subarrays))

    def with_tables(self, tables: Iterable[Tables]) -> "CoefficientSet":
        pairs = zip(self.subarrays, tables, strict=True)
        return self.with_subarrays(replace(part, tables=own) for part, own in pairs)

    def in_words(self, words: Words | None) -> "CoefficientSet":
        """In that fixed point, with its defaults filled in. None is floating point."""
        if words is None:
            return replace(self, words=None) if self.words else self
        self.need_tables()
        made = replace(self, words=words)
        return replace(made, words=Words(*_native.word_plans(made)[0]["words"]))

    def need_tables(self) -> None:
        if not self.tables:
            raise InputError(
                f"only tables run in fixed point and in an FPGA, and this set is {self.scheme}: "
                "train the scheme `tables`"
            )

    def with_beams(self, beams_deg: Iterable[float]) -> "CoefficientSet":
        pairs = zip(self.subarrays, beams_deg, strict=True)
        return self.with_subarrays(replace(part, beam_deg=float(angle)) for part, angle in pairs)

    def pointed(self, pointing: Sequence[float]) -> "CoefficientSet":
        """On other beams: each subarray's azimuth, and then each one's elevation."""
        if tuple(pointing) == self.pointing:
            return self
        if len(pointing) != 2 * (count := len(self.subarrays)):
            raise InputError(f"{count} subarrays need a direction each, not {len(pointing) / 2:g}")
        beams = zip(self.subarrays, directions_of(pointing))
        return self.with_subarrays(
            replace(p, beam_deg=float(a), elevation_deg=float(e)) for p, (a, e) in beams
        )

    def on_array(self, array: AntennaArray) -> "CoefficientSet":
        """With that array's beams and phase shifters."""
        beams = zip(self.subarrays, array.beams_deg, array.elevations_deg, strict=True)
        parts = tuple(replace(p, beam_deg=float(a), elevation_deg=float(e)) for p, a, e in beams)
        return replace(self, subarrays=parts, spacing=array.spacing, **_panel_of(array))

    def widened(self, terms: Sequence[Term]) -> "CoefficientSet":
        """The same transmitter, for blocks that were made with more terms."""
        if missing := [str(term) for term in self.terms if term not in terms]:
            raise InputError(f"the blocks lack the set's terms {', '.join(missing)}")
        places = [terms.index(term) for term in self.terms]
        subarrays = []
        for part in self.subarrays:
            old = part.wiring
            moved = [*places, *range(len(terms), len(terms) + len(old.nodes))]
            nodes = ([(moved[i.source], i.weighted) for i in node] for node in old.nodes)
            chains = (moved[signal] for signal in old.chain_signals)
            wiring = Wiring.of(len(terms), nodes, chains, old.chain_of_element)
            dpd = np.zeros(len(terms), complex)
            dpd[places] = part.dpd
            inputs = crosstalk_inputs([*terms, *self.first_terms])
            crosstalk = np.zeros((inputs, len(self.subarrays)), complex)
            crosstalk[: len(part.crosstalk)] = part.crosstalk
            subarrays.append(replace(part, crosstalk=crosstalk, dpd=dpd, wiring=wiring))
        return replace(self, terms=tuple(terms), subarrays=tuple(subarrays))

    def term_values(self, subarray: int, streams: Array) -> Array:
        """A row for each of `terms`, unweighted, from rest."""
        part, margin = self.subarrays[subarray], max(_native.reach(self))
        padded = np.pad(streams, ((0, 0), (margin, margin)))
        s, c = padded[subarray], part.crosstalk @ padded
        s = limited(s, self.max_input) if self.max_input else s
        x = s + part.first_dpd @ term_values(self.first_terms, s, c) if self.first_terms else s
        return term_values(self.terms, s, c, x)[:, margin:][:, : streams.shape[1]]

    def periodic_drives(self, streams: Array) -> Array:
        """As `drives`, of streams that repeat."""
        back, ahead = _native.reach(self)
        wrapped = np.pad(streams, ((0, 0), (back, ahead)), "wrap")
        drives = self.warmed(wrapped[:, : streams.shape[1]]).drives(wrapped)
        return drives[:, back:][:, : streams.shape[1]]

    def warmed(self, periods: Array) -> "CoefficientSet":
        """With its slow states as they stand once those streams have long been repeating."""
        if not any(one.slow for one in self.tables):
            return self
        return self.with_tables(own.warmed(periods) for own in self.tables)

    def drives(self, streams: Array) -> Array:
        """u, from rest, on the transmitter's own kernel: a row for each element."""
        return _native.TransmitPlan(self).transmit(streams).T


def _pairs(places: Any) -> tuple[tuple[float, float], ...]:
    return tuple((x, y) for x, y in np.reshape(places, (-1, 2)).tolist())


def _panel_of(array: AntennaArray) -> dict[str, Any]:
    places = () if array.places is None else _pairs(array.positions)
    return {"places": places, "phase_bits": array.phase_bits}
