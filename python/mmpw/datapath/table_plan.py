"""A subarray's graph of tables, laid out as the branches that the kernel runs."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from . import splines
from .graph import Subarray, upstream
from .nodes import (
    Compound,
    Conjugate,
    Delay,
    Envelope,
    Level,
    Node,
    Product,
    Stream,
    Sum,
    Table,
    Weighed,
)
from .tables import Branch, SlowSignal, Tables, Turn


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
    inner = Stream | Delay | Conjugate | Envelope | Table | Level
    stages = list(dict.fromkeys(node for node in read if not isinstance(node, inner)))
    levels = [node for node in upstream(subarray.converters) if isinstance(node, Level)]
    signals = [*(Stream(number=k) for k in range(streams)), *levels, *stages]
    numbers = {node: n for n, node in enumerate(signals)}
    slow = [SlowSignal(numbers.get(level.inputs[0], streams), level.state) for level in levels]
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

    def factor_of(node: Node, level: Node | None) -> tuple[int, int, bool]:
        signal, delay, conjugate = tap(node)
        number, late, _ = tap(level) if level else (signal, delay, False)
        is_slow = 0 <= number - streams < len(slow)
        if is_slow != bool(level) or (
            level and (slow[number - streams].stream, late) != (signal, delay)
        ):
            raise InputError("a Level weighs a branch of its own stream, at that stream's delay")
        return number, delay, conjugate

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
            level = node.inputs[1] if isinstance(node, Weighed) else None
            if level:
                ((node, inner_gain),) = _summands(node.inputs[0], 1, set(stages))
                gain *= inner_gain
            product = node.inputs[0] if isinstance(node, Turn) else node
            if (node in numbers and node is not whole) or not isinstance(product, Product):
                signal, delay, conjugate = factor_of(node, level)
                branches.append(Branch(number, signal, delay, conjugate=conjugate))
                values.append(np.full(splines.VALUES, gain))
                continue
            factor, table = sorted(product.inputs, key=lambda one: isinstance(one, Table))
            if not isinstance(table, Table):
                raise InputError("beside tables, the kernels multiply a signal only by a Table")
            (signal, delay, conjugate), envelope = factor_of(factor, level), followed(table)
            if isinstance(node, Turn) and tap(node.inputs[1]) != (*envelope, False):
                raise InputError("a branch is turned by the phase of what its table follows")
            turns = node.turns if isinstance(node, Turn) else 0
            branches.append(Branch(number, signal, delay, *envelope, conjugate, turns))
            values.append(gain * np.array(table.values))
    every = np.array([spans.get(signal, 1.0) for signal in range(len(numbers))])
    rows = np.array(values, complex).reshape(-1, splines.VALUES)
    weights = np.asarray(subarray.weights, complex)
    return Tables(tuple(branches), rows, every, weights, len(stages), slow=tuple(slow))


def _summands(node: Node, gain: complex, whole: set[Node]) -> Iterator[tuple[Node, complex]]:
    """Those in `whole` are not opened."""
    if node in whole or not isinstance(node, Sum | Compound):
        yield node, gain
        return
    weights = node.weights if isinstance(node, Sum) else (1,)
    for part, weight in zip(node.operands, weights):
        yield from _summands(part, gain * weight, whole)
