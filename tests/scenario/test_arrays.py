"""Arrays are checked whole, and sparse ones stay sparse."""

import json
import re

import numpy as np
import pytest
from scipy import sparse

import swarm
from swarm.results.folder import save_scenario


def qp(**part):
    return swarm.Scenario(problem={"kind": "qp", "shared": 1, "parts": [{"q": [1, 2]} | part]})


@pytest.mark.parametrize("form", [np.array, sparse.csc_array, sparse.coo_matrix, list])
@pytest.mark.parametrize(("value", "said"), [(np.nan, "not NaN"), (-np.inf, "a finite number")])
def test_a_bad_entry_is_placed(form, value, said):
    with pytest.raises(swarm.InputError, match=re.escape("parts[0].A[2][1]: ") + ".*" + said):
        qp(A=form([[1, 0], [0, 0], [3, value]]))


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, True]],
        [[1, 10**400]],
        np.ones((1, 2), dtype=bool),
        np.ones((1, 2), dtype=complex),
        np.ma.masked_equal([[1, 2]], 2),
        np.ones((2, 2, 2)),
        {"shape": [2, 2], "rows": [2], "columns": [0], "values": [1]},
        {"shape": [2, 2], "rows": [0.5], "columns": [0], "values": [1]},
        {"shape": [10**12, 2], "rows": [0], "columns": [0], "values": [1]},
    ],
    ids=range(9),
)
def test_what_is_not_a_matrix_of_numbers_is_refused(matrix):
    with pytest.raises(swarm.InputError, match=r"parts\[0\]\.A"):
        qp(A=matrix)


def test_infinite_bounds_are_none():
    part = qp(l=np.array([-np.inf, 1]), u=[np.inf, "Infinity"]).problem.parts[0]
    assert (part.l, part.u) == ([None, 1], [None, None])
    with pytest.raises(swarm.InputError, match=re.escape("l[1]")):
        qp(l=np.array([-np.inf, np.inf]))


def test_a_scenario_keeps_its_own_copy_and_parts_of_it_can_be_set():
    matrix = np.eye(2)
    scenario = qp(P=matrix)
    matrix[0, 0] = 9
    assert scenario.problem.parts[0].P == [[1, 0], [0, 1]]
    changed = scenario.with_settings({"problem.parts.0.P.1.1": 5})
    assert changed.problem.parts[0].P == [[1, 0], [0, 5]]


@pytest.mark.parametrize("size", [3, 50_000])
def test_a_sparse_matrix_stays_sparse_in_a_run_folder(tmp_path, size):
    matrix = sparse.diags_array(np.random.default_rng(0).uniform(1, 2, size))
    scenario = qp(P=matrix, q=np.ones(size)).with_settings({"seed": 1})
    plain = swarm.load(json.loads(json.dumps(scenario.to_dict())))
    for copy in (plain, swarm.load(save_scenario(scenario, tmp_path))):
        stored = copy.problem.parts[0].P
        assert stored.is_sparse
        assert (stored.sparse() != matrix).nnz == 0


def test_a_run_with_large_matrices_is_repeated_exactly(tmp_path):
    random = np.random.default_rng(0)
    root = random.normal(size=(40, 40))
    matrices = (root @ root.T + np.eye(40), sparse.eye_array(40) * 3)
    parts = [{"P": matrix, "q": random.normal(size=40)} for matrix in matrices]
    first = swarm.run({"problem": {"kind": "qp", "shared": 2, "parts": parts}}, "sim", out=tmp_path)
    again = swarm.run(tmp_path, "sim")
    assert first.converged
    assert (again.solution, again.rounds) == (first.solution, first.rounds)
