"""Touchstone files to their specification."""

from contextlib import suppress

import numpy as np
import pytest
from gnuradio import mmpw
from gnuradio.mmpw.formats.coupling import load_coupling
from gnuradio.mmpw.formats.power_sweeps import load_power_sweep
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

S = np.array([[0.1, 0.2j], [0.3, -0.2]])
SYMMETRIC, Z = np.triu(S) + np.triu(S, 1).T, (np.eye(2) + S) @ np.linalg.inv(np.eye(2) - S)
H = np.array([[np.linalg.det(Z), Z[0, 1]], [-Z[1, 0], 1]]) / Z[1, 1]


def row(values):
    return "2 " + " ".join(f"{v.real:.12g} {v.imag:.12g}" for v in np.ravel(values)) + "\n"


def second(parameter, keywords, data, order="12_21"):
    head = (
        f"[Version] 2.0\n# GHz {parameter} RI\n[Number of Ports] 2\n[Two-Port Data Order] {order}\n"
    )
    return f"{head}[Number of Frequencies] 1\n{keywords}\n[Network Data]\n{data}[End]\n"


OHMS = np.sqrt(np.outer([50, 75], [50, 75]))
TOUCHSTONES = {
    "short option line": (".s2p", "# ri\n" + row(S.T), S),
    "any order, and noise": (
        ".s2p",
        "# R 50 RI S GHZ\n# MHz\n" + row(S.T) + "1 2 .5 9 .3\n2 2 .5 9 .3\n",
        S,
    ),
    "admittances": (".s2p", "# GHz Y RI R 50\n" + row(np.linalg.inv(Z).T), S),
    "impedances": (".z2p", "# GHz Z RI R 75\n" + row(Z.T), S),
    "hybrid": (".h2p", "# GHz H RI R 75\n" + row(H.T), S),
    "inverse hybrid": (".g2p", "# GHz G RI R 75\n" + row(np.linalg.inv(H).T), S),
    "ohms of version 2": (".ts", second("Z", "[Reference] 50\n75", row(Z * OHMS)), S),
    "by column": (
        ".ts",
        second("S", "[Begin Information]\n[x] 1\n[End Information]", row(S.T), "21_12"),
        S,
    ),
    "lower": (
        ".ts",
        second("S", "[Matrix Format] Lower", row(SYMMETRIC[np.tril_indices(2)])),
        SYMMETRIC,
    ),
    "upper": (
        ".s2p",
        second("S", "[Matrix Format] upper", row(SYMMETRIC[np.triu_indices(2)])),
        SYMMETRIC,
    ),
}


@pytest.mark.parametrize("case", TOUCHSTONES)
def test_touchstone_to_the_letter(case, tmp_path):
    suffix, text, matrix = TOUCHSTONES[case]
    (path := tmp_path / f"a{suffix}").write_text(text)
    assert load_coupling(str(path), 2, 2e9) == pytest.approx(matrix, abs=1e-9)


def test_mixed_modes_are_refused_and_a_sparse_coupling_is_read(tmp_path):
    (tmp_path / "a.ts").write_text(second("S", "[Mixed-Mode Order] D1,2 C1,2", row(S)))
    with pytest.raises(mmpw.InputError, match="mixed-mode"):
        load_coupling(str(tmp_path / "a.ts"), 2)
    savemat(tmp_path / "a.mat", {"S": sparse.csc_matrix(S)})
    assert load_coupling(str(tmp_path / "a.mat"), 2) == pytest.approx(S)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=300)
@given(
    st.sampled_from(list(TOUCHSTONES)), st.integers(0, 200), st.text("#[]!0 9.e-,\nRY", max_size=4)
)
def test_a_damaged_table_gives_values_or_a_clear_error(scratch, case, place, junk):
    suffix, text, _ = TOUCHSTONES[case]
    sweep = "Pin,Pout,Phase\n" + "".join(f"{n},{n + 9},{n}\n" for n in range(25))
    for name, body in ((f"a{suffix}", text), ("sweep.csv", sweep)):
        (scratch / name).write_text(body[:place] + junk + body[place + 2 :])
    with suppress(mmpw.InputError):
        assert np.isfinite(load_coupling(str(scratch / f"a{suffix}"), 2, 2e9)).all()
    with suppress(mmpw.InputError):
        assert np.isfinite(load_power_sweep(scratch / "sweep.csv")).all()
