"""A coefficient set: everything that the transmitter's blocks run on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _native
from ..errors import InputError
from .antennas import AntennaArray
from .networks import single_chain
from .terms import Term, Terms, crosstalk_inputs
from .units import Array
from .wiring import Cost, Wiring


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

    def __post_init__(self) -> None:
        try:
            _native.check_set(self)
        except ValueError as fault:
            raise InputError(str(fault)) from None

    @classmethod
    def untrained(cls, array: AntennaArray, terms: Sequence[Term]) -> "CoefficientSet":
        """No predistortion, in the shape that every set for this array and these terms has."""
        subarrays = tuple(
            SubarrayCoefficients(
                float(beam_deg),
                np.zeros((crosstalk_inputs(terms), array.subarrays), complex),
                np.eye(len(terms), dtype=complex)[0],
                single_chain(len(terms), array.elements),
                np.zeros(0, complex),
            )
            for beam_deg in array.beams_deg
        )
        return cls(tuple(terms), array.spacing, subarrays, array.elements)

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "CoefficientSet":
        """From the plain values that the bindings and the stored files hold."""
        terms = tuple(Term(*term) for term in fields["terms"])
        subarrays = tuple(
            SubarrayCoefficients(
                part["beam_deg"],
                np.reshape(part["crosstalk"], (-1, len(fields["subarrays"]))).astype(complex),
                np.asarray(part["dpd"], complex),
                Wiring.of(
                    len(terms), part["nodes"], part["chain_signals"], part["chain_of_element"]
                ),
                np.asarray(part["weights"], complex),
            )
            for part in fields["subarrays"]
        )
        return cls(**{**fields, "terms": terms, "subarrays": subarrays})

    @classmethod
    def from_message(cls, message: Any) -> "CoefficientSet":
        return cls.from_fields(_native.from_message(message))

    def __str__(self) -> str:
        return f"{self.scheme}, {len(self.terms)} terms"

    def to_message(self) -> Any:
        return _native.to_message(self)

    @property
    def elements(self) -> int:
        return len(self.subarrays[0].wiring.chain_of_element)

    @property
    def beams_deg(self) -> tuple[float, ...]:
        return tuple(subarray.beam_deg for subarray in self.subarrays)

    @property
    def cost(self) -> Cost:
        """Of one subarray's network: where they differ, the most that any needs."""
        return Cost(*map(max, zip(*(subarray.wiring.cost for subarray in self.subarrays))))

    def with_subarrays(self, subarrays: Iterable[SubarrayCoefficients]) -> "CoefficientSet":
        return replace(self, subarrays=tuple(subarrays))

    def with_beams(self, beams_deg: Iterable[float]) -> "CoefficientSet":
        pairs = zip(self.subarrays, beams_deg, strict=True)
        return self.with_subarrays(replace(part, beam_deg=float(angle)) for part, angle in pairs)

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
            crosstalk = np.zeros((crosstalk_inputs(terms), len(self.subarrays)), complex)
            crosstalk[: len(part.crosstalk)] = part.crosstalk
            subarrays.append(replace(part, crosstalk=crosstalk, dpd=dpd, wiring=wiring))
        return replace(self, terms=tuple(terms), subarrays=tuple(subarrays))

    def drives(self, streams: Array) -> Array:
        """u, from rest, on the transmitter's own kernel: a row for each element."""
        return _native.transmit(self, streams).T
