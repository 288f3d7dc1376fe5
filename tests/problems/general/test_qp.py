import cvxpy as cp
import numpy as np
import pytest

import swarm
from swarm.errors import InputError
from swarm.problems.general.qp import Part
from swarm_agents.problems.general.evidence import Evidence, Shape, witness
from swarm_agents.problems.general.existence import Inquiry, Symptoms
from swarm_agents.solvers.conic import ProgramTerm
from swarm_agents.solvers.term import Solution
from tests.support.consensus import build, solve
from tests.support.waves import drive


def qp(*parts, shared=1, **fields):
    return build(kind="qp", shared=shared, parts=list(parts), **fields)


def between(low, high, cost=0.0):
    return {"q": [cost], "A": [[1]], "l": [low], "u": [high]}


def bowl(hessian, center):
    hessian = np.array(hessian, dtype=float)
    return {"P": hessian, "q": -hessian @ center}


def test_the_farmer_problem():
    result = swarm.run("farmer", engine="sim")
    assert result.status == "converged"
    assert result.objective == pytest.approx(-108390, rel=1e-6)
    assert result.solution == pytest.approx([170, 80, 250], rel=1e-5)


@pytest.mark.parametrize("linear", [False, True])
def test_prox_matches_cvxpy_as_points_and_steps_change(linear):
    part = build(kind="qp", generate={"agents": 1, "linear": linear}).programs[0]
    term, random = ProgramTerm(part, 3), np.random.default_rng(0)
    z, finite = cp.Variable(6), np.isfinite(part.low)
    pull, stiffness = cp.Parameter(3), cp.Parameter(nonneg=True)
    cost = part.q @ z + cp.quad_form(z, part.P.toarray()) / 2
    problem = cp.Problem(
        cp.Minimize(cost + stiffness * cp.sum_squares(z[:3]) / 2 - pull @ z[:3]),
        [part.A @ z <= part.high, (part.A @ z)[finite] >= part.low[finite]],
    )
    for step in np.repeat([1, 0.01, 30], 6):
        y = random.normal(0, 6, 3)
        pull.value, stiffness.value = y / step, 1 / step
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
        assert term.solve(y, step).x == pytest.approx(z.value[:3], abs=1e-5)
        assert term.solve(y, step).value == pytest.approx(cost.value, abs=1e-4)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("agents, scale", [(1, 1), (3, 1e-3), (4, 1e3)])
def test_generated_problems_reach_the_reference(linear, agents, scale):
    problem = build(3, kind="qp", generate={"agents": agents, "linear": linear, "scale": scale})
    reference = problem.reference()
    solve(problem, stale=True).assert_at(reference.solution, reference.objective, 3e-5)


def test_agglomerated_survivors_solve_their_own_terms():
    problem = build(kind="qp", generate={"agents": 12}, agglomerate=3)
    reference = problem.reference([0, 2])
    assert reference.objective != pytest.approx(problem.reference().objective)
    solve(problem, members=[0, 2]).assert_at(reference.solution, reference.objective)


@pytest.mark.slow
def test_200_terms_on_8_processes():
    problem = {"kind": "qp", "generate": {"agents": 200, "constraints": 0}, "agglomerate": 8}
    result = swarm.run({"problem": problem}, engine="mqtt")
    reference = build(**problem).reference()
    assert result.status == "converged"
    assert len({agent["pid"] for agent in result.agents}) == 8
    assert result.objective == pytest.approx(reference.objective, rel=1e-6)
    assert result.solution == pytest.approx(reference.solution, abs=1e-4)


