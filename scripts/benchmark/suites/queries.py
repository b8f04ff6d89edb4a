"""Many personalised rankings in one run, against a run for each."""

import json

import numpy as np

from ..programs import Word
from ..tables import print_table, short
from . import Bench

QUERIES = 64


def run(bench: Bench) -> None:
    runner, work = bench.runner, bench.runner.shelf.work

    def timed(*options: Word) -> tuple[float, float]:
        rank: list[Word] = [runner.shelf.mpirank, "rank", "--top", 10, "-t", runner.cores]
        _, wall, _ = runner.execute([*rank, *options, "--report", work / "report.json"])
        return wall, json.loads((work / "report.json").read_text())["seconds"]["solve"]

    rows = []
    for graph in bench.graphs("rmat20", "cnr-2000"):
        seeds = np.random.default_rng(1).choice(np.unique(graph.pairs()[:, 0]), QUERIES, replace=False).tolist()
        (work / "queries.txt").write_text("".join(f"{seed}\n" for seed in seeds))
        apart = np.sum([timed(graph.text, "--source", seed) for seed in seeds], axis=0)
        together = np.median([timed(graph.text, "--queries", work / "queries.txt") for _ in range(3)], axis=0)
        rows.append([graph.name, *map(short, (*together, *apart))])
        if graph.name == "rmat20":
            bench.targets.at_least(f"rmat20: {QUERIES} queries, against a run each", apart[0] / together[0], 8)
            bench.targets.at_least(f"rmat20: {QUERIES} queries, their solve", apart[1] / together[1], 2)
    header = ["Graph", "Together, s", "Of that, solve", "A run each, s", "Of that, solve"]
    print_table(f"{QUERIES} queries of one seed each", header, rows)
