import numpy as np
import pytest

from swarm_agents.solvers.interior import InteriorPoint
from swarm_agents.solvers.linear_prox import LinearProx
from swarm_agents.solvers.linear_tableau import Tableau
from swarm_agents.solvers.program import Program


def degenerate_program(random):
    """Small whole numbers make ties, and a row repeats. The shared costs may fall without end."""
    count, height = random.integers(1, 25), random.integers(0, 25)
    shared = random.integers(1, count + 1)
    rows = random.integers(-2, 3, (height, count)) * (random.random((height, count)) < 0.4)
    rows[1:2] = rows[:1]
    values = rows @ random.integers(0, 3, count)
    low = np.where(random.random(height) < 0.5, values - random.integers(0, 2, height), -np.inf)
    high = np.where(random.random(height) < 0.6, values + random.integers(0, 2, height), np.inf)
    private = np.arange(count) >= shared
    lower = np.where(private | (random.random(count) < 0.7), 0, -np.inf)
    upper = np.where(random.random(count) < 0.5, 2, np.inf)
    costs = random.integers(-2, 4, count).astype(float)
    costs = np.where(private & np.isinf(upper), abs(costs), costs)
    program = Program(np.arange(shared), None, costs, rows, low, high)
    return program.constrained(np.eye(count), lower, upper)


@pytest.mark.parametrize("seed", range(25))
def test_it_follows_the_prox_of_a_degenerate_program(seed):
    random = np.random.default_rng(seed)
    program = degenerate_program(random)
    prox, y = LinearProx(program), np.zeros(len(program.index))
    for stiffness in np.repeat(10 ** random.uniform(-2, 2, 3), 3):
        y = np.round(y + 2 * random.normal(size=len(y)), 1)
        z = prox.solve(y, stiffness)
        other = InteriorPoint(program, 1e-11).solve(y, stiffness, np.zeros(len(z))).z
        ours, theirs = (
            program.cost(v) + stiffness * np.sum((v[: len(y)] - y) ** 2) / 2 for v in (z, other)
        )
        assert ours == pytest.approx(theirs, rel=1e-8, abs=1e-8)
        assert (program.low - 1e-9 <= program.A @ z).all()
        assert (program.high + 1e-9 >= program.A @ z).all()


@pytest.mark.parametrize("costs, high", [([1, 1], -1.0), ([1, -1], np.inf)])
def test_a_program_with_no_prox_is_left_to_the_caller(costs, high):
    rows, low = [[1, 0], [0, 1], [1, 1]], np.array([0, 0, -np.inf])
    program = Program(
        np.arange(1), None, np.array(costs, float), rows, low, np.array([1, np.inf, high])
    )
    assert LinearProx(program).solve(np.zeros(1), 1.0) is None


def test_updates_of_a_tableau_match_a_fresh_factorisation():
    random = np.random.default_rng(0)
    root = random.normal(size=(9, 9))
    matrix = root @ root.T + np.eye(9)
    tableau = Tableau(matrix, np.zeros(9, bool))
    for index in random.integers(9, size=70):
        tableau.exchange(index, tableau.column(index))
        solved, inputs = tableau.solved, random.normal(size=9)
        outputs = tableau.apply(inputs)
        unknowns = np.where(solved, outputs, inputs)
        assert matrix @ unknowns == pytest.approx(np.where(solved, -inputs, outputs))
