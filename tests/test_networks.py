"""Terms, wirings and their costs."""

import numpy as np
import pytest
import reference
from gnuradio import mmpw
from gnuradio.mmpw import Term
from gnuradio.mmpw.datapath import networks
from hypothesis import given
from hypothesis import strategies as st
from support import noise, random_set


def test_the_papers_cost_example():
    assert networks.fully_featured(4, 4).cost == (12, 12, 4)
    assert networks.low_complexity(4, 4, 0.5, 1).cost == (4, 5, 2)


def test_costs_of_the_reference_array():
    terms = mmpw.polynomial_terms(7, 3)
    assert list(map(str, terms)) == ["s", "c", "s|s|^2", "c|s|^2", "s^2c*", "s|s|^4", "s|s|^6"]
    assert networks.fully_featured(7, 16).cost == (96, 96, 16)
    assert networks.low_complexity(7, 16).cost == (17, 24, 8)
    assert networks.single_chain(7, 16).cost == (0, 0, 1)


@given(st.integers(2, 9), st.integers(1, 40), st.floats(0.1, 1), st.integers(0, 3))
def test_lc_gives_each_term_its_rounded_share_of_adjacent_groups(terms, elements, ratio, nu):
    wiring = networks.low_complexity(terms, elements, ratio, nu)
    gamma = wiring.transfer(np.arange(2, 2 + wiring.cost.multipliers))
    counts = [len(set(column)) for column in gamma.T[1:]]
    assert (gamma[:, 0] == 1).all() and sum(counts) == wiring.cost.multipliers
    assert wiring.cost.adders == sum(counts) + counts[0] - counts[-1]
    for q, (count, column) in enumerate(zip(counts, gamma.T[1:])):
        assert abs(count - max(1, elements * ratio ** (nu + q))) <= 0.5
        assert np.count_nonzero(np.diff(column)) == count - 1


def test_sensitivities_are_the_derivatives_of_a_layered_network():
    wiring = mmpw.Wiring.of(
        3, [[(1, 1), (2, 1)], [(0, 0), (3, 1)], [(0, 0), (3, 1), (1, 0)]], [4, 5], [0, 1, 1]
    )
    weights = noise(0, 4).astype(complex)
    for step, reach, source in zip(np.eye(4), *wiring.sensitivities(weights)):
        assert wiring.transfer(weights + step) - wiring.transfer(weights) == pytest.approx(
            np.outer(reach, source)
        )


def test_a_given_wiring_weighs_what_it_names_and_passes_the_rest():
    terms = mmpw.polynomial_terms(3, 1)
    given_wiring = networks.GivenWiring((0, 1, 0), (((terms[1],), (0,)), (terms[1:], (1,))))
    wiring = given_wiring.wiring(terms, 3)
    assert wiring.transfer(np.array([5, 7])).tolist() == [[1, 5, 1], [1, 7, 7], [1, 5, 1]]
    assert (wiring.cost.multipliers, wiring.cost.rf_chains) == (2, 2)


def test_widening_a_set_changes_no_sample():
    narrow, s = random_set(subarrays=3, terms=mmpw.polynomial_terms(3, 1)), noise(1, 3, 99)
    wide = narrow.widened(mmpw.polynomial_terms(7, 3, 2, 2))
    assert reference.error_db(wide.drives(s), narrow.drives(s)) < -130


def test_neighbours_get_terms_by_their_strength():
    terms = mmpw.array_terms(mmpw.AntennaArray.uniform(5, 16), 3, 3)
    assert {Term(2, 3, input=0), Term(2, 3, input=1), Term(1, 1, input=3)} <= set(terms)
    assert Term(2, 3, input=2) not in terms


@pytest.mark.parametrize("name", ["", "y", "c*", "s^2c", "s|s|^-1", "s|s|^99", "s@999", "c0"])
def test_a_name_that_is_no_term_is_refused(name):
    with pytest.raises(mmpw.InputError):
        Term.parse(name)
