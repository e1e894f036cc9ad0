"""The four steps of training, as plain functions."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw.fitting.least_squares import STEADY, constrained_minimum
from gnuradio.mmpw.fitting.objective import OUTSIDE_WEIGHT
from gnuradio.mmpw.fitting.quadratic import BeamProblem, Quadratic
from gnuradio.mmpw.learn.networks import fully_featured, low_complexity, per_element
from gnuradio.mmpw.learn.schemes import train_scheme
from gnuradio.mmpw.model.units import distortion
from gnuradio.mmpw.modelling.from_probes import identify_amplifiers
from gnuradio.mmpw.paper.crosstalk import Inputs, estimate_crosstalk
from reference import error_db
from scipy import optimize
from support import noise, offline_training


@pytest.fixture(scope="module")
def small():
    return offline_training(dpd__order=5, dpd__crosstalk_order=1, post_weighting__nu=0)


@pytest.mark.parametrize("memory", [False, True])
def test_identification_predicts_signals_that_it_never_saw(memory):
    bank = mmpw.synthetic_bank(3).in_array(3, memory=memory)
    found = identify_amplifiers(mmpw.simulate_probes(bank, snr_db=50))
    u, c = mmpw.Ofdm().streams(2, 1, seed=9)
    assert found.has_memory == memory
    assert -100 < error_db(found.respond(u, c / 2), bank.respond(u, c / 2)) < -72


def test_ctp_finds_each_neighbours_share_of_a_rank_one_coupling():
    shares, strengths = noise(0, 4), np.array([0.05, 0.02j])
    coupling = np.zeros((12, 12), complex)
    coupling[:4, 4:] = np.outer(shares, strengths.repeat(4)) / 4
    array = mmpw.AntennaArray(3, 4, 0.5, (10, 0, 0), coupling)
    bank = mmpw.synthetic_bank(1)
    bank = mmpw.AmplifierBank(
        bank.terms, bank.coefficients.repeat(12, 0), bank.max_input.repeat(12)
    )
    model, s = mmpw.CoupledArray(bank.in_array(12), coupling), mmpw.Ofdm().streams(3, 2, seed=1)
    beams = array.beams(
        model.amplify(mmpw.CoefficientSet.untrained(array, [mmpw.Term()]).drives(s))
    )
    mu = estimate_crosstalk(array, model, s, beams)[0]
    assert mu[0] == 0 and mu[2] / mu[1] == pytest.approx(0.4j, abs=0.01)
    assert abs(mu[1]) == pytest.approx(0.05 * np.linalg.norm(shares), rel=0.25)


def test_the_dpd_stays_better_than_none_when_driven_into_saturation():
    training, radiation = offline_training(signal__backoff_db=-4)
    none, bo = (radiation(train_scheme(training, n)).figures(0, (-60, 60)) for n in ("none", "bo"))
    assert bo["beam_nmse_db"] <= none["beam_nmse_db"] + 0.1


def linear_model(training, coefficients, start):
    """Each element's distortion, were a change of drive to meet the amplifier's gain alone."""
    s, array = training.untreated.streams, training.array
    u = reference.drives(start, s)
    change = training.model.amplifiers.small_signal_gain()[:, None] * (
        reference.drives(coefficients, s) - u
    )
    y = training.model.amplify(u) + change
    return np.concatenate([distortion(y[array.members(k)], s[k]) for k in range(2)])[
        :, STEADY
    ], change


@pytest.mark.parametrize(
    ("name", "layout"), [("ff", fully_featured), ("lc", low_complexity), ("inter", per_element)]
)
def test_the_closed_form_matches_a_general_constrained_solver(small, name, layout):
    training, array = small[0], small[0].array
    start, found = training.wired(Inputs.MIXED, layout), train_scheme(training, name)
    count = start.cost.multipliers

    def effect(steps):
        parts = (
            replace(p, weights=p.weights + x) for p, x in zip(start.subarrays, steps.reshape(2, -1))
        )
        d, change = linear_model(training, start.with_subarrays(parts), start)
        return d, array.beams(change)[:, 100:400:40].ravel()

    toward = np.array([reference.steering(0.5, angle, 8) for angle in range(-60, 61)])
    weight = toward.conj().T @ toward / 121 + OUTSIDE_WEIGHT * np.eye(8)
    root = (
        np.linalg.cholesky(
            weight if name == "inter" else weight * np.kron(np.eye(2), np.ones((4, 4)))
        )
        .conj()
        .T
    )
    base = effect(np.zeros(2 * count))[0]
    units = [effect(x) for x in np.vstack([np.eye(2 * count), 1j * np.eye(2 * count)])]
    columns = np.array([(root @ (d - base)).ravel() for d, _ in units]) / np.linalg.norm(
        root @ base
    )
    hessian, slope = (
        (columns.conj() @ columns.T).real,
        (columns.conj() @ (root @ base).ravel()).real,
    )
    slope /= np.linalg.norm(root @ base)
    on_beam = np.array([np.concatenate([z.real, z.imag]) for _, z in units]).T
    _, singular, rows = np.linalg.svd(on_beam, full_matrices=False)
    best = optimize.minimize(
        lambda x: x @ hessian @ x + 2 * slope @ x,
        np.zeros(4 * count),
        jac=lambda x: 2 * (hessian @ x + slope),
        hess=lambda x: 2 * hessian,
        constraints=optimize.LinearConstraint(rows[singular > 1e-7 * singular[0]], 0, 0),
        method="trust-constr",
    )
    ours = np.concatenate([part.weights - 1 for part in found.subarrays])
    ours = np.concatenate([ours.real, ours.imag])
    assert best.fun < -1e-3
    assert ours @ hessian @ ours + 2 * slope @ ours == pytest.approx(best.fun, rel=1e-3)


@pytest.mark.parametrize("samples", [3, 40])
def test_the_short_way_for_a_full_network_solves_the_same_system(samples):
    elements, terms = 5, 4
    fields, values = noise(0, elements, 9).astype(complex), noise(1, terms, samples).astype(complex)
    values *= np.logspace(0, 3, terms)[:, None]
    quadratic = Quadratic(
        fields @ fields.conj().T,
        values @ values.conj().T,
        noise(2, elements, samples) @ values.conj().T,
    )
    problem = BeamProblem(quadratic, noise(3, elements), noise(4, terms).astype(complex))
    order = np.random.default_rng(0).permutation(elements * terms)
    reach = np.eye(elements)[order // terms] * noise(5, len(order), 1)
    source = np.eye(terms)[order % terms] * noise(6, len(order), 1)
    general = constrained_minimum(
        quadratic.curvature((reach, source), (reach, source)),
        quadratic.slopes(reach, source),
        ((reach @ problem.beam)[:, None] * source).T,
        problem.beam_change,
    )
    with mock.patch(
        "gnuradio.mmpw.fitting.quadratic.constrained_minimum", side_effect=AssertionError
    ):
        assert error_db(problem.solve(reach, source), general) < -70


@pytest.mark.parametrize("name", ["ff", "lc", "intra", "inter"])
def test_post_weighting_leaves_the_beam_unchanged_at_every_sample(small, name):
    training = small[0]
    _, change = linear_model(training, train_scheme(training, name), train_scheme(training, "bo"))
    assert np.abs(change).max() > 1e-3
    assert np.abs(training.array.beams(change)).max() < 1e-9
