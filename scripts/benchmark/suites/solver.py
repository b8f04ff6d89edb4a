"""The solver on real graphs: weights, queries, earlier scores and processes, and against another build."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..graphs import REAL, Edges, Graph, write_text
from ..programs import Word
from ..tables import MB, print_table, short
from . import Bench

# The part of the edges that changes overnight.
CHANGED = 0.001
QUERIES = 64


def run(bench: Bench) -> None:
    rank, targets = bench.runner.mpirank, bench.targets
    for graph in bench.graphs("cnr-2000", "dblp-2010"):
        one, two = bench.compare(partial(rank, graph.text, threads=1), partial(rank, graph.text, processes=2))
        targets.at_least(f"{graph.name}: solve, two processes against one", one.solve / two.solve, 1.8)
        rank(graph.text)
        earlier, today = bench.runner.scores.rename(graph.text.with_suffix(".earlier")), changed(graph)
        cold, warm = bench.compare(partial(rank, today), partial(rank, today, "--start", earlier))
        targets.at_most(f"{graph.name}: total with --start, over a cold one", warm.total / cold.total, 1)
    if bench.args.earlier:
        against_earlier_build(bench)


def against_earlier_build(bench: Bench) -> None:
    earlier = bench.earlier()
    rows = []

    def lead(title: str, path: Path, *options: Word, reading: tuple[str, ...] = ()) -> float:
        runs = (partial(runner.mpirank, path, *options, reading=reading) for runner in (bench.runner, earlier))
        new, old = bench.compare(*runs)
        rows.append([title, *map(short, (new.solve, old.solve, new.total, old.total, new.peak / MB, old.peak / MB))])
        return old.total / new.total

    if real := bench.graphs(*REAL):
        kinds = {
            "": [lead(graph.name, graph.text) for graph in real],
            " with weights": [lead(f"{one.name}, weights", weighted(one), reading=("--weighted",)) for one in real],
            f", {QUERIES} queries": [
                lead(f"{graph.name}, queries", graph.text, "--queries", seeds(graph), "--top", 10) for graph in real
            ],
        }
        for kind, leads in kinds.items():
            bench.targets.at_least(f"real graphs{kind}: lead over the earlier build", geometric_mean(leads), 1)
    for graph in bench.graphs("rmat20"):
        lead(graph.name, graph.text)
    header = ["", "Solve, s", "earlier", "Total, s", "earlier", "Peak, MB", "earlier"]
    print_table(f"Against {bench.args.earlier.name}", header, rows)


def geometric_mean(values: list[float]) -> float:
    return float(math.prod(values) ** (1 / len(values)))


def rewired(edges: Edges, part: float, nodes: int) -> Edges:
    random = np.random.default_rng(1)
    chosen = random.random(len(edges)) < part
    edges[chosen, 1] = random.integers(nodes, size=chosen.sum())
    return edges


def changed(graph: Graph) -> Path:
    path = graph.text.with_suffix(".changed.el")
    if not path.exists():
        write_text(rewired(graph.pairs(), CHANGED, graph.nodes), path)
    return path


def weighted(graph: Graph) -> Path:
    path = graph.text.with_suffix(".weighted.el")
    if not path.exists():
        table = pd.DataFrame(graph.pairs()).assign(weight=np.random.default_rng(1).integers(1, 100, graph.edges))
        table.to_csv(path, sep=" ", header=False, index=False)
    return path


def seeds(graph: Graph, count: int = QUERIES) -> Path:
    path = graph.text.with_suffix(f".{count}.seeds")
    nodes = np.random.default_rng(1).choice(np.unique(graph.pairs()[:, 0]), count, replace=False)
    path.write_text("".join(f"{node}\n" for node in nodes))
    return path
