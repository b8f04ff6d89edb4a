"""The networkx backend: `networkx.pagerank(G, backend="mpirank")`, with networkx's own meaning."""

from __future__ import annotations

import inspect
import json
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import networkx
import numpy as np

from ._edge_arrays import EdgeArrays, is_view, values_of
from ._graph import Graph, RankOnly

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Weights = Mapping[Hashable, float]


NEEDS_WEIGHTS = "mpirank needs weights that are finite and not negative"


class Converted(EdgeArrays):
    """networkx caches this with the graph."""

    __networkx_backend__ = "mpirank"

    def __init__(self, graph: Any, attributes: Iterable[Hashable]) -> None:
        super().__init__(graph, attributes)
        self.directed, self.multigraph = graph.is_directed(), graph.is_multigraph()
        # A view changes with its graph, which networkx's cache does not notice.
        self.view = (graph, list(attributes)) if is_view(graph) else None
        self.loaded: dict[Hashable, Graph] = {}

    def is_directed(self) -> bool:
        return bool(self.directed)

    def is_multigraph(self) -> bool:
        return bool(self.multigraph)

    def __getstate__(self) -> dict[str, Any]:
        """A networkx graph is copied and pickled with its cache."""
        return vars(self) | {"loaded": {}}

    def graph(self, weight: Hashable) -> Graph:
        if weight not in self.loaded:
            weights = (self.weights[weight],) if weight in self.weights else ()
            if weights and not (np.isfinite(weights[0]) & (weights[0] >= 0)).all():
                raise NotImplementedError(NEEDS_WEIGHTS)
            edges = (self.sources, self.targets, *weights)
            self.loaded[weight] = RankOnly(edges, node_count=len(self.nodes))
        return self.loaded[weight]

    def in_order(self, weights: Weights | None) -> NDArray[np.float64] | None:
        """A node that is left out has 0, and a key that is no node is ignored."""
        if weights is None:
            return None
        values = np.array([weights.get(node, 0) for node in self.nodes], np.float64)
        if values.sum() == 0:
            raise ZeroDivisionError("the weights of the graph's nodes add up to 0")
        return values


def convert_from_nx(
    graph: Any, edge_attrs: Iterable[Hashable] | None = None, preserve_edge_attrs: bool = False, **_: Any
) -> Converted:
    if preserve_edge_attrs:
        raise NotImplementedError("mpirank keeps only the edge attributes that are named as weights")
    return Converted(graph, edge_attrs or ())


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """True, or why networkx should use another backend."""
    call = inspect.signature(pagerank).bind(*args, **kwargs)
    call.apply_defaults()
    graph, weight = call.arguments["G"], call.arguments["weight"]
    if not 0 <= call.arguments["alpha"] < 1:
        return "mpirank needs 0 <= alpha < 1"
    vectors = (call.arguments[key] for key in ("personalization", "nstart", "dangling"))
    given = list(values_of(dict(vector) for vector in vectors if vector is not None))
    is_converted = isinstance(graph, Converted) or getattr(graph, "__networkx_cache__", None)
    if weight is not None and not is_converted:
        pairs = values_of(row for _, row in graph.adjacency())
        given += [data.get(weight, 1) for data in filter(None, values_of(pairs) if graph.is_multigraph() else pairs)]
    try:
        values = np.array(given, np.float64)
    except (TypeError, ValueError):
        return NEEDS_WEIGHTS
    return bool((np.isfinite(values) & (values >= 0)).all()) or NEEDS_WEIGHTS


def convert_to_nx(result: Any, **_: Any) -> Any:
    """Scores are a plain dictionary already."""
    return result


def pagerank(
    G: Converted,
    alpha: float = 0.85,
    personalization: Weights | None = None,
    max_iter: int = 100,
    tol: float = 1e-6,
    nstart: Weights | None = None,
    weight: Hashable = "weight",
    dangling: Weights | None = None,
) -> dict[Hashable, float]:
    """Proves an L1 error of `tol`. `max_iter` limits only the passes to networkx's looser test of convergence."""
    if G.view:
        G = Converted(*G.view)
    if not G.nodes:
        return {}
    if not 0 <= alpha < 1:
        raise NotImplementedError("mpirank needs 0 <= alpha < 1")
    graph, teleport, start = G.graph(weight), G.in_order(personalization), G.in_order(nstart)
    if max_iter < 1 or tol <= 0:
        raise networkx.PowerIterationFailedConvergence(max_iter)

    def solve(seeds: NDArray[np.float64] | None, rule: str, aim: float) -> NDArray[np.float64]:
        options = graph._solving(damping=alpha, tol=aim, dangling=rule, personalize=seeds, start=start)
        _, scores, report = graph._loaded.native.rank(options | {"max_iterations": max_iter})
        if (bound := json.loads(report)["error_bound"]) * (1 - alpha) >= len(scores) * tol:
            raise networkx.PowerIterationFailedConvergence(max_iter)
        return scores if bound <= aim else graph._loaded.native.rank(options | {"start": scores})[1]

    if dangling is None:
        scores = solve(teleport, "teleport", tol)
    else:
        # What the dead ends drop re-enters as a teleport of their own, in the amount that restores a sum of 1.
        aim = tol * (1 - alpha) / 4
        kept, restored = solve(teleport, "drop", aim), solve(G.in_order(dangling), "drop", aim)
        scores = kept + restored * (max(0.0, 1 - kept.sum()) / restored.sum())
    return dict(zip(G.nodes, scores.tolist(), strict=True))
