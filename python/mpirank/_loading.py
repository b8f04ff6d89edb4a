"""From any data and the arguments of `Graph` to a native graph."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _data, _native, _side
from ._nodes import Nodes

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray

FLAGS = (
    "weighted unweighted undirected bipartite reverse dedupe no_self_loops skip_missing no_header no_quotes no_labels"
)


class Loaded(NamedTuple):
    """A native graph, with what only Python knows of it.

    Attributes:
        options: The native options that it was read with.
        chosen: The names of the columns that were used, the ends first.
        id_type: The type of the columns that the ids came from, if they had one.
        redirects: The mapping of `merge`, if that is one.
    """

    native: _native.Graph
    nodes: Nodes
    options: dict[str, Any]
    chosen: Sequence[str] = ()
    id_type: object = None
    redirects: _side.Redirects | None = None

    def edges(self, *, with_mirrors: bool) -> tuple[NDArray[Any], ...]:
        """The positions of each edge's ends, and its weight if weights count."""
        sources, targets, weights = self.native.edges()
        kept = slice(None) if with_mirrors or not self.native.is_undirected else sources <= targets
        ends = (sources[kept], targets[kept])
        return (*ends, weights[kept]) if self.native.is_weighted else ends


def load(data: Any, options: dict[str, Any]) -> Loaded:
    redirects = _side.Redirects(options["merge"]) if isinstance(options["merge"], list) else None
    if paths := _data.paths_of(data):
        native = _native.Graph.read(paths, options)
        return Loaded(native, Nodes(native, None), options, redirects=redirects)
    edges = _data.edges_of(data, wanted_weight(options))
    if edges.labels is not None:
        if options["nodes"] or options["listed_nodes"] or options["node_count"] or options["bipartite"]:
            raise ValueError("this graph has its own nodes; leave out `nodes`, `node_count` and `bipartite`")
        if any(options[name] is not None for name in ("merge", "keep_nodes", "drop_nodes")):
            raise ValueError("this graph has its own nodes; merge or remove them in it, or give its edges")
    native, chosen = _native.Graph.from_columns(edges.sources, edges.index, options_for(edges, options))
    types = [kind for name, kind in edges.id_type.items() if name in chosen[:2]]
    keeps_type = len(set(map(str, types))) == 1 and options["merge"] is None and not options["bipartite"]
    return Loaded(native, Nodes(native, edges.labels), options, chosen, types[0] if keeps_type else None, redirects)


def wanted_weight(options: dict[str, Any]) -> _data.Weight | None:
    if options["unweighted"]:
        return None
    is_required = options["weighted"] or options["weight"] is not None
    return _data.Weight(options["weight"] or "weight", is_required, object if options["weight_map"] else np.float64)


def options_for(edges: _data.Edges, options: dict[str, Any]) -> dict[str, Any]:
    """The `options`, with what the container of the `edges` says."""
    options = options | {"undirected": options["undirected"] or edges.undirected}
    if edges.labels is not None and options["weight"] is not None:
        options["weight"] = "weight"
    if edges.node_count and not options["bipartite"]:
        options["node_count"] = max(edges.node_count, options["node_count"] or 0)
    return options


def native_options(given: dict[str, Any]) -> dict[str, Any]:
    """The native options, from the arguments of `Graph`."""
    for name in FLAGS.split():
        if given[name] is not None and not isinstance(given[name], int | np.integer | np.bool_):
            raise TypeError(f"`{name}` must be True or False; name columns with `columns` and `weight`")
    columns, where = given["columns"], given["where"]
    columns = [name.strip() for name in columns.split(",")] if isinstance(columns, str) else columns
    weight_map, is_declined = given["weight_map"], given["weighted"] is not None and not given["weighted"]
    return given | {
        **{name: bool(given[name]) for name in FLAGS.split()},
        "columns": None if columns is None else list(map(str, columns)),
        "filters": [where] if isinstance(where, str) else list(where),
        "unweighted": bool(given["unweighted"]) or (is_declined and given["weight"] is None),
        "weight_map": categories(weight_map) if isinstance(weight_map, Mapping) else weight_map,
        "listed_nodes": [],
        "node_kinds": [],
        "merge": _side.groups(given["merge"]),
        **{name: _side.nodes(given[name]) for name in ("nodes", "keep_nodes", "drop_nodes")},
        "node_count": checked_count("node_count", given["node_count"]),
        "header": False if given["no_header"] else given["header"],
        "threads": checked_count("threads", given["threads"]) or None,
    }


def categories(weights: Mapping[Any, float]) -> list[tuple[str, float]]:
    return [(name if isinstance(name, str) else _native.ids([name])[0], weight) for name, weight in weights.items()]


def checked_count(name: str, value: int | None) -> int | None:
    if value is not None and not 0 <= operator.index(value) < 2**63:
        raise ValueError(f"`{name}` is {value}, but it must be a count from 0 up")
    return value
