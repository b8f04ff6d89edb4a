"""The questions after a ranking, and the options that change the nodes, each over a plain run."""

import sys
from statistics import median

import numpy as np
import polars as pl

from ..graphs import REAL, write_text
from ..programs import Word
from ..tables import print_table, short
from . import Bench

COMPARED_ROWS = 10_000_000

POLARS = """
import sys, polars as pl
a, b = (pl.read_csv(path, separator="\\t") for path in sys.argv[1:3])
a, b = (table.with_columns(rank=pl.col("score").rank("min", descending=True)) for table in (a, b))
both = a.join(b, on="node", how="full", coalesce=True)
both = both.with_columns(change=pl.col("score_right").fill_null(0) - pl.col("score").fill_null(0))
both.sort(pl.col("change").abs(), descending=True).write_csv(sys.argv[3], separator="\\t")
"""


def run(bench: Bench) -> None:
    runner, targets, rows = bench.runner, bench.targets, []
    work, mpirank = runner.shelf.work, runner.shelf.mpirank

    def seconds(*commands: list[Word]) -> list[float]:
        def timed(command: list[Word]) -> float:
            runner.scores.unlink(missing_ok=True)
            return runner.execute([*command, runner.scores])[1]

        turns = [list(map(timed, commands)) for _ in range(bench.args.repeat)]
        return list(map(median, zip(*turns, strict=True)))

    for graph in bench.graphs(*REAL):
        random = np.random.default_rng(1)
        nodes = np.unique(graph.pairs())
        renamed = random.choice(nodes, len(nodes) // 10, replace=False)
        write_text(np.stack([renamed, random.choice(np.setdiff1d(nodes, renamed), len(renamed))], 1), work / "map")
        (work / "map").write_text("from to\n" + (work / "map").read_text())
        np.savetxt(work / "keep", random.choice(nodes, len(nodes) // 2, replace=False), "%d")
        node = str(random.choice(nodes))
        ways: dict[str, tuple[list[Word], float]] = {
            "explain": (["explain", "--node", node], 1.3),
            "suggest": (["suggest", "--node", node], 15),
            "--merge": (["rank", "--merge", work / "map"], 1.5),
            "--keep-nodes": (["rank", "--keep-nodes", work / "keep"], 1.5),
        }
        calls: list[list[Word]] = [["rank"], *(words for words, _ in ways.values())]
        plain, *others = seconds(*([mpirank, *words, graph.text, "-o"] for words in calls))
        for (name, (_, most)), time in zip(ways.items(), others, strict=True):
            targets.at_most(f"{graph.name}: {name} over a plain ranking", time / plain, most)
        rows.append([graph.name, short(plain), *(short(time / plain) for time in others)])
    print_table("Over a plain ranking", ["", "rank, s", "explain", "suggest", "--merge", "--keep-nodes"], rows)

    tables = [work / "before.tsv", work / "after.tsv"]
    random = np.random.default_rng(1)
    scores = random.pareto(2, COMPARED_ROWS) + 1
    for at, path in enumerate(tables):
        scores *= random.lognormal(0, 0.1, COMPARED_ROWS)
        table = pl.DataFrame({"node": np.arange(COMPARED_ROWS) + at * 1000, "score": scores / scores.sum()})
        table.sort("score", descending=True).write_csv(path, separator="\t")
    ours, theirs = seconds([mpirank, "compare", *tables, "-o"], [sys.executable, "-c", POLARS, *tables])
    print_table(f"Comparing {COMPARED_ROWS:,} rows", ["mpirank, s", "Polars, s"], [[short(ours), short(theirs)]])
    targets.at_most("compare over a Polars join and sort", ours / theirs, 1)
