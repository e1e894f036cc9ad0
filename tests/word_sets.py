"""Random sets of tables in fixed point, with every kind of branch."""

import numpy as np
from gnuradio import mmpw
from gnuradio.mmpw.datapath import splines
from gnuradio.mmpw.datapath.tables import Branch, SlowSignal, Tables
from gnuradio.mmpw.model.slow import SlowState
from support import noise

SLOW = (SlowSignal(0, SlowState(False, 16, 0.4, 0.4)), SlowSignal(1, SlowState(True, 64, 1.5, 1.5)))


def random_branches(rng, streams, slow, first_stages, converters):
    """The wires, and then the others."""
    x = streams + slow
    wires = [Branch(n, 0) for n in range(first_stages)]
    wires += [Branch(first_stages + n, x + n) for n in range(first_stages)]
    wires += [Branch(first_stages, streams - 1, 9, conjugate=True)]

    def one(number, table=True, conjugate=False, turns=0, signal=None):
        own = [x + rng.integers(first_stages)] * 2 * (number >= first_stages)
        read, envelope = rng.choice([*range(streams), *own], 2).tolist()
        delay, late = rng.integers(-3, 7, 2).tolist()
        follows = (envelope, late) if table else (-1, 0)
        return Branch(number, read if signal is None else signal, delay, *follows, conjugate, turns)

    last = first_stages + converters - 1
    others = [one(number) for number in range(last + 1)]
    others += [one(0, False, True), one(last, False), one(last, True, True)]
    others += [one(first_stages, True, True, 2), one(last, turns=int(rng.choice([-3, -1, 1])))]
    return wires, others + [one(first_stages, signal=streams + n) for n in range(slow)]


def word_set(
    words, seed=0, gains_seed=0, *, streams=2, elements=3, converters=3, slow=2, size=0.08
):
    """Sets of one `seed` have the same branches. As many converters as 0 is one for each antenna."""
    stages, parts = (1 if converters else elements), []
    for k in range(streams):
        rng, draw = np.random.default_rng([seed, k]), [seed, gains_seed, k]
        wires, others = random_branches(rng, streams, slow, stages, converters or elements)
        values = noise(draw, len(others), splines.VALUES, size=size).astype(complex)
        values = [row if b.has_table else row * 0 + row[0] for b, row in zip(others, values)]
        values = np.vstack([np.ones((len(wires), splines.VALUES)), *values])
        weights = np.eye(elements, dtype=complex)
        if converters:
            weights = np.column_stack(
                [np.ones(elements), noise([*draw, 1], elements, converters - 1)]
            )
        spans = np.random.default_rng(draw).uniform(1.2, 2, streams + slow + stages)
        signals = tuple(
            SlowSignal(min(n, streams - 1), state._replace(usual=state.usual + 0.1 * gains_seed))
            for n, state in SLOW[:slow]
        )
        parts.append(Tables((*wires, *others), values, spans, weights, stages, slow=signals))
    array = mmpw.AntennaArray.uniform(streams, elements, 0.45).pointed([10, -25][:streams])
    return mmpw.CoefficientSet.of_tables(array, parts).in_words(words)
