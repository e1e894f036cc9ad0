"""Refinement, the search for a network, and the shaped objective."""

import itertools

import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw.learn.grouping import groupings, membership
from gnuradio.mmpw.learn.networks import FixedWiring, fully_featured, low_complexity
from gnuradio.mmpw.learn.refine import jacobian
from gnuradio.mmpw.learn.schemes import designers, train_scheme
from gnuradio.mmpw.paper.crosstalk import Inputs
from support import noise, offline_training, through

SECTOR = (-60, 60)


@pytest.fixture(scope="module")
def eight():
    return offline_training(array__elements=8, dpd__order=7, dpd__crosstalk_order=3)


def figures(scheme, k=0, **overrides):
    training, radiation = offline_training(**overrides)
    return radiation(train_scheme(training, scheme)).figures(k, SECTOR)


@pytest.mark.parametrize(("level", "limit_db"), [(0, -70), (0.5, -35)])
def test_the_jacobian_against_finite_differences(level, limit_db):
    array, bank = mmpw.AntennaArray.uniform(2, 3), mmpw.synthetic_bank(6).in_array(6)
    shifters = array.beam_steering().conj()[:, None]
    u = shifters * noise(0, 2, 3000, size=level).repeat(3, axis=0)

    def mean_output(change):
        return reference.amplify(bank, array.coupling, u + shifters * change[:, None]).mean(axis=1)

    def slope(step):
        return (mean_output(step) - mean_output(-step)) / 2e-3

    found = jacobian(array, mmpw.CoupledArray(bank, array.coupling), u)
    wanted = np.array([(slope(step) - 1j * slope(1j * step)) / 2 for step in 1e-3 * np.eye(6)]).T
    assert reference.error_db(found, wanted) < limit_db


@pytest.mark.parametrize("backoff_db", [3, -4])
@pytest.mark.parametrize("layout", [fully_featured, low_complexity])
def test_refinement_is_never_worse_than_its_start(layout, backoff_db):
    training, _ = offline_training(signal__backoff_db=backoff_db)
    networks = [FixedWiring(part) for part in training.wired(Inputs.MIXED, layout).subarrays]
    merits = [training.refinement.assess(networks).merit]
    for _ in range(4):
        networks = training.refinement.refine(networks, steps=2)
        merits.append(training.refinement.assess(networks).merit)
    assert merits == sorted(merits, reverse=True) and merits[-1] < merits[0]


@pytest.mark.parametrize("taps", [10, 16])
@pytest.mark.slow
def test_many_taps_do_not_stall_the_networks(taps):
    training, radiation = offline_training(array__elements=8, dpd__taps=taps)
    bo, ff, refined = (
        radiation(train_scheme(training, name)).figures(0, SECTOR)["sector_distortion_db"]
        for name in ("bo", "ff", "ff-refined")
    )
    assert refined < bo - 25 and ff < bo - 3


@pytest.mark.parametrize("seed", range(5))
def test_the_grouping_search_against_brute_force(seed):
    root, target = noise([seed, 0], 6, 6) + 2 * np.eye(6), noise([seed, 1], 6, 2).astype(complex)

    def residual(grouping):
        return np.linalg.lstsq(root @ membership(np.array(grouping)), target, rcond=None)[1].sum()

    for chains, found in zip(range(1, 5), groupings(root.conj().T @ root, root.conj().T @ target)):
        every = (
            g
            for g in itertools.product(range(chains), repeat=6)
            if g[0] == 0 and len(set(g)) == chains
        )
        assert residual(found) == pytest.approx(min(map(residual, every)), rel=1e-6)


def test_a_larger_budget_is_never_worse(eight):
    search = designers(eight[0])[0]
    grid = np.array(
        [
            [search.best(c, m).objective for m in (0, 1, 2, 3, 5, 8, 12, 13, 22, 30, 50)]
            for c in range(1, 10)
        ]
    )
    assert (np.diff(grid, axis=0) <= 0).all() and (np.diff(grid, axis=1) <= 0).all()
    assert grid[-1, -1] < grid[0, 0] / 1000


