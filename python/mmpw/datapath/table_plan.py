"""A subarray's graph of tables, laid out as the branches that the kernel runs."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from . import splines
from .graph import Subarray, upstream
from .nodes import Compound, Conjugate, Delay, Envelope, Node, Product, Stream, Sum, Table
from .tables import Branch, Tables, Turn


def has_tables(subarray: Subarray) -> bool:
    return any(isinstance(node, Table) for node in upstream(subarray.converters))


def tables_of(subarray: Subarray, streams: int) -> Tables:
    """Whatever is delayed, conjugated or multiplied, and is no stream, is a first stage."""
    readers = Delay | Conjugate | Envelope | Product
    read = (
        i
        for node in upstream(subarray.converters)
        if isinstance(node, readers)
        for i in node.inputs
    )
    inner = Stream | Delay | Conjugate | Envelope | Table
    stages = list(dict.fromkeys(node for node in read if not isinstance(node, inner)))
    numbers = {
        node: n for n, node in enumerate([*(Stream(number=k) for k in range(streams)), *stages])
    }
    spans, branches, values = dict[int, float](), [], []

    def tap(node: Node) -> tuple[int, int, bool]:
        if node in numbers:
            return numbers[node], 0, False
        if isinstance(node, Delay):
            signal, delay, conjugate = tap(node.inputs[0])
            return signal, delay + node.samples, conjugate
        if isinstance(node, Conjugate):
            signal, delay, conjugate = tap(node.inputs[0])
            return signal, delay, not conjugate
        raise InputError(f"a branch reads a stream or a first stage, and no {type(node).__name__}")

    def followed(table: Table) -> tuple[int, int]:
        envelope, late = table.inputs[0], 0
        while isinstance(envelope, Delay):
            late += envelope.samples
            envelope = envelope.inputs[0]
        if not isinstance(envelope, Envelope) or envelope.exponent != 1:
            raise InputError("a Table must follow the magnitude of a signal")
        signal, delay, _ = tap(envelope.inputs[0])
        if (
            len(table.values) != splines.VALUES
            or spans.setdefault(signal, table.span) != table.span
        ):
            raise InputError(f"a signal's tables need {splines.VALUES} values each, and one span")
        return signal, delay + late

    for number, whole in enumerate([*stages, *subarray.converters]):
        for node, gain in _summands(
            whole, 1, set(stages) - {whole} if number < len(stages) else set(stages)
        ):
            product = node.inputs[0] if isinstance(node, Turn) else node
            if (node in numbers and node is not whole) or not isinstance(product, Product):
                signal, delay, conjugate = tap(node)
                branches.append(Branch(number, signal, delay, conjugate=conjugate))
                values.append(np.full(splines.VALUES, gain))
                continue
            factor, table = sorted(product.inputs, key=lambda one: isinstance(one, Table))
            if not isinstance(table, Table):
                raise InputError("beside tables, the kernels multiply a signal only by a Table")
            (signal, delay, conjugate), envelope = tap(factor), followed(table)
            if isinstance(node, Turn) and tap(node.inputs[1]) != (*envelope, False):
                raise InputError("a branch is turned by the phase of what its table follows")
            turns = node.turns if isinstance(node, Turn) else 0
            branches.append(Branch(number, signal, delay, *envelope, conjugate, turns))
            values.append(gain * np.array(table.values))
    every = np.array([spans.get(signal, 1.0) for signal in range(len(numbers))])
    rows = np.array(values, complex).reshape(-1, splines.VALUES)
    return Tables(tuple(branches), rows, every, np.asarray(subarray.weights, complex), len(stages))


def _summands(node: Node, gain: complex, whole: set[Node]) -> Iterator[tuple[Node, complex]]:
    """Those in `whole` are not opened."""
    if node in whole or not isinstance(node, Sum | Compound):
        yield node, gain
        return
    weights = node.weights if isinstance(node, Sum) else (1,)
    for part, weight in zip(node.operands, weights):
        yield from _summands(part, gain * weight, whole)
