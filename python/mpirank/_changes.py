"""Edges to add or to remove, in any form that a graph is loaded from, and nodes to remove."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _data, _native, _side
from ._columns import is_missing
from ._loading import Loaded, load, options_for, wanted_weight
from ._nodes import Nodes

NO_FURTHER_NODES: dict[str, Any] = {"nodes": None, "listed_nodes": [], "node_count": None}
NO_CHOICE_OF_COLUMNS: dict[str, Any] = {"columns": None, "filters": [], "weight": None, "weight_map": None}
NO_RULES: dict[str, Any] = dict.fromkeys(("undirected", "reverse", "dedupe", "no_self_loops"), False)

# Up to so many edges, it pays to pick their entries from a mapping for `merge`.
FEW_EDGES = 10_000


def changed(graph: Loaded, data: Any, *, is_removal: bool) -> Loaded:
    if data is None or (not _data.is_path(data) and hasattr(data, "__len__") and is_empty(data)):
        return graph
    options = graph.options | NO_FURTHER_NODES
    if is_removal:
        options |= {"weighted": False, "unweighted": True, "weight": None, "weight_map": None}
    labels, paths, edges = graph.nodes.labels, _data.paths_of(data), _data.Edges()
    if labels is not None:
        edges, labels = among_labels(graph.nodes, data, options, is_removal)
        paths, options = [], options | NO_CHOICE_OF_COLUMNS
    elif not paths:
        edges, options = as_table(graph, _data.edges_of(data, wanted_weight(options)), options)
        if graph.redirects and edges.are_arrays and len(edges.named[0][1]) <= FEW_EDGES and not options["bipartite"]:
            options |= {"merge": graph.redirects.for_ids(ids_of_ends(edges))}
    native = graph.native.changed(is_removal, paths, edges.sources, edges.index, options_for(edges, options))
    nodes = graph.nodes.successor(native, labels)
    has_same_type = nodes.count == graph.nodes.count or fits(graph.id_type, edges, graph.chosen)
    return graph._replace(native=native, nodes=nodes, id_type=graph.id_type if has_same_type else None)


def without(graph: Loaded, nodes: Any) -> Loaded:
    if nodes is None:
        return graph
    if not _data.is_path(nodes) and not _side.is_table(nodes):
        nodes = graph.nodes.listed(nodes)
    if graph.nodes.labels is None:
        native = graph.native.without(_side.nodes(nodes))
        return graph._replace(native=native, nodes=graph.nodes.successor(native, None, has_lost=True))
    # The native graph knows these nodes by their positions, so the others must move up.
    stays = np.ones(graph.nodes.count, bool)
    stays[[int(graph.nodes.id_of(node)) for node in graph.nodes.listed(nodes)]] = False
    sources, targets, *weights = graph.edges(with_mirrors=False)
    kept, positions = stays[sources] & stays[targets], np.cumsum(stays) - 1
    edges = _data.of_arrays([positions[sources[kept]], positions[targets[kept]], *(one[kept] for one in weights)])
    options = graph.options | NO_CHOICE_OF_COLUMNS | NO_RULES | {"node_count": int(stays.sum())}
    options |= {"undirected": graph.native.is_undirected, "dedupe": graph.options["dedupe"]}
    native, _ = _native.Graph.from_columns(edges.sources, [], options)
    return graph._replace(native=native, nodes=Nodes(native, graph.nodes.labels[stays]))


def ids_of_ends(edges: _data.Edges) -> list[str]:
    ends = (node for _, column in edges.named[:2] for node in np.asarray(column, object).tolist())
    return _native.ids([node for node in ends if not is_missing(node) and node != ""])


def is_empty(data: Any) -> bool:
    return not _data.is_sparse(data) and len(data) == 0


def fits(id_type: object, edges: _data.Edges, chosen: Any) -> bool:
    """Whether the new nodes come from columns of the type that the old ones came from."""
    ends = _data.EDGE_COLUMNS[:2] if edges.are_arrays else chosen[:2]
    return all(str(edges.id_type.get(name)) == str(id_type) for name in ends)


def as_table(graph: Loaded, edges: _data.Edges, options: dict[str, Any]) -> tuple[_data.Edges, dict[str, Any]]:
    """For a graph that knows its nodes by their ids."""
    columns = [values for _, values in edges.named]
    if edges.labels is not None:
        options = options | {"listed_nodes": _native.ids(edges.labels.tolist())}
        undirected, ends = edges.undirected, [edges.labels[positions] for positions in columns[:2]]
        edges = _data.of_arrays([*ends, *columns[2:]])
        edges.undirected = undirected
    elif edges.are_arrays and options["bipartite"] and graph.chosen:
        # The columns' names say which kind of node an id is.
        options = options | NO_CHOICE_OF_COLUMNS
        options["columns"] = ["1", "2", "3"][: len(columns)]
        edges = _data.Edges(list(zip([*graph.chosen[:2], "weight"], columns, strict=False)), are_arrays=True)
    elif options["columns"] is None and graph.chosen and not edges.are_arrays:
        # A few rows may be too few to guess from, so the graph's own choice holds.
        names = [name for name, _ in edges.named]
        chosen = graph.chosen[
            : 3 if graph.native.is_weighted and wanted_weight(options) and not options["filters"] else 2
        ]
        if set(chosen) <= set(names):
            options = options | {"columns": [str(names.index(name) + 1) for name in chosen]}
    return edges, options


def among_labels(nodes: Nodes, data: Any, options: dict[str, Any], is_removal: bool) -> tuple[_data.Edges, Any]:
    """For a graph that knows its nodes by position. Also returns its labels, with any new ones at the end."""
    undirected = False
    listed: list[Any] = []
    if isinstance(data, tuple) and len(data) in (2, 3):
        columns = list(data)
    elif isinstance(data, list) and {len(row) if isinstance(row, tuple | list) else 0 for row in data} in ({2}, {3}):
        columns = list(zip(*data, strict=True))
    else:
        few = load(data, options | NO_RULES)
        sources, targets, *weights = few.edges(with_mirrors=False)
        columns = [few.nodes.array[sources], few.nodes.array[targets], *weights]
        undirected, listed = few.native.is_undirected, [] if is_removal else few.nodes.array.tolist()
    ends = [np.asarray(end).tolist() if hasattr(end, "__array__") else end for end in columns[:2]]
    new: dict[Any, int] = {}

    def position_of(node: Any) -> int:
        # Text that is all digits has become an integer on its way through a table.
        for spelling in (node, str(node)) if isinstance(node, int) else (node,):
            if spelling in nodes.positions:
                return nodes.positions[spelling]
        if is_removal:
            raise ValueError(f"{node!r} is not a node of the graph; leave its edges out of those to remove")
        return new.setdefault(node, nodes.count + len(new))

    positions = [np.fromiter(map(position_of, end), np.uint32) for end in (*ends, listed)]
    edges = _data.of_arrays([*positions[:2], *columns[2:]])
    edges.undirected = undirected
    if not new:
        return edges, nodes.labels
    edges.node_count = nodes.count + len(new)
    are_integers = all(isinstance(node, int | np.integer) and abs(int(node)) < 2**63 for node in new)
    return edges, np.concatenate([nodes.array, np.fromiter(new, np.int64 if are_integers else object, len(new))])
