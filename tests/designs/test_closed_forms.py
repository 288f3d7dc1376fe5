"""The named designs against their published step lists, and the corrections to the proposal."""

import networkx as nx
import numpy as np
import pytest

from swarm.errors import InputError
from tests.support.design_contexts import assert_valid, context_for, design_on
from tests.support.matrix_iteration import iterate, median_prox, quadratic_prox

ALPHA, GAMMA, ROUNDS = 0.7, 0.6, 25


def terms(n):
    centers = np.random.default_rng(n).normal(size=(n, 3))
    return [(median_prox if i % 2 else quadratic_prox)(c, 1 + i) for i, c in enumerate(centers)]


def rounds_of(method, n):
    design = design_on(nx.complete_graph(n), method=method)
    return iterate(design.Z, design.W, design.order, terms(n), 3, ALPHA, GAMMA, ROUNDS)


def test_douglas_rachford_follows_its_step_list():
    (A, B), z = terms(2), np.zeros(3)
    for x in rounds_of("douglas_rachford", 2):
        x1 = A(z, ALPHA)
        x2 = B(2 * x1 - z, ALPHA)
        z = z + GAMMA * (x2 - x1)
        np.testing.assert_allclose(x, [x1, x2], atol=1e-12)


def test_ryu_follows_its_step_list():
    (A, B, C), z1, z2 = terms(3), np.zeros(3), np.zeros(3)
    for x in rounds_of("ryu", 3):
        x1 = A(z1, ALPHA)
        x2 = B(x1 + z2, ALPHA)
        x3 = C(x1 - z1 + x2 - z2, ALPHA)
        z1, z2 = z1 + GAMMA * (x3 - x1), z2 + GAMMA * (x3 - x2)
        np.testing.assert_allclose(x, [x1, x2, x3], atol=1e-12)


@pytest.mark.parametrize("n", [2, 3, 6])
def test_malitsky_tam_follows_its_step_list(n):
    J, z = terms(n), np.zeros((n - 1, 3))
    for found in rounds_of("malitsky_tam", n):
        x = [J[0](z[0], ALPHA)]
        for i in range(1, n - 1):
            x.append(J[i](x[i - 1] + z[i] - z[i - 1], ALPHA))
        x.append(J[-1](x[0] + x[-1] - z[-1], ALPHA))
        z = z + GAMMA * np.diff(x, axis=0)
        np.testing.assert_allclose(found, x, atol=1e-12)


@pytest.mark.parametrize(
    ("method", "M", "L"),
    [
        ("douglas_rachford", [[-1, 1]], [[0, 0], [2, 0]]),
        ("ryu", [[-1, 0, 1], [0, -1, 1]], [[0, 0, 0], [1, 0, 0], [1, 1, 0]]),
        (
            "malitsky_tam",
            [[-1, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1, 1]],
            [[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [1, 0, 1, 0]],
        ),
    ],
)
def test_the_published_matrices_are_recovered(method, M, L):
    design = design_on(nx.complete_graph(len(L)), method=method)
    assert design.M.toarray().tolist() == M
    assert design.L.toarray().tolist() == L
    assert (-design.B.T).toarray().tolist() == M


@pytest.mark.parametrize("method", ["ryu", "malitsky_tam", "full", "two_block", "exponential"])
@pytest.mark.parametrize("n", [1, 2, 3, 8, 11])
def test_closed_forms_are_valid_at_any_size(method, n):
    assert_valid(design_on(nx.complete_graph(n), method=method))


def test_exponential_links_agents_a_power_of_two_apart():
    design = design_on(nx.complete_graph(16), method="exponential")
    assert [j for i, j in design.links if i == 0] == [1, 2, 4, 8, 12, 14, 15]


def test_a_missing_link_is_named():
    context = context_for(nx.path_graph(4), names=["ann", "bo", "cy", "di"])
    with pytest.raises(InputError, match=r"`malitsky_tam` needs the link \[ann, di\]"):
        design_on(context, method="malitsky_tam")
    with pytest.raises(InputError, match="is for 2 agents, and there are 4"):
        design_on(context, method="douglas_rachford")


def test_order_auto_fits_a_closed_form_to_the_radio():
    ring = nx.cycle_graph([0, 3, 1, 5, 2, 4])
    design = design_on(ring, method="malitsky_tam", order="auto")
    assert {frozenset(link) for link in design.links} == set(map(frozenset, ring.edges))


def test_equation_2_as_printed_minimises_the_wrong_sum():
    design = design_on(nx.star_graph(5), method="laplacian")
    centers = np.arange(6.0) ** 2
    L, W = design.L.toarray(), design.W.toarray()
    x, v = np.zeros(6), np.zeros(6)
    for _ in range(500):
        for i in design.order:
            half, y = 1 - L[i, i], v[i] + L[i] @ x - L[i, i] * x[i]
            x[i] = (centers[i] + half * y) / (1 + half**2)
        v -= 0.5 * W @ x
    np.testing.assert_allclose(x, 10.577, atol=1e-3)

    proxes = [quadratic_prox([center]) for center in centers]
    corrected = iterate(design.Z, design.W, design.order, proxes, 1, 1.0, 0.5, 500)
    np.testing.assert_allclose(corrected[-1], centers.mean())


def test_L_fills_the_lower_triangle_in_solving_order():
    design = design_on(nx.complete_graph(4), method="full", order=[2, 0, 3, 1])
    L = design.L.toarray()[np.ix_(design.order, design.order)]
    assert not np.triu(L, 1).any()
    assert (L[np.tril_indices(4, -1)] > 0).all()


def test_M_is_a_factor_when_W_has_a_positive_entry():
    M = np.array([[1.0, 1, -2], [0.1, -0.1, 0]])
    design = design_on(nx.complete_graph(3), method="matrices", Z=M.T @ M, M=M)
    assert design.W[0, 1] > 0
    assert design.M.shape == (2, 3)
    assert_valid(design)
