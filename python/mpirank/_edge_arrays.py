"""A networkx graph's edges as arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import chain
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray


class EdgeArrays:
    """The ends are positions in `nodes`, and `weights` has an array of this `kind` for each of the `attributes`."""

    def __init__(self, graph: Any, attributes: Iterable[Hashable], kind: type = np.float64) -> None:
        adjacency = dict(graph.adjacency())
        # A view's lengths ignore its filters.
        if is_view(graph):
            adjacency = {node: {to: dict(row[to].items()) for to in row} for node, row in adjacency.items()}
        self.nodes = list(adjacency)
        degrees = np.fromiter(map(len, adjacency.values()), np.intp, len(adjacency))
        positions = dict(zip(self.nodes, range(len(self.nodes)), strict=True))
        # An undirected edge is listed from both ends, and a self-loop once, just as networkx counts them.
        self.sources = np.repeat(np.arange(len(self.nodes), dtype=np.uint32), degrees)
        neighbours = chain.from_iterable(adjacency.values())
        self.targets = np.fromiter(map(positions.__getitem__, neighbours), np.uint32, len(self.sources))
        if graph.is_multigraph():
            repeats = np.fromiter(map(len, values_of(adjacency.values())), np.intp, len(self.sources))
            self.sources, self.targets = np.repeat(self.sources, repeats), np.repeat(self.targets, repeats)

        def edge_data() -> Iterator[Any]:
            pairs = values_of(adjacency.values())
            return values_of(pairs) if graph.is_multigraph() else pairs

        self.weights: dict[Hashable, NDArray[Any]] = {
            name: np.fromiter(map(methodcaller("get", name, 1), edge_data()), kind, len(self.sources))
            for name in attributes
            if any(edge_data())
        }


def is_view(graph: Any) -> bool:
    return hasattr(graph, "_graph")


def values_of(mappings: Iterable[Mapping[Any, Any]]) -> Iterator[Any]:
    return chain.from_iterable(map(methodcaller("values"), mappings))