_TURN = np.array([[0.6, -0.8], [0.8, 0.6]])
_VALLEY = _TURN @ np.diag([1, 1e-7]) @ _TURN.T
_BOX = {"A": np.eye(2), "l": [0, 0], "u": [1, 1]}
TRAPS = {
    "ill-conditioned valley": (
        [bowl(_VALLEY, _TURN @ [side, 3]) for side in (-1, 1)],
        _TURN @ [0, 3],
    ),
    "one coordinate is far cheaper": (
        [{"q": [1e5 * side, -1e-3], **_BOX, "l": [0.5, 0]} for side in (2, -1)],
        [0.5, 1],
    ),
    "nearly flat edge": (
        [{"q": [-1, -1 - 1e-7], "A": [[1, 1]], "u": [1]}, {"q": [0, 0], **_BOX}],
        [0, 1],
    ),
    "a sharp angle in a bowl": (
        [bowl(np.eye(2), [0.003, 0]) | {"A": [[1e-4, side]], "u": [0]} for side in (-1, 1)],
        [0, 0],
    ),
    "constraints at a sharp angle": (
        [
            {"q": [-1e-3, 0], "A": [[1e-4, -1]], "u": [0]},
            {"q": [0, 0], "A": [[1e-4, 1], [1, 0]], "u": [-1e-7, 1]},
        ],
        [-5e-4, 0],
    ),
}


