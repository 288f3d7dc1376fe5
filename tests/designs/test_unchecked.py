"""Designs and relaxations beyond the convergence theorem."""

import networkx as nx
import numpy as np
import pytest

from swarm.designs.contraction import contraction
from swarm.errors import InputError
from tests.support.design_contexts import context_for, design_on
from tests.support.matrix_iteration import iterate, quadratic_prox

TRIANGLE = 3 * np.eye(3) - 1
INDEFINITE = np.array([[-1.0, 2, -1], [2, -1, -1], [-1, -1, 2]])


def given(Z, W, unchecked=True, **settings):
    context = context_for(nx.complete_graph(3), curvature=[1, 2, 3], unchecked=unchecked)
    return design_on(context, method="matrices", Z=Z.tolist(), W=W.tolist(), **settings)


@pytest.mark.parametrize(("W", "condition"), [(3 * TRIANGLE, "Z - W must"), (INDEFINITE, "W must")])
@pytest.mark.filterwarnings("error")
def test_a_design_that_is_not_semidefinite_needs_unchecked(W, condition):
    with pytest.raises(InputError, match=f"valid: {condition}.*algorithm.unchecked"):
        given(TRIANGLE, W, unchecked=False)
    design = given(TRIANGLE, W, order="auto")
    assert design.to_json()["broken"].startswith(condition)
    assert np.allclose(design.W.toarray(), W)
    assert np.isfinite(design.forecast).all()


@pytest.mark.parametrize(
    ("Z", "W", "fault"),
    [
        (TRIANGLE, TRIANGLE + np.eye(3), "W 1 = 0"),
        (INDEFINITE + 0.2 * TRIANGLE, TRIANGLE, "diagonal of Z"),
        (TRIANGLE, np.array([[1.0, -1, 0], [-1, 1, 0], [0, 0, 0]]), "not connected"),
    ],
)
def test_what_would_solve_another_problem_is_still_refused(Z, W, fault):
    with pytest.raises(InputError, match=fault):
        given(Z, W)


def test_only_the_product_of_gamma_and_w_matters():
    plain, tripled = given(TRIANGLE, TRIANGLE), given(TRIANGLE, 3 * TRIANGLE)
    assert plain.broken is None
    for gamma in (0.6, 1.5):
        expected = contraction(plain, 1, 4, 0.5, gamma).factor
        assert contraction(tripled, 1, 4, 0.5, gamma / 3).factor == pytest.approx(expected, 1e-4)


def test_general_convex_terms_stretch_douglas_rachford_by_two_gamma_less_one():
    design = design_on(nx.path_graph(2), method="laplacian")
    with pytest.raises(InputError, match="unchecked"):
        contraction(design, 0, np.inf, 1, 1.3)
    assert contraction(design, 0, np.inf, 1, 1.3, True).factor == pytest.approx(1.6, abs=1e-3)


@pytest.mark.parametrize("curvature", [[1, 1, 1], [2, 1, 2], [1, 2, 1.5]])
def test_a_proven_factor_beyond_gamma_1_holds_in_a_run(curvature):
    design = given(TRIANGLE, TRIANGLE)
    factor, alpha, gamma = contraction(design, 1, 2, alpha=2)
    assert gamma > 1.2
    assert factor < contraction(design_on(nx.complete_graph(3), method="full"), 1, 2, 2).factor
    centers = np.array([[1.0], [5], [-2]])
    proxes = [quadratic_prox(*term) for term in zip(centers, curvature, strict=True)]
    x = iterate(design.Z, design.W, design.order, proxes, 1, alpha, gamma, 15)
    assert abs(x[-1] - np.average(centers[:, 0], weights=curvature)).max() < 20 * factor**14


def test_an_indefinite_w_has_no_factor():
    design = given(TRIANGLE, INDEFINITE)
    assert "M" not in design.to_json()
    with pytest.raises(InputError, match="no factor is proved"):
        contraction(design, 1, 2)
