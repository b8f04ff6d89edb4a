"""Local push: the time for a query, on more cores and on a larger graph, and how many of the best it finds."""

import json
from pathlib import Path
from statistics import median

import pandas as pd

from ..grown import Grown
from ..programs import Word
from ..tables import print_table, short
from . import Bench
from .solver import seeds

QUERIES, CHECKED, TOP = 2000, 64, 32
GROWN_EDGES = 35_000_000
EPSILONS = ["1e-4", "1e-5", "1e-6"]


def run(bench: Bench) -> None:
    runner, rows = bench.runner, []

    def solve(graph: Path, queries: Path, *options: Word, processes: int = 1, threads: int = 1) -> float:
        launcher: list[Word] = ["mpirun", "-n", processes] if processes > 1 else []
        report = runner.shelf.work / "report.json"
        rank: list[Word] = [runner.shelf.mpirank, "rank", graph, "--queries", queries, "--top", TOP, "-t", threads]
        runner.execute([*launcher, *rank, *options, "-o", runner.scores, "--report", report])
        return float(json.loads(report.read_text())["seconds"]["solve"])

    def milliseconds(graph: Path, queries: Path, count: int, *options: Word) -> str:
        return short(1e3 * median(solve(graph, queries, *options) for _ in range(bench.args.repeat)) / count)

    def best() -> set[tuple[int, int]]:
        table = pd.read_csv(runner.scores, sep="\t").query("score > 0")
        return set(zip(table["query"], table["node"], strict=True))

    for graph in bench.graphs("dblp-2010", "web-NotreDame", "ogbn-arxiv", "gowalla"):
        few, many = seeds(graph, CHECKED), seeds(graph, QUERIES)
        cells, exact = [milliseconds(graph.text, few, CHECKED)], best()
        for epsilon in EPSILONS:
            solve(graph.text, few, "--epsilon", epsilon)
            recall = len(best() & exact) / len(exact)
            cells.append(f"{milliseconds(graph.text, many, QUERIES, '--epsilon', epsilon)} ({recall:.3f})")
        rows.append([graph.name, *cells])
    print_table(f"Milliseconds for a query on one thread (recall of the {TOP} best)", ["", "exact", *EPSILONS], rows)

    for graph in bench.graphs("dblp-2010"):
        many, larger = (
            seeds(graph, QUERIES),
            Grown("larger", graph.name, round(GROWN_EDGES / graph.edges), "kept").text(bench.runner),
        )
        ways = [(graph.text, 1, 1), (graph.text, 1, 2), (graph.text, 2, 1), (larger, 1, 1)]
        turns = [
            [solve(path, many, "--epsilon", "1e-5", processes=count, threads=threads) for path, count, threads in ways]
            for _ in range(bench.args.repeat)
        ]
        one, threaded, spread, large = map(median, zip(*turns, strict=True))
        bench.targets.at_least("local push: two threads against one", one / threaded, 1.6)
        bench.targets.at_least("local push: two processes against one", one / spread, 1.6)
        bench.targets.at_most("local push: time on linked copies, over that on one", large / one, 3)
