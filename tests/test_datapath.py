"""The data path as a graph: what it gives, what it costs, and the plan that the kernels get from it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.datapath import networks
from gnuradio.mmpw.datapath.fixed_point import rounded
from gnuradio.mmpw.datapath.graph import DataPath, Subarray
from gnuradio.mmpw.datapath.monomial import Monomial
from gnuradio.mmpw.datapath.nodes import Compound, Envelope, Limit, Stream, Sum, Table
from gnuradio.mmpw.datapath.plan import plan_of
from gnuradio.mmpw.formats.exports import export_tables
from reference import error_db
from support import STORED_2, noise, random_set, two_stage_set

S, OTHER = Stream(), Stream(number=1)
SETS = {
    "shared weights": random_set,
    "full network": lambda: random_set(1, 3, 4, network=networks.fully_featured),
    "bypassed": lambda: random_set(2, bypass=True),
    "two stages": two_stage_set,
    "untrained": lambda: mmpw.default.untrained,
    **{
        f"stored {folder.name}": lambda folder=folder: mmpw.load_coefficients(folder / "set.json")
        for folder in sorted((STORED_2 / "sets").iterdir())
    },
}


def monomial(name, gain=0.5j, inputs=(S,)):
    return Monomial(inputs, mmpw.Term.parse(name), gain)


def path_of(*converters, weights=None, streams=1):
    weights = np.eye(len(converters)) if weights is None else np.array(weights)
    return DataPath(streams, (Subarray(converters, weights, 0),), ((0, 0),))


def array_of(chosen):
    array = mmpw.AntennaArray.uniform(len(chosen.subarrays), chosen.elements)
    return array.pointed(chosen.pointing)


@pytest.mark.parametrize("name", SETS)
def test_the_graph_gives_what_the_kernels_do_and_is_laid_out_flat_again(name):
    chosen = SETS[name]()
    chosen, path = chosen.on_array(array := array_of(chosen)), chosen.datapath
    s = noise(7, len(chosen.subarrays), 700)
    pairs = zip(path.subarrays, path.run(s))
    drives = np.vstack([part.weights @ rows for part, rows in pairs])
    assert error_db(drives * array.phase_shifters[:, None], chosen.drives(s)) < -100
    again = plan_of(path, array)
    assert error_db(again.drives(s), chosen.drives(s)) < -110
    assert again.datapath.cost == path.cost and path.latency == again.latency


@pytest.mark.parametrize(
    ("names", "multipliers", "envelopes", "memory"),
    [
        # s by |s|², a half, and the gain.
        ("s|s|^2", 1.5, 1, 0),
        # |s|⁴ takes a quarter more, from the |s|² that is there.
        ("s|s|^2 s|s|^4", 3.25, 1, 0),
        ("s|s|^2 s|s|^4 s|s|^6 s|s|^8", 6.75, 1, 0),
        ("s|s| s|s|^2", 3, 2, 0),
        # Both the stream and its envelope wait.
        ("s|s|^2 s|s|^2@3", 3, 1, 6),
        ("s@-2 s@5 s*", 3, 0, 7),
        # s² once, and each conjugate and gain.
        ("s^2(s*@1) s^2(s*@2)", 5, 0, 2),
    ],
)
def test_costs_against_a_count_by_hand(names, multipliers, envelopes, memory):
    cost = path_of(Sum.of([S, *map(monomial, names.split())])).cost
    assert cost == (np.ceil(multipliers), 1, envelopes, 0, memory)


def test_no_predistortion_costs_nothing_and_a_bypassed_network_no_more_than_none():
    assert mmpw.default.untrained.datapath.cost == (0, 1, 0, 0, 0)
    wired = random_set(network=networks.fully_featured)
    bypassed = replace(wired, bypass=True).datapath.cost
    assert bypassed.converters == 1 and wired.datapath.cost.converters == wired.elements
    assert wired.datapath.cost.total_multipliers == (
        bypassed.total_multipliers + wired.cost.multipliers
    )
    assert bypassed.total_multipliers > wired.predistorter_multipliers


@pytest.mark.parametrize("name", SETS)
def test_the_converters_are_the_rank_of_the_drives(name):
    chosen = SETS[name]()
    drives = chosen.datapath.run(noise(3, len(chosen.subarrays), 2000))
    ranks = [np.linalg.matrix_rank(rows, 1e-12 * np.linalg.norm(rows)) for rows in drives]
    assert chosen.datapath.cost.converters == max(ranks)


def table_branch(values, delay=0, lag=0):
    return S.delayed(delay) * Table((Envelope((S,)).delayed(delay + lag),), tuple(values), 2.0)


def test_tables_feed_few_converters_for_many_antennas():
    common = Sum.of([S, table_branch(noise(2, 10)), table_branch(noise(3, 10), -1, 3)])
    shared = table_branch(np.arange(-1, 9) / 7, 2)
    weights = np.column_stack([np.ones(16), noise(0, 16)])
    path = path_of(common, shared, weights=weights)
    assert path.cost == (3 + 16, 2, 1, 3, 3 + 2) and path.latency == 1
    s = noise(1, 1, 200, size=1)
    size = np.abs(s[0, :-2])
    wanted = s[0, :-2] * np.minimum(size / 2, 1)
    assert size.max() > 2 and error_db(path.run(s)[0][1, 2:], wanted) < -120


def test_streams_subarrays_and_beams_are_separate():
    precoded = [Sum.of([S, OTHER, Stream(number=2)], row) for row in ([1, 2, 3], [1, 2j, 0])]
    parts = tuple(Subarray((node,), np.ones((4, 1)), 0) for node in precoded)
    path, s = DataPath(3, parts, ((10, 0),)), noise(0, 3, 50)
    assert error_db(np.vstack(path.run(s)), np.array([[1, 2, 3], [1, 2j, 0]]) @ s) < -120
    assert path.cost[:2] == (2, 1)


@dataclass(frozen=True, eq=False)
class Cubic(Compound):
    """A new kind of node, as docs/architecture.md says to add one."""

    gain: complex

    def circuit(self):
        return Sum.of([*self.inputs, monomial("s|s|^2@-1", self.gain, self.inputs)])


def test_a_new_kind_of_node_is_costed_run_stored_and_streamed(tmp_path):
    path, s = path_of(Cubic((S,), 0.1j)), noise(0, 1, 300)
    assert path.cost[:3] == (2, 1, 1) and path.latency == 1
    mmpw.save_coefficients(plan_of(path, mmpw.AntennaArray.uniform(1, 1)), tmp_path / "set.json")
    ahead = np.append(s[0, 1:], 0)
    wanted = s + 0.1j * ahead * np.abs(ahead) ** 2
    assert error_db(mmpw.load_coefficients(tmp_path / "set.json").drives(s), wanted) < -120
    assert error_db(path.run(s)[0], wanted) < -120


def test_each_converter_may_have_its_own_gain_for_a_term():
    sums = [Sum.of([S, monomial("s|s|^2", g), monomial("s@1", g / 2)]) for g in (0.1j, 0, 0.3)]
    path, s = path_of(*sums), noise(0, 1, 300)
    plan = plan_of(path, mmpw.AntennaArray.uniform(1, 3))
    assert error_db(plan.drives(s), path.run(s)[0]) < -120


def test_nodes_differ_by_attributes_that_are_no_dataclass_fields():
    class Scaled(Compound):
        def __init__(self, gain):
            super().__init__((S,))
            self.gain = gain

        def circuit(self):
            return monomial("s|s|", self.gain)

    assert Scaled(2) == Scaled(2) != Scaled(3)
    assert path_of(Scaled(2), Scaled(3)).run(np.ones((1, 1)))[0].tolist() == [[2], [3]]


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: path_of(S, S * S, weights=np.ones((4, 1))), "a column for each"),
        (lambda: path_of(S, weights=np.ones(4)), "a column for each"),
        (lambda: Subarray(S, np.ones((4, 1)), 0), "a tuple of nodes"),
        (lambda: DataPath(1, (Subarray((S,), np.ones((4, 1)), -1),), ((0, 0),)), "beam"),
        (lambda: monomial("c|s|^2"), "that has c"),
        (lambda: Monomial((S,), "s|s|^2"), "and a Term"),
    ],
)
def test_a_path_that_means_nothing_is_refused(make, said):
    with pytest.raises(mmpw.InputError, match=said):
        make()


@pytest.mark.parametrize(
    ("path", "said"),
    [
        (path_of(S * S), "and no Product"),
        (path_of(table_branch((0, 1))), "tables need 10 values each"),
        (path_of(S, streams=2), "a stream for each"),
        (path_of(S, S), "1 antennas"),
        (path_of(Sum.of([S, monomial("s|s|", inputs=(Limit((S,), 1),))])), "every stream alike"),
        (replace(path_of(S), beams=((5, 0),)), "must be the array's"),
        (replace(path_of(S), beams=(0,)), "must be the array's"),
        (None, "must be a DataPath or a set"),
        (path_of(monomial("s|s|", inputs=(S * S,))), "must read its stream"),
        (path_of(monomial("c", inputs=(S, S * S))), "a sum of streams"),
        (path_of(monomial("c", inputs=(S, OTHER))), "a sum of streams"),
    ],
)
def test_what_the_kernels_cannot_run_is_refused(path, said):
    with pytest.raises(mmpw.InputError, match=said):
        plan_of(path, mmpw.AntennaArray.uniform(1, 1))


def test_an_exports_latency_covers_a_term_that_the_first_entry_leaves_idle():
    terms = [mmpw.Term(), mmpw.Term(delay=-3)]
    blank = mmpw.CoefficientSet.untrained(mmpw.AntennaArray.uniform(1, 2), terms)
    ahead = blank.with_subarrays([replace(blank.subarrays[0], dpd=np.array([1, 0.1j]))])
    tables = export_tables(rounded([blank, ahead], 8), None)
    assert tables["latency"] == -tables["terms"][:, 2].min() == 3
