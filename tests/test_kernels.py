"""Each kernel against plain NumPy, on every vector target, at awkward lengths."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw import Term, _native
from gnuradio.mmpw.datapath import networks
from gnuradio.mmpw.datapath.wiring import WiringBuilder
from gnuradio.mmpw.fitting.least_squares import correlate
from gnuradio.mmpw.model.antennas import distance_coupling
from gnuradio.mmpw.model.signal_path import interpolate, reader
from gnuradio.mmpw.model.terms import term_values
from gnuradio.mmpw.model.units import mean_power
from reference import error_db
from support import measured_data, noise, random_set, through

pytestmark = pytest.mark.usefixtures("vector_target")
LENGTHS = (1, 7, 33, 129, 1001)
GENERAL = ("s", "s@-3", "s@5", "s|s|", "s|s|^2@-1", "s|s@2|^2", "s|s@-2|^3@1")


def general_bank(count):
    terms = tuple(map(Term.parse, GENERAL))
    coefficients = np.eye(len(terms))[0] + noise(5, count, len(terms), size=0.01)
    return mmpw.AmplifierBank(terms, coefficients, np.linspace(2, 2.5, count)).with_crosstalk(-10)


@pytest.mark.parametrize("length", LENGTHS)
def test_terms(length):
    names = (*GENERAL, "c", "c2|s|^4@2", "c|s|", "s^2c*", "s^2c2*|s|^2@1", "s^2c*|s|^-1", "s|s|^12")
    terms, s, c = [Term.parse(n) for n in names], noise(0, length), noise(1, 2, length)
    assert tuple(map(str, terms)) == names
    for found, term in zip(term_values(terms, s, c), terms):
        assert error_db(found, reference.term(term, s.astype(complex), c[term.input])) < -115, term


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize(
    ("subarrays", "elements", "network"),
    [
        (1, 1, networks.single_chain),
        (2, 5, networks.low_complexity),
        (2, 16, networks.fully_featured),
        (3, 3, networks.one_per_element),
        (2, 8, networks.low_complexity),
        (1, 24, networks.one_per_element),
    ],
)
def test_transmitter(length, subarrays, elements, network):
    coefficients, s = (
        random_set(1, subarrays, elements, network=network),
        noise(2, subarrays, length),
    )
    for variant in (coefficients, replace(coefficients, bypass=True)):
        assert error_db(variant.drives(s), reference.drives(variant, s)) < -115


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("kind", ["memoryless", "memory", "general"])
@pytest.mark.parametrize("count", [1, 7, 32])
def test_array(length, kind, count):
    bank = mmpw.synthetic_bank(count).in_array(count, memory=kind == "memory")
    bank = general_bank(count) if kind == "general" else bank
    coupling, u = distance_coupling(count) + 0.05 * np.eye(count), noise(3, count, length, size=1.1)
    found = mmpw.CoupledArray(bank, coupling).amplify(u)
    assert error_db(found, reference.amplify(bank, coupling, u)) < -80


@pytest.mark.parametrize("count", [130, 201])
@pytest.mark.parametrize("kind", ["smooth", "banded", "random"])
def test_a_large_array_on_any_number_of_threads(count, kind, monkeypatch):
    bank, u = mmpw.synthetic_bank(count).in_array(count), noise(8, count, 300, size=0.7)
    coupling = {
        "smooth": distance_coupling(count, 0.47, -14),
        "banded": np.triu(np.tril(distance_coupling(count), 2), -2),
        "random": noise(9, count, count, size=0.02),
    }[kind]
    monkeypatch.setenv("MMPW_THREADS", "1")
    alone = mmpw.CoupledArray(bank, coupling).amplify(u)
    assert error_db(alone[:, :40], reference.amplify(bank, coupling, u[:, :40])) < -85
    monkeypatch.setenv("MMPW_THREADS", "3")
    assert np.array_equal(through(mmpw.pa_array(bank, coupling), u, most=141)[0], alone)


@pytest.mark.parametrize("level", [0, 1e-20, 1e-41])
def test_silence_and_denormals_converge_at_once(level):
    plan = _native.ArrayPlan(mmpw.synthetic_bank(6).in_array(6), distance_coupling(6))
    assert plan.amplify(noise(0, 64, 6, size=level))[1:] == (0, 1)


@pytest.mark.parametrize("level", [1e-3, 1.5, 10])
def test_array_with_every_element_in_step_at_endfire(level):
    bank, coupling = mmpw.synthetic_bank(32).in_array(32), distance_coupling(32)
    u = np.outer((-1) ** np.arange(32), noise(4, 200, size=level))
    found = mmpw.CoupledArray(bank, coupling).amplify(u)
    assert error_db(found, reference.amplify(bank, coupling, u)) < -80


@pytest.mark.parametrize("memory", [False, True])
@pytest.mark.parametrize("loop_gain", [0.3, 0.65, 0.8, 0.95])
@pytest.mark.parametrize("turn", [1, -1, 1j])
def test_array_converges_from_silence_to_saturation_in_any_stable_loop(loop_gain, turn, memory):
    bank, coupling = mmpw.synthetic_bank(8).in_array(8, memory=memory), distance_coupling(8)
    coupling = turn * coupling * loop_gain / _native.ArrayPlan(bank, coupling).loop_gain
    u = np.exp(1j * noise(4, 8, 120, size=3).real) * np.linspace(0.01, 4, 120)
    found, unconverged, _ = _native.ArrayPlan(bank, coupling).amplify(u.T)
    assert unconverged == 0
    assert error_db(found.T, reference.amplify(bank, coupling, u)) < -80


@pytest.mark.parametrize("kind", ["memoryless", "memory"])
def test_array_against_the_reference_samples(kind):
    samples = np.load(measured_data("reference/array.npz"))
    bank = mmpw.load_amplifiers(measured_data("lund/PA_memory_models.mat"))
    block = mmpw.pa_array(bank.in_array(32, memory=kind == "memory"), distance_coupling(32))
    assert error_db(through(block, samples["drives"])[0], samples[kind]) < -80
    assert block.unconverged_samples() == 0


@pytest.mark.parametrize("length", LENGTHS)
def test_combiner(length):
    y, angles = noise(6, 15, length), [-90, -12.5, 0, 33, 71]
    toward = np.array([reference.steering(0.4, angle, 15) for angle in angles])
    parts = [toward[:, own] @ y[own] for own in (slice(0, 5), slice(5, 10), slice(10, 15))]

    def fields(mode, angles, outputs):
        return np.array(through(mmpw.beam_combiner(3, 5, 0.4, angles, mode), y, outputs=outputs))

    assert error_db(fields("subarrays", angles, 3), np.array(parts)) < -120
    assert error_db(fields("array", angles, 1)[0], sum(parts)) < -120
    assert (
        error_db(fields("beams", angles[:3], 3)[:, 0], np.array(parts)[range(3), range(3)]) < -120
    )


@pytest.mark.parametrize("rows", [1, 5, 14])
def test_the_sums_of_training_are_those_of_double_precision(rows, vector_target):
    a, b = noise(0, rows, 2 * 1333)[:, ::2], noise(1, 3, 1333)
    precise = a.astype(complex)
    assert reference.error_db(correlate(a), precise @ precise.conj().T / 1333) < -280
    assert reference.error_db(correlate(a, b), precise @ b.conj().T / 1333) < -270
    assert mean_power(b) == pytest.approx(
        np.mean(np.abs(b.astype(complex)) ** 2, axis=1), rel=1e-13
    )


@pytest.mark.parametrize(("first", "step"), [(40.3, 1), (-7.5, 1), (39.6, 1.0004), (50.5, 0.997)])
def test_interpolation_gives_the_signal_between_its_samples(first, step, vector_target):
    def tones(times):
        return np.exp(2j * np.pi * np.outer(times, [-0.41, 0.003, 0.25])).sum(axis=1)

    read = reader(tones(np.arange(1000)).astype(np.complex64), periodic=True)
    found = interpolate(read, first, step, 2777)
    assert reference.error_db(found, tones(first + step * np.arange(2777))) < -88


def test_a_step_of_the_drive_moves_the_output_by_what_is_missed(vector_target):
    curve, u, miss = np.array([1, 0.05j, -0.06]), noise(0, 301), noise(1, 301, size=1e-3)

    def output(drive):
        return drive * np.polyval(curve[::-1], np.abs(drive))

    moved = output(u.astype(complex) + _native.drive_steps(curve, 0, u, miss)) - output(
        u.astype(complex)
    )
    assert reference.error_db(moved, miss) < -65


def test_nodes_that_share_their_sources_are_summed_together(vector_target):
    def shared(terms, elements):
        builder = WiringBuilder(terms)
        wide = [
            builder.add([n % 3], [q for q in reversed(range(3, terms)) if q != 4 + n])
            for n in range(7)
        ]
        plain = builder.add(range(terms))
        chains = [builder.add([plain], [*wide[: 2 + n % 5], 1 + n % 4]) for n in range(elements)]
        return builder.finish(chains, range(elements))

    for elements in (3, 16):
        chosen, s = random_set(0, 2, elements, network=shared), noise(1, 2, 300)
        assert reference.error_db(chosen.drives(s), reference.drives(chosen, s)) < -120
