"""Measures mpirank beside its peers, on the same cores and graphs, and prints Markdown tables."""

import argparse
import os
import sys
from pathlib import Path

from .graphs import GENERATED, PUBLISHED, RUST_DOCS, Shelf
from .peers import PEERS
from .programs import Runner
from .suites import (
    Bench,
    changes,
    cluster,
    costs,
    counts,
    engines,
    hosts,
    large,
    local,
    network,
    peers,
    python,
    queries,
    questions,
    shapes,
    solver,
)
from .tables import Targets

SUITES = {
    "peers": peers.run,
    "large": large.run,
    "hosts": hosts.run,
    "network": network.run,
    "restart": large.run_restart,
    "billion": large.run_billion,
    "solver": solver.run,
    "shapes": shapes.run,
    "costs": costs.run,
    "engines": engines.run,
    "cluster": cluster.run,
    "counts": counts.run,
    "queries": queries.run,
    "local": local.run,
    "questions": questions.run,
    "python": python.run,
    "changes": changes.run,
}
GRAPHS = [*PUBLISHED, RUST_DOCS, *GENERATED]


def add_list(parser: argparse.ArgumentParser, flag: str, known: list[str], default: list[str]) -> None:
    def names(text: str) -> list[str]:
        chosen = [name for name in text.split(",") if name]
        if not set(chosen) <= set(known):
            raise argparse.ArgumentTypeError(f"choose among {','.join(known)}")
        return chosen

    parser.add_argument(flag, type=names, default=default, help=f"of {','.join(known)} (default: {','.join(default)})")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    add_list(parser, "--suites", list(SUITES), list(SUITES))
    add_list(parser, "--graphs", GRAPHS, GRAPHS)
    add_list(parser, "--peers", [*PEERS, "mrmpi", "pyspark"], list(PEERS))
    parser.add_argument("--gap-pr", type=Path, help="the GAP benchmark suite's pr")
    parser.add_argument("--gap-pr-spmv", type=Path, help="its pr_spmv")
    parser.add_argument("--gemini", type=Path, help="Gemini's pagerank")
    parser.add_argument("--gpop", type=Path, help="GPOP's pr")
    parser.add_argument("--gvel", type=Path, help="GVEL's loader, which must use as many threads as --cores")
    parser.add_argument("--pigo", type=Path, help="a program that loads the edge list that it is given with PIGO")
    parser.add_argument("--repeat", type=int, default=3, help="runs of each program; the median counts (default: 3)")
    parser.add_argument("--cores", type=int, default=2, help="the cores that every program gets (default: 2)")
    parser.add_argument("--data", type=Path, required=True, help="the folder with real/, web/, wild/ and named/")
    parser.add_argument("--work", type=Path, required=True, help="where graphs are kept between runs")
    parser.add_argument("--mpirank", type=Path, required=True, help="the binary to measure")
    parser.add_argument(
        "--earlier", type=Path, help="an earlier build of it, for `large`, `network`, `solver` and `shapes`"
    )
    args = parser.parse_args()

    cores = sorted(os.sched_getaffinity(0))[: args.cores]
    os.sched_setaffinity(0, cores)
    os.environ["OMP_NUM_THREADS"] = str(len(cores))
    args.work.mkdir(parents=True, exist_ok=True)
    shelf = Shelf(args.mpirank.resolve(), args.work.resolve(), args.data)
    for name in [name for name in args.graphs if not shelf.has(name)]:
        print(f"skipped {name}: it is missing or damaged (see --data, or rustup's rust-docs)", file=sys.stderr)
        args.graphs.remove(name)

    bench = Bench(Runner(shelf, len(cores)), args, Targets())
    for suite in args.suites:
        SUITES[suite](bench)
    bench.targets.print()


main()
