"""Whatever is thrown at scenarios, stored files, messages and wirings: a right result or a clear error."""

import json
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pmt
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw.formats.samples import open_samples
from gnuradio.mmpw.formats.scenario_file import keys_from_text, to_toml
from gnuradio.mmpw.formats.scenario_keys import ScenarioKeys
from hypothesis import given, settings
from hypothesis import strategies as st
from support import noise, random_set, through

STORED = Path(__file__).with_name("stored") / "1"
KEYS = [f"{table}.{key}" for table, keys in ScenarioKeys().model_dump().items() for key in keys]
SCALARS = st.one_of(
    st.integers(-3, 9),
    st.integers(),
    st.floats(),
    st.booleans(),
    st.text("sc|^2@*1-. ", max_size=6),
)
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3), max_leaves=5)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@settings(max_examples=500)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_scenarios(overrides):
    with suppress(mmpw.InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scenario = mmpw.load_scenario(None, {"array.elements": 2, **overrides})
        assert (
            keys_from_text(to_toml(scenario.keys), Path()).model_dump()
            == scenario.keys.model_dump()
        )
        assert np.isfinite(scenario.untrained.drives(noise(0, scenario.array.subarrays, 9))).all()
        assert scenario.radio.full_scale > 0


def places(value, path=()):
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value[:2])
        if isinstance(value, list)
        else ()
    )
    for key, inner in items:
        yield (*path, key)
        yield from places(inner, (*path, key))


@settings(max_examples=200)
@pytest.mark.parametrize("name", ["coefficients", "codebook", "model", "bank"])
@given(data=st.data())
def test_stored_files(name, scratch, data):
    document = json.loads((STORED / f"{name}.json").read_text())
    *outer, last = data.draw(st.sampled_from(list(places(document))))
    if data.draw(st.booleans()):
        reduce(getitem, outer, document)[last] = data.draw(st.none() | VALUES)
    else:
        del reduce(getitem, outer, document)[last]
    (path := scratch / "damaged.json").write_text(json.dumps(document))
    try:
        loaded = (mmpw.load_coefficients if name.startswith("co") else mmpw.load_amplifiers)(path)
    except mmpw.InputError as fault:
        assert str(fault).startswith(str(path))
        return
    if name.startswith("co"):
        assert loaded.drives(noise(0, len(loaded.subarrays), 9)).shape[1] == 9
    else:
        assert len(loaded.coefficients) == len(document["amplifiers"])


@settings(max_examples=200)
@given(
    st.text('0123456789.,;\t \n"e-+ij#I', max_size=60),
    st.sampled_from(["csv", "npy", "mat", "sigmf", "cs16"]),
)
def test_sample_files(scratch, text, suffix):
    (path := scratch / f"any.{suffix}").write_text(text)
    with suppress(mmpw.InputError):
        assert np.isfinite(open_samples(path).whole()).all()


@settings(max_examples=200)
@given(data=st.data())
def test_messages(data):
    message = random_set(elements=2).to_message()
    first, second = (
        pmt.tuple_ref(pmt.dict_ref(message, pmt.intern("subarrays"), pmt.PMT_NIL), k)
        for k in range(2)
    )
    key = pmt.intern(
        data.draw(st.sampled_from(["connections", "chain_signals", "chain_of_element"]))
    )
    numbers = list(pmt.s32vector_elements(pmt.dict_ref(first, key, pmt.PMT_NIL)))
    numbers[data.draw(st.integers(0, len(numbers) - 1))] = data.draw(
        st.integers(-2, 30) | st.integers(-(2**31), 2**31 - 1)
    )
    numbers = numbers[: data.draw(st.sampled_from([None, None, -1, -3]))]
    parts = pmt.make_tuple(
        pmt.dict_add(first, key, pmt.init_s32vector(len(numbers), numbers)), second
    )
    try:
        chosen = mmpw.CoefficientSet.from_message(
            pmt.dict_add(message, pmt.intern("subarrays"), parts)
        )
    except ValueError as fault:
        assert any(words in str(fault) for words in ("must", "twice"))
        return
    assert (
        reference.error_db(
            chosen.drives(noise(0, 2, 40)), reference.drives(chosen, noise(0, 2, 40))
        )
        < -100
    )


@given(data=st.data())
def test_wirings(data):
    elements = data.draw(st.sampled_from([3, 8, 16]))
    start, nodes = random_set(elements=elements), []
    terms = len(start.terms)
    for node in range(data.draw(st.integers(0, 6))):
        sources = st.lists(st.integers(0, terms + node - 1), min_size=1, max_size=4, unique=True)
        nodes.append([(source, data.draw(st.booleans())) for source in data.draw(sources)])
    chains = data.draw(st.lists(st.integers(0, terms + len(nodes) - 1), min_size=1, max_size=3))
    wiring = mmpw.Wiring.of(terms, nodes, chains, [n % len(chains) for n in range(elements)])
    weights = noise(1, wiring.cost.multipliers).astype(complex)
    chosen = start.with_subarrays(
        replace(part, wiring=wiring, weights=weights) for part in start.subarrays
    )
    s = noise(2, 2, 50)
    crosstalk = through(mmpw.crosstalk_estimator(chosen), *s, outputs=2)
    assert reference.error_db(chosen.drives(s), reference.drives(chosen, s)) < -100
    terms_of = [through(mmpw.dual_input_dpd(chosen, k), s[k], c) for k, c in enumerate(crosstalk)]
    chains_of = [through(mmpw.post_weighting(chosen, k), *t)[0] for k, t in enumerate(terms_of)]
    (staged,) = through(mmpw.beamformer(chosen), *chains_of)
    assert reference.is_within_rounding(staged, chosen.drives(s))
    modelled = wiring.chain_transfer(weights) @ reference.weighted_terms(chosen, 0, s)
    assert reference.error_db(modelled, reference.chains(chosen, 0, s)) < -200
