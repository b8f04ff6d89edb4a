"""A graph that changes, from Python: local queries after changes, and with a subset."""

from functools import partial
from typing import Any

import numpy as np

from ..tables import print_table, short
from . import Bench
from .python import timed

EPSILON, TOP, QUERIES = 1e-5, 10, 200
BATCH, CHAIN = 100, 10_000


def query(graph: Any, seeds: list[int], **options: Any) -> None:
    for seed in seeds:
        graph.pagerank(personalize=[seed], epsilon=EPSILON, top=TOP, **options)


def run(bench: Bench) -> None:
    rows = [[graph.name, *measure(bench, graph.name, graph.pairs())] for graph in bench.graphs("dblp-2010", "gowalla")]
    header = ["", "load, query", f"change {BATCH}, query", "one change", "query", "after the chain", "with a subset"]
    print_table("Milliseconds", header, rows)


def measure(bench: Bench, name: str, pairs: Any) -> list[str]:
    import mpirank

    chance, repeat = np.random.default_rng(1), max(5, bench.args.repeat)
    graph = mpirank.Graph(pairs)
    seeds = chance.choice(pairs[:, 0], QUERIES).tolist()
    # Half of the changes remove an edge, and a tenth of the others bring a new node.
    linked = np.unique(pairs, axis=0)
    removed = linked[chance.choice(len(linked), CHAIN // 2, replace=False)].tolist()
    added = chance.choice(graph.nodes, (CHAIN // 2, 2))
    added[::10, 1] = graph.nodes.max() + 1 + np.arange(len(added[::10]))
    batch = {"add": added[: BATCH // 2].tolist(), "remove": removed[: BATCH // 2]}

    afresh, _ = timed(lambda: query(mpirank.Graph(pairs), seeds[:1]), repeat)
    changed, _ = timed(lambda: query(graph.changed(**batch), seeds[:1]), repeat)
    bench.targets.at_least(f"{name}: {BATCH} changed edges and a query, against loading afresh", afresh / changed, 20)

    def chain() -> Any:
        later = graph
        for new, old in zip(added.tolist(), removed, strict=True):
            later = later.changed(add=[new]).changed(remove=[old])
        return later

    all_changes, later = timed(chain, 1)
    edges = later.edges()
    fresh = mpirank.Graph((edges["source"], edges["target"]), nodes=later.nodes)
    half = fresh.subset(fresh.nodes[::2])
    ways = [partial(query, fresh, seeds), partial(query, later, seeds), partial(query, fresh, seeds, only=half)]
    plain, after_chain, with_subset = np.median([[timed(way, 1)[0] for way in ways] for _ in range(repeat)], axis=0)
    bench.targets.at_most(f"{name}: a query after {CHAIN:,} changes, over a fresh one", after_chain / plain, 1.5)
    bench.targets.at_most(f"{name}: a query with a subset of half the nodes", with_subset / plain, 1.5)
    times = [afresh, changed, all_changes / CHAIN, plain / QUERIES, after_chain / QUERIES, with_subset / QUERIES]
    return [short(1e3 * seconds) for seconds in times]
