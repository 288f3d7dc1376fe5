"""Choosing the solving order.

The order decides which way each link points, and so the critical cycle. It also changes the rate,
by how much depends on the terms' curvatures. An order is judged by the product of the two.
"""

from collections.abc import Callable

import networkx as nx
import numpy as np

from swarm.designs.context import DesignContext
from swarm.designs.convergence import MODEL_LIMIT, Model, forecast
from swarm.designs.graphs import Matrices, among, ranks, support
from swarm.designs.rules import Rules
from swarm.designs.timing import levels, predict_round
from swarm.designs.turns import colour, in_turn


def predicted_time(matrices: Matrices, context: DesignContext, model: Model) -> float:
    return predict_round(matrices, context).time * forecast(matrices, model).rounds


def choose_order(
    matrices: Matrices, context: DesignContext, model: Model, effort: int = 100
) -> Matrices:
    """The same `Z` and `W`, in the best order found with about `effort` trials."""
    if context.channel:
        return matrices._replace(order=in_turn(colour(context)))
    n = context.agents
    graph = nx.empty_graph(n)
    graph.add_edges_from(support(matrices.Z, matrices.W).tolist())
    if nx.is_bipartite(graph):
        colourings, effort = [nx.bipartite.color(graph)], 0
    elif n <= MODEL_LIMIT:
        strategies = ("DSATUR", "smallest_last", "connected_sequential_bfs")
        colourings = [nx.greedy_color(graph, strategy) for strategy in strategies]
    else:
        colourings, effort = [nx.greedy_color(graph)], 0
    orders = [sorted(range(n), key=colours.__getitem__) for colours in colourings]
    quickest = min(
        (matrices._replace(order=order) for order in orders),
        key=lambda trial: predict_round(trial, context).time,
    )
    quickest = _shorten(quickest, context, effort)
    if model.scale is None or n > MODEL_LIMIT:
        return quickest
    by_curvature = np.argsort(np.log(model.curvatures).sum(axis=0), kind="stable").tolist()
    others = [quickest.order[::-1], by_curvature, by_curvature[::-1]]
    trials = [quickest, *(matrices._replace(order=order) for order in others)]
    return _least(trials, lambda trial: predicted_time(trial, context, model))


def _least(trials: list[Matrices], cost: Callable[[Matrices], float]) -> Matrices:
    """The first that is within 1% of the best, so that rounding never decides."""
    costs = np.array([cost(trial) for trial in trials])
    return trials[int(np.argmax(costs <= 1.01 * costs.min()))]


def _shorten(matrices: Matrices, context: DesignContext, effort: int) -> Matrices:
    """Move agents on the critical cycle to other places, while the round gets no longer."""
    rng = np.random.default_rng(context.seed)
    best, cycle = matrices, predict_round(matrices, context)
    for _ in range(effort):
        agent = int(rng.choice(cycle.agents))
        order = [other for other in matrices.order if other != agent]
        order.insert(int(rng.integers(context.agents)), agent)
        trial = predict_round(matrices._replace(order=order), context)
        if trial.time <= cycle.time * (1 + 1e-9):
            matrices = matrices._replace(order=order)
            if trial.time < cycle.time * (1 - 1e-9):
                best = matrices
            cycle = trial
    stage, rank = levels(best), ranks(best.order)
    return best._replace(order=sorted(best.order, key=lambda agent: (stage[agent], rank[agent])))


def place_agents(
    form: Callable[[list[int]], Matrices], rules: Rules, context: DesignContext, model: Model
) -> Matrices:
    """For a closed form, whose links move with the order: swap agents and reverse runs of them."""
    n = context.agents

    def missing(matrices: Matrices) -> int:
        return int((~among(support(matrices.Z, matrices.W), rules.links)).sum())

    def cost(matrices: Matrices) -> tuple[int, float]:
        lacks = missing(matrices)
        return lacks, 0.0 if lacks else predicted_time(matrices, context, model)

    walk = list(nx.dfs_preorder_nodes(context.radio, 0))
    starts = [list(range(n)), walk, walk[::2] + walk[1::2]]
    best = min(map(form, starts), key=cost)
    least = cost(best)
    rng = np.random.default_rng(context.seed)
    for trial in range(min(4 * n * n, 200) if n <= MODEL_LIMIT else 0):
        low, high = sorted(rng.choice(n, 2, replace=False))
        order = list(best.order)
        if trial % 2:
            order[low], order[high] = order[high], order[low]
        else:
            order[low : high + 1] = order[low : high + 1][::-1]
        found = cost(matrices := form(order))
        if found <= (least[0], least[1] * (1 - 1e-6)):
            best, least = matrices, found
    return best