@pytest.mark.parametrize(
    ("chains", "multipliers"), [(1, 9), (4, 0), (3, 2), (4, 9), (8, 14), (8, 30)]
)
def test_the_block_runs_the_network_that_is_costed(eight, chains, multipliers):
    training, radiation = eight
    searches = designers(training)
    designs = [search.best(chains, multipliers) for search in searches]
    networks = [search.network(design) for search, design in zip(searches, designs)]
    networks = training.refinement.refine(networks)
    chosen = training.refinement.coefficients(networks)
    block = mmpw.post_weighting(chosen)
    running = block.coefficient_fields()["subarrays"][0]
    gamma = through(block, np.eye(len(chosen.terms)))[0]
    cost = chosen.subarrays[0].wiring.cost
    assert (
        len(running["weights"]) == designs[0].factors.multipliers == cost.multipliers <= multipliers
    )
    assert len(np.unique(gamma[gamma.any(axis=1)], axis=0)) == cost.rf_chains <= chains
    measured = radiation(chosen).figures(0, SECTOR)["sector_distortion_db"]
    modelled = training.refinement.assess(networks).sector[0]
    assert measured == pytest.approx(10 * np.log10(modelled), abs=0.5)
    # The search's estimate is linearised at the unrestricted optimum. Far from that it promises
    # up to 2.6 dB too little, even of a network that has not been refined.
    estimated = 10 * np.log10(designs[0].objective)
    assert estimated - (1 if multipliers == 30 else 3) < measured < estimated + 0.5


def test_a_middle_subarray_needs_and_gets_an_input_for_each_neighbour():
    separate, mixed = (
        figures("ff-refined", 1, array__subarrays=3, dpd__neighbours=n) for n in (2, 1)
    )
    assert separate["sector_distortion_db"] < mixed["sector_distortion_db"] - 25


def test_limited_terms_keep_those_that_matter():
    training, _ = offline_training(dpd__terms=2)
    chosen = train_scheme(training, "ff-refined")
    assert list(map(str, chosen.terms)) == ["s", "c", "s|s|^2"] and chosen.cost.multipliers == 8


def test_an_angle_weight_protects_its_direction():
    def toward_victim(weights):
        training, radiation = offline_training(
            array__elements=8, post_weighting__angle_weights=weights
        )
        return (
            radiation(train_scheme(training, "designed"))
            .pattern(0, range(38, 43))
            .distortion.mean()
        )

    assert toward_victim([[38, 42, 30]]) < toward_victim([]) / 10


def test_an_adjacent_weight_buys_acpr_with_distortion():
    plain, shaped = (
        figures("designed", array__elements=8, post_weighting__adjacent_weight_db=w)
        for w in (0, 25)
    )
    assert shaped["sector_acpr_db"] > plain["sector_acpr_db"] + 2
    assert shaped["sector_distortion_db"] > plain["sector_distortion_db"]


@pytest.mark.parametrize("key", ["training__coupling_error_db", "training__probe_error_db"])
def test_the_gain_falls_with_the_trainers_error_but_the_beam_stays_clean(key):
    slight, gross = (figures("ff-refined", **{key: level}) for level in (-40, -20))
    assert 10 < gross["sector_distortion_db"] - slight["sector_distortion_db"] < 22
    assert gross["beam_nmse_db"] < -60


def test_a_given_wiring_is_trained():
    each = [
        {"terms": terms, "chains": [c]} for c in range(2) for terms in (["c"], ["s|s|^2", "s|s|^4"])
    ]
    wiring = {"chain_of_element": [0, 1, 0, 1], "multipliers": each}
    training, radiation = offline_training(post_weighting__wiring=wiring)
    wired, bo = (train_scheme(training, name) for name in ("wired", "bo"))
    assert (wired.cost.multipliers, wired.cost.rf_chains) == (4, 2)
    after, before = (radiation(chosen).figures(0, SECTOR) for chosen in (wired, bo))
    assert after["sector_distortion_db"] < before["sector_distortion_db"] - 3
    assert after["beam_acpr_db"] > before["beam_acpr_db"] - 1
