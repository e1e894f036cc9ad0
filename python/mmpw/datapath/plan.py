"""A data path laid out flat, as the kernels run it and as messages, files and exports hold it."""

from dataclasses import replace

import numpy as np

from ..errors import InputError, check_kinds
from ..model.antennas import AntennaArray
from ..model.terms import LINEAR, ON_FIRST_STAGE, Term, Terms, crosstalk_inputs, in_order
from .coefficients import CoefficientSet, SubarrayCoefficients
from .graph import DataPath, Subarray, upstream
from .monomial import Monomial
from .nodes import Compound, Limit, Node, Stream, Sum
from .table_plan import has_tables, tables_of
from .wiring import Wiring


def plan_of(path: DataPath | CoefficientSet, array: AntennaArray) -> CoefficientSet:
    """The kernels run sums of Monomials or of tables, in up to two stages, a stream for each subarray."""
    check_kinds("plan_of", path=(path, DataPath | CoefficientSet, "a DataPath or a set"))
    if isinstance(path, CoefficientSet):
        return path
    if not path.streams == len(path.subarrays) == array.subarrays:
        raise InputError(f"the kernels need {array.subarrays} subarrays, and a stream for each")
    if any(len(subarray.weights) != array.elements for subarray in path.subarrays):
        raise InputError(f"a subarray's weights need a row for each of {array.elements} antennas")
    beams = list(zip(array.beams_deg, array.elevations_deg))
    if not np.array_equal([path.beams[subarray.beam] for subarray in path.subarrays], beams):
        raise InputError(f"the subarrays' beams must be the array's, in turn: {beams}")
    if any(map(has_tables, path.subarrays)):
        return CoefficientSet.of_tables(
            array, (tables_of(one, path.streams) for one in path.subarrays)
        )
    each = [_Polynomials(subarray, k) for k, subarray in enumerate(path.subarrays)]
    if len(limits := {limit for one in each for limit in one.limits}) > 1:
        raise InputError("the kernels limit every stream alike")
    terms = in_order(term for one in each for term in one.gains)
    first_terms = tuple(dict.fromkeys(term for one in each for term in one.first_gains))
    blank = CoefficientSet.untrained(array, terms)
    parts = (one.laid_out(terms, first_terms, part) for one, part in zip(each, blank.subarrays))
    return replace(blank, subarrays=tuple(parts), first_terms=first_terms, max_input=limits.pop())


class _Polynomials:
    """One subarray, taken apart into its stages' terms and the sums after them."""

    def __init__(self, subarray: Subarray, stream: int) -> None:
        self._subarray, self._stream = subarray, Stream(number=stream)
        self._mixes: dict[Node, int] = {}
        self._first_stage: Node | None = None
        self.limits: set[float] = set()
        self.gains: dict[Term, complex] = {}
        self.first_gains: dict[Term, complex] = {}
        self._nodes = upstream(subarray.antennas, _summed)
        ends = (node for node in self._nodes if not _summed(node))
        self._terms = {node: self._term_of(node) for node in ends}
        for term, gain in self._terms.values():
            self.gains[term] = self.gains.get(term) or gain

    def _term_of(self, node: Node) -> tuple[Term, complex]:
        node = Monomial((node,), LINEAR) if self._is_stream(node) else node
        if not isinstance(node, Monomial):
            raise InputError(f"the kernels add up only Monomials, and no {type(node).__name__}")
        own, *crosstalk = node.inputs
        term = node.term._replace(family=node.term.family % ON_FIRST_STAGE, input=0)
        if crosstalk:
            term = term._replace(input=self._mixes.setdefault(crosstalk[0], len(self._mixes)))
        if not self._is_stream(own):
            self._enter_first_stage(own)
            term = term._replace(family=term.family + ON_FIRST_STAGE)
        return term, node.gain

    def _is_stream(self, node: Node) -> bool:
        limited = isinstance(node, Limit) and node.inputs == (self._stream,)
        if limited or node == self._stream:
            self.limits.add(node.amplitude if isinstance(node, Limit) else 0)
        return limited or node == self._stream

    def _enter_first_stage(self, x: Node) -> None:
        if x == self._first_stage:
            return
        weights = x.weights if isinstance(x, Sum) else ()
        if self._first_stage or weights[:1] != (1,) or not self._is_stream(x.inputs[0]):
            raise InputError("a Monomial must read its stream, or one sum of that and Monomials")
        self._first_stage = x
        for node, weight in zip(x.inputs[1:], weights[1:]):
            term, gain = self._term_of(node)
            self.first_gains[term] = self.first_gains.get(term, 0) + weight * gain

    def laid_out(
        self, terms: Terms, first_terms: Terms, blank: SubarrayCoefficients
    ) -> SubarrayCoefficients:
        streams = blank.crosstalk.shape[1]
        crosstalk = np.zeros((crosstalk_inputs(terms + first_terms), streams), complex)
        for row, mix in zip(crosstalk, self._mixes):
            mix = mix if isinstance(mix, Sum) else Sum((mix,), (1,))
            for source, weight in zip(mix.inputs, mix.weights):
                if not isinstance(source, Stream) or source.number >= streams:
                    raise InputError("a Monomial's crosstalk input must be a sum of streams")
                row[source.number] += weight
        signals, sums, weights = dict[Node, int](), list[list[tuple[int, bool]]](), []
        for node, (term, gain) in self._terms.items():
            signals[node] = terms.index(term)
            # The kernels form a term once, so another gain for it is a weight after the first.
            if gain != self.gains[term]:
                sums.append([(signals[node], True)])
                weights.append(gain / self.gains[term])
                signals[node] = len(terms) + len(sums) - 1
        for node in self._nodes:
            if isinstance(node, Sum):
                signals[node] = len(terms) + len(sums)
                sums.append([(signals[i], w != 1) for i, w in zip(node.inputs, node.weights)])
                weights += [weight for weight in node.weights if weight != 1]
            elif node not in signals:
                signals[node] = signals[node.operands[0]]
        fed = [signals[node] for node in self._subarray.antennas]
        chains = list(dict.fromkeys(fed))
        wiring = Wiring.of(len(terms), sums, chains, map(chains.index, fed))
        dpd = np.array([self.gains.get(term, 0) for term in terms], complex)
        first = np.array([self.first_gains.get(term, 0) for term in first_terms], complex)
        made = crosstalk, dpd, wiring, np.array(weights, complex), first
        return SubarrayCoefficients(blank.beam_deg, *made, blank.elevation_deg)


def _summed(node: Node) -> tuple[Node, ...]:
    """What a sum adds up, or what another compound than a Monomial stands for."""
    opens = isinstance(node, Sum | Compound) and not isinstance(node, Monomial)
    return node.operands if opens else ()
