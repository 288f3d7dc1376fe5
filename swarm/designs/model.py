"""A verified design, and the matrices that follow from it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from swarm.designs import timing
from swarm.designs.context import DesignContext
from swarm.designs.convergence import Forecast, forecast, model_of
from swarm.designs.graphs import (
    Matrices,
    fiedler_value,
    laplacian_design,
    oriented,
    support,
    weights_on,
)
from swarm.designs.losses import lossy_forecast
from swarm.designs.threads import one_thread
from swarm.designs.turns import solves_in_turn
from swarm.designs.verify import TOLERANCE
from swarm.errors import InputError

DENSE_JSON_LIMIT = 200


@dataclass(frozen=True, eq=False)
class Design:
    """Matrices `Z` and `W`, in agent numbering, and the order in which agents solve.

    With `D_i = Z_ii / 2` and `v = 0` at first, a round is

        x_i = prox of (alpha / D_i) f_i  at  (v_i - sum(Z_ij x_j for j before i)) / D_i
        v  <- v - gamma W x
    """

    method: str
    order: list[int]
    Z: sparse.csr_array = field(repr=False)
    W: sparse.csr_array = field(repr=False)
    context: DesignContext = field(repr=False)
    broken: str | None = field(default=None, kw_only=True)
    """The condition of the convergence theorem that an unchecked design fails."""

    @property
    def matrices(self) -> Matrices:
        return Matrices(self.order, self.Z, self.W)

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        """The pairs of agents that talk, the lower number first."""
        return [(i, j) for i, j in support(self.Z, self.W).tolist()]

    @cached_property
    def connectivity(self) -> float:
        """The second smallest eigenvalue of `W`."""
        with one_thread(len(self.order)):
            return fiedler_value(self.W)

    @cached_property
    def levels(self) -> list[int]:
        """Each agent's stage in a round, from 0. Agents of one stage solve in parallel."""
        return timing.levels(self.matrices)

    @property
    def depth(self) -> int:
        """The longest chain of solves in a round."""
        return max(self.levels) + 1

    @cached_property
    def turns(self) -> list[int]:
        """Who sends after whom in a frame of a shared channel."""
        return self.order

    @cached_property
    def critical_cycle(self) -> timing.Cycle:
        return timing.predict_round(self.matrices, self.context)

    @cached_property
    def checks(self) -> timing.Checks:
        return timing.plan_checks(self.matrices, self.context)

    @property
    def round_time(self) -> float:
        """Predicted seconds for a lock-step round on links that lose nothing."""
        return self.critical_cycle.time + self.checks.time

    @cached_property
    def round_bytes(self) -> int:
        return timing.round_bytes(self.matrices, self.context)

    @cached_property
    def forecast(self) -> Forecast:
        """The rounds that model quadratics need, and the best steps for them.

        They may diverge on a broken design, so that gets the figures of a Laplacian on its links.
        """
        matrices, model = self.matrices, model_of(self.context)
        if self.broken:
            edges = support(self.Z, self.W)
            weights = np.maximum(abs(weights_on(self.Z, edges)), abs(weights_on(self.W, edges)))
            matrices = laplacian_design(self.order, edges, weights)
        with one_thread(len(self.order)):
            if solves_in_turn(self.context):
                return lossy_forecast(matrices, self.context, model)
            return forecast(matrices, model)

    @cached_property
    def has_norm(self) -> bool:
        """Whether `W` is a valid one, so that it has a factor `M` and measures distances."""
        return not self.broken or self.connectivity > TOLERANCE

    @cached_property
    def L(self) -> sparse.csr_array:
        """`Z = 2I - L - L^T`, with `L` lower triangular once its rows are in solving order."""
        edges = support(self.Z)
        early, late = oriented(self.order, edges)
        below = sparse.csr_array((weights_on(self.Z, edges), (late, early)), shape=self.Z.shape)
        return sparse.csr_array(below + sparse.diags_array(1 - self.Z.diagonal() / 2))

    @cached_property
    def M(self) -> sparse.csr_array:
        """`W = M^T M`: the weighted incidence matrix, or a factor if a weight is negative."""
        if not self.has_norm:
            raise InputError(f"design: there is no M with W = M^T M: {self.broken}")
        edges = support(self.W)
        weights = weights_on(self.W, edges)
        if (weights < 0).any():
            values, vectors = linalg.eigh(self.W.toarray())
            return sparse.csr_array(np.sqrt(values[1:, None]) * vectors[:, 1:].T)
        entries = np.concatenate([-np.sqrt(weights), np.sqrt(weights)])
        places = np.tile(np.arange(len(edges)), 2), np.concatenate(oriented(self.order, edges))
        return sparse.csr_array((entries, places), shape=(len(edges), len(self.order)))

    @property
    def B(self) -> sparse.csr_array:
        return sparse.csr_array(-self.M.T)

    def to_json(self, dense: bool = False) -> dict[str, Any]:
        """Plain values. `weights` has `[-Z_ij, -W_ij]` for each of `links`.

        Above 200 agents `L` and `M` are left out, and so are `Z` and `W` unless `dense`.
        """
        small = len(self.order) <= DENSE_JSON_LIMIT
        names = ("ZWLM" if self.has_norm else "ZWL") if small else "ZW" if dense else ""
        edges = support(self.Z, self.W)
        weights = np.column_stack([weights_on(self.Z, edges), weights_on(self.W, edges)])
        return {
            "method": self.method,
            "order": self.order,
            **{name: getattr(self, name).toarray().tolist() for name in names},
            **({"broken": self.broken} if self.broken else {}),
            "connectivity": self.connectivity,
            "depth": self.depth,
            "levels": self.levels,
            "links": edges.tolist(),
            "weights": weights.tolist(),
            "round_time": self.round_time,
            "round_bytes": self.round_bytes,
        }