@pytest.mark.parametrize("factor", [1e-12, 1, 1e3])
@pytest.mark.parametrize("name", TRAPS)
def test_a_slow_run_is_never_given_a_wrong_verdict(name, factor):
    parts, solution = TRAPS[name]
    run = drive(qp(*parts, shared=2), factor=factor, rounds=300, every=3)
    if run.status != "max_rounds":
        assert run.status == "converged"
        assert run.answer.solution == pytest.approx(solution, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_zero_subgradients(scale):
    parts = [
        bowl(scale * np.diag([k, 0]), [2, 0]) | {"A": [[0, 1]], "l": [3], "u": [3]} for k in (1, 5)
    ]
    solve(qp(*parts, shared=2)).assert_at([2, 3], -12 * scale)


def test_least_squares_on_columns_of_unlike_size():
    random = np.random.default_rng(0)
    rows = random.uniform([1, 20, 500], [1, 60, 3000], (3, 8, 3))
    sides = rows @ [5, 2, 0.1] + random.normal(size=(3, 8))
    parts = [{"P": A.T @ A, "q": -A.T @ b} for A, b in zip(rows, sides, strict=True)]
    run = drive(qp(*parts, shared=3), rounds=400)
    assert run.status == "converged"
    fit = np.linalg.lstsq(rows.reshape(-1, 3), sides.ravel(), rcond=None)[0]
    assert run.answer.solution == pytest.approx(fit, rel=1e-5)


def test_a_linear_program_in_mixed_units():
    plant = {"q": [-3, -5000], "A": [[1, 0], [0, 1], [1, 2000]], "l": [0, 0, None]}
    parts = [plant | {"u": [4000, None, 12000]}, {"q": [0, 0], "A": [[3, 2000]], "u": [18000]}]
    scenario = {"problem": {"kind": "qp", "shared": 2, "parts": parts}, "stop": {"max_rounds": 300}}
    result = swarm.run(scenario, engine="sim", reference=True)
    assert result.converged and result.reference["error"] < 1e-5
    assert result.solution == pytest.approx([3000, 4.5], rel=1e-5)


@pytest.mark.parametrize("start, length", [(0, 1e-4), (1e6, 1)])
def test_the_first_step_follows_the_costs_on_a_narrow_domain(start, length):
    def curvature(cost):
        parts = [between(start, start + length, cost * side) for side in (2, -1)]
        return qp(*parts).traits().curvature

    assert 1e7 < curvature(1e8) / curvature(1) < 1e9


def test_a_far_optimum_is_not_taken_for_none():
    part = {"q": [1, 1], "A": [[1, 1], [0, 1]], "l": [1e8, 0], "u": [None, 1]}
    term = ProgramTerm(Part(**part).program(1, ""), 1)
    term._active = term._linear = None
    assert term.solve(np.zeros(1), 1.0).x == pytest.approx([1e8 - 1])


def test_an_inexact_prox_owns_up_when_costs_dwarf_the_optimum():
    term = ProgramTerm(Part(P=np.diag([1e13, 1e13]), q=[1, 1], **_BOX).program(2, ""), 2)
    term._active = None
    solution = term.solve(np.zeros(2), 1.0)
    assert solution.value <= 1000 * solution.precision


def test_a_slight_curvature_is_not_taken_for_a_unit():
    part = {"P": np.diag([1e-8, 1]), "q": [-1, -2], **_BOX}
    assert qp(part, part, shared=2).units.tolist() == [1, 1]


def test_a_problem_with_no_costs_ends_at_a_common_point():
    solve(qp(between(2, 4), between(4, 9), between(None, 7))).assert_at([4], 0)


_LINE = {"q": [0, 0], "A": [[1, -2]], "l": [1], "u": [1]}
_PRIVATE_RAY = {"q": [0, -1], "A": [[1, 0]], "l": [0], "u": [1]}
HOPELESS = {
    "crossed bounds": ("infeasible", 1, [between(2, 1), between(0, 5)]),
    "private conflict": (
        "infeasible",
        1,
        [{"q": [1, 1], "A": [[0, 1], [0, 2]], "l": [1, None], "u": [None, 1]}, between(0, 5)],
    ),
    "disjoint": ("infeasible", 1, [between(0, 1, 3), between(2, 3, -1), {"q": [1], "P": [[1]]}]),
    "a narrow gap": ("infeasible", 1, [between(None, 1), between(1.001, None)]),
    "each pair meets": (
        "infeasible",
        2,
        [{"q": [1, 2], "A": [row], "l": [1]} for row in ([1, 0], [0, 1], [-1, -1])],
    ),
    "parallel lines that fall": (
        "infeasible",
        2,
        [_LINE, _LINE | {"q": [-1, 0], "l": [2], "u": [2]}],
    ),
    "a private ray, but no common point": ("infeasible", 1, [_PRIVATE_RAY, between(2, 3)]),
    "a private ray": ("unbounded", 1, [_PRIVATE_RAY, between(0, 3)]),
    "one part": ("unbounded", 1, [between(0, None, -1)]),
    "costs that nearly cancel": ("unbounded", 1, [between(0, None, 1), between(3, None, -1.01)]),
    "along a line": ("unbounded", 2, [_LINE, {"q": [-1, 1]}, bowl([[1, -2], [-2, 4]], [1, 1])]),
}


@pytest.mark.parametrize("name", HOPELESS)
def test_problems_with_no_optimum(name):
    status, shared, parts = HOPELESS[name]
    problem = qp(*parts, shared=shared)
    assert problem.reference().status == status
    scenario = {"problem": {"kind": "qp", "shared": shared, "parts": parts}}
    result = swarm.run(scenario | {"network": {"loss": 0.2, "latency": 0.005}}, engine="sim")
    assert (result.status, result.solution, result.objective) == (status, None, None)


def test_rounding_errors_that_cancel_do_not_separate_two_sets():
    def tally(x, g):
        return witness(Solution(np.array([x]), 0.0, 1e-12), np.array([g]), 1.0, 1, None, None)

    def verdict(normal):
        seen = Evidence(tally(1.0, normal).merge(tally(2.0, -normal)), 1)
        return Inquiry("meet", deadline=99, symptoms=Symptoms.of(seen)).advance(seen, Shape(1, 1))

    assert (verdict(0.25), verdict(2e-16)) == ("infeasible", None)


def test_a_side_problem_is_put_off_only_once_it_stops_closing_in():
    def wave(tilt):
        one, other = (
            witness(Solution(np.array([x]), 0.0, 1e-12), np.array([g]), 1.0, 1, None, None)
            for x, g in [(1.0, 0.25), (2.0, tilt - 0.25)]
        )
        return Evidence(one.merge(other), 1)

    for tilt, phase in (1e-5, "meet"), (1e-3, "solve"):
        inquiry = Inquiry("meet", deadline=1, symptoms=Symptoms.of(wave(tilt)), least=1e-3)
        inquiry.advance(wave(tilt), Shape(1, 1))
        assert inquiry.phase == phase


def test_a_long_slide_is_not_taken_for_unbounded():
    ending = solve(qp(between(0, 300, -1), between(0, None, 0.5)), factor=0.002, rounds=6000)
    assert "recede" in ending.phases
    ending.assert_at([300], -150)


def test_a_long_standoff_is_not_taken_for_infeasible():
    problem = qp(between(0, 1), {"q": [0, 100], "A": [[1, 1], [0, 1]], "l": [1.01, 0]})
    run = drive(problem, factor=3, rounds=3000, every=3)
    assert "meet" in {decision.notes.get("phase") for decision in run.decisions}
    assert (run.status, run.answer.solution) == ("converged", pytest.approx([1]))
    assert run.answer.objective == pytest.approx(1)


def inventory(demands):
    """Order before each demand is known. Leftovers cost 1 and shortages 4, in both periods."""
    first, second = demands
    rows = [[1, 0, -1, 1, 0, 0], [0, 1, 1, -1, -1, 1], *np.eye(6)]
    sides = [first, second]
    return {"q": [1, 1, 1, 4, 1, 4], "A": rows, "l": sides + [0] * 6, "u": sides + [None] * 6}


@pytest.mark.parametrize("agglomerate", [None, [[0, 3], [1, 2]]])
def test_a_tree_ties_each_stage_to_its_history(agglomerate):
    demands = [(2, 3), (2, 5), (4, 6), (4, 9)]
    chances = [0.1, 0.3, 0.4, 0.2]
    first, second = cp.Variable(nonneg=True), cp.Variable(2, nonneg=True)
    cost = 0
    for leaf, ((early, late), chance) in enumerate(zip(demands, chances, strict=True)):
        stocks = first - early, first - early + second[leaf // 2] - late
        cost += chance * (first + second[leaf // 2] + sum(cp.maximum(s, -4 * s) for s in stocks))
    optimum = cp.Problem(cp.Minimize(cost)).solve(solver="HIGHS")

    tree = {"stages": [1, 1], "branching": [2, 2]}
    problem = qp(
        *map(inventory, demands), shared=2, tree=tree, weights=chances, agglomerate=agglomerate
    )
    assert problem.reference().objective == pytest.approx(optimum)
    solve(problem).assert_at([first.value, *second.value], optimum)


def test_an_uneven_tree_names_its_nodes():
    tree = {"stages": [1, 1], "paths": [["dry"], ["wet"], ["dry"]]}
    problem = qp(*map(inventory, [(1, 2), (3, 4), (1, 5)]), shared=2, tree=tree)
    assert problem.layout.labels == ["x[0]", "x[1] after dry", "x[1] after wet"]
    assert [list(index) for index in problem.layout.indices] == [[0, 1], [0, 2], [0, 1]]


def test_an_upper_triangle_stands_for_the_whole_matrix():
    problem = qp({"P": [[2, 1], [0, 2]], "q": [-3, -3]}, shared=2)
    assert problem.reference().solution == pytest.approx([1, 1])


@pytest.mark.parametrize(
    "part, fields, message",
    [
        ({"q": [1, 1], "P": [[1, 0], [0, -1]]}, {}, r"parts.0.P: .* not convex"),
        ({"q": [1, 1], "P": [[1, 0.5], [0.2, 1]]}, {}, r"parts.0.P: is not symmetric"),
        ({"q": [1, 1], "P": [[1]]}, {}, r"parts.0.P: is 1 x 1"),
        ({"q": [1]}, {"shared": 2}, r"parts.0.q: has 1 numbers"),
        ({"q": [1], "A": [[1, 2]], "l": [0]}, {}, r"parts.0.A: has 2 columns"),
        ({"q": [1], "A": [[1]], "u": [0, 1]}, {}, r"parts.0.u: has 2 bounds"),
        ({"q": [1], "A": [[1]]}, {}, r"parts.0.A: constrains nothing"),
        ({"q": [1], "A": [[1]], "l": [1e30]}, {}, r"parts.0.l.0: no finite point"),
        ({"q": [1]}, {"weights": [0]}, r"problem.weights"),
        ({"q": [1]}, {"tree": {"stages": [2], "branching": [1]}}, r"tree.stages"),
        ({"q": [1]}, {"tree": {"stages": [1], "branching": [3]}}, r"tree.branching"),
    ],
)
def test_bad_parts_are_refused_with_their_place(part, fields, message):
    with pytest.raises(InputError, match=message):
        qp(part, **fields)
