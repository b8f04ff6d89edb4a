"""The Python peers. `python -m benchmark.peers NAME EDGES SCORES [FLAG]` runs one, and prints its times."""

import importlib
import json
import sys
import time
from collections.abc import Callable
from typing import Any

DAMPING = 0.85
TOLERANCE = 1e-9
# A pass that changes the scores by this much in L1 proves the tolerance.
ENOUGH_CHANGE = TOLERANCE * (1 - DAMPING) / DAMPING

# Loading returns the function that solves. It may give the nodes' ids too, as its attribute `ids`.
Solver = Callable[[], Any]


def read_pairs(path: str) -> tuple[Any, Any, int]:
    import pandas as pd

    table = pd.read_csv(path, sep=" ", header=None, dtype="int32")
    sources, targets = table[0].to_numpy(), table[1].to_numpy()
    return sources, targets, int(max(sources.max(), targets.max())) + 1


def power_iteration(sources: Any, targets: Any, nodes: int, weights: Any = None) -> Solver:
    import numpy as np
    from scipy import sparse

    out = np.bincount(sources, weights, minlength=nodes)
    chances = (DAMPING if weights is None else DAMPING * weights) / out[sources]
    links = sparse.csr_array((chances, (targets, sources)), shape=(nodes, nodes))
    dead_ends = np.flatnonzero(out == 0)

    def solve() -> Any:
        scores, change = np.full(nodes, 1 / nodes), 1.0
        while change > ENOUGH_CHANGE:
            new = links @ scores + (1 - DAMPING + DAMPING * scores[dead_ends].sum()) / nodes
            scores, change = new, np.abs(new - scores).sum()
        return scores

    return solve


def load_scipy(path: str) -> Solver:
    return power_iteration(*read_pairs(path))


def load_polars(path: str, *flags: str) -> Solver:
    """What a user would write for a file of any ids: read, factorise the ids, and build CSR."""
    import polars as pl

    if path.endswith(".parquet"):
        table = pl.read_parquet(path)
    else:
        is_csv, columns = path.endswith(".csv"), [0, 1, 2] if "--weighted" in flags else [0, 1]
        types = [pl.UInt64] * 2 if ".wide." in path else None
        separator = "," if is_csv else " "
        table = pl.read_csv(path, has_header=is_csv, separator=separator, columns=columns, schema_overrides=types)
    table = table.unique() if "--dedupe" in flags else table
    ends = pl.concat([table[:, 0], table[:, 1]])
    ids = ends.unique()
    numbers = (
        ends.cast(pl.Enum(ids)).to_physical() if ids.dtype == pl.String else ends.replace_strict(ids, range(len(ids)))
    )
    sources, targets = numbers.to_numpy().reshape(2, -1)
    solve = power_iteration(sources, targets, len(ids), table[:, 2].to_numpy() if table.width > 2 else None)
    vars(solve)["ids"] = ids
    return solve


def load_networkit(path: str) -> Solver:
    import networkit as nk

    # NetworKit's own reader drops repeated edges, which would change the answer.
    sources, targets, nodes = read_pairs(path)
    graph = nk.GraphFromCoo((sources.astype("uint64"), targets.astype("uint64")), n=nodes, directed=True)

    def solve() -> Any:
        sinks = nk.centrality.SinkHandling.DistributeSinks
        pagerank = nk.centrality.PageRank(graph, DAMPING, ENOUGH_CHANGE, distributeSinks=sinks)
        pagerank.norm = nk.centrality.Norm.L1_NORM
        return pagerank.run().scores()

    return solve


def load_igraph(path: str) -> Solver:
    import igraph

    graph = igraph.Graph.Read_Edgelist(path, directed=True)
    return lambda: graph.pagerank(damping=DAMPING)


# Each peer's loader, and the modules that are imported before its clock starts.
PEERS: dict[str, tuple[Callable[..., Solver], list[str]]] = {
    "polars": (load_polars, ["polars", "scipy.sparse"]),
    "scipy": (load_scipy, ["pandas", "scipy.sparse"]),
    "networkit": (load_networkit, ["pandas", "networkit"]),
    "igraph": (load_igraph, ["igraph"]),
}


def main(name: str, edges: str, output: str, *flags: str) -> None:
    load, modules = PEERS[name]
    for module in modules:
        importlib.import_module(module)
    started = time.perf_counter()
    solve = load(edges, *flags)
    loaded = time.perf_counter()
    scores = solve()
    print(json.dumps({"load": loaded - started, "solve": time.perf_counter() - loaded}))
    with open(output, "w") as table:
        ids = getattr(solve, "ids", range(len(scores)))
        table.writelines(f"{node} {float(score)!r}\n" for node, score in zip(ids, scores, strict=True))


if __name__ == "__main__":
    main(*sys.argv[1:])
