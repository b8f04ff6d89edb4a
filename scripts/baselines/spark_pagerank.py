"""PageRank on PySpark: one job builds adjacency lists, and a second iterates.

Lists and scores share a partitioner, so a pass shuffles only the shares.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Iterable, Iterator
from operator import add
from pathlib import Path
from typing import Any

from pyspark import RDD, SparkConf, SparkContext

MOST_PASSES = 10_000

# A node's neighbours, its score, and how much the last pass changed that score.
State = tuple[list[str], float, float]


def parse(line: str) -> Iterator[tuple[str, str | None]]:
    """The link, and a pair that makes its target a node too."""
    words = line.split()
    if len(words) == 1 and "," in line:
        words = words[0].split(",")
    if not words or words[0].startswith("#") or words[0] == "%":
        return
    if len(words) < 2:
        raise ValueError(f"{line!r} is not a `URL neighbour` pair")
    yield words[0], words[1]
    yield words[1], None


def adjacency_lists(spark: SparkContext, path: str) -> "RDD[tuple[str, list[str]]]":
    pairs = spark.textFile(path, spark.defaultParallelism).flatMap(parse)
    grouped = pairs.groupByKey(spark.defaultParallelism)
    return grouped.mapValues(lambda links: [link for link in links if link is not None]).cache()


def shares(node: tuple[str, State]) -> Iterator[tuple[str, float]]:
    links, score, _ = node[1]
    for link in links:
        yield link, score / len(links)


def step(state: "RDD[tuple[str, State]]", damping: float, base: float) -> "RDD[tuple[str, State]]":
    def update(joined: tuple[State, float | None]) -> State:
        (links, old, _), received = joined
        score = base + damping * (received or 0.0)
        return links, score, abs(score - old)

    partitions = state.getNumPartitions()
    received = state.flatMap(shares).reduceByKey(add, partitions)
    return state.leftOuterJoin(received, partitions).mapValues(update).cache()


def leak_and_change(nodes: Iterable[State]) -> Iterator[tuple[float, float]]:
    leak = change = 0.0
    for links, score, moved in nodes:
        leak += 0.0 if links else score
        change += moved
    yield leak, change


def iterate(
    lists: "RDD[tuple[str, list[str]]]", nodes: int, args: argparse.Namespace
) -> tuple["RDD[tuple[str, State]]", int]:
    state = lists.mapValues(lambda links: (links, 1.0 / nodes, 1.0)).cache()
    previous: RDD[Any] = lists
    passes = 0
    while True:
        # Without this the lineage, and with it every task, would grow with each pass.
        state.localCheckpoint()
        parts = state.values().mapPartitions(leak_and_change).collect()
        leak, change = (sum(column) for column in zip(*parts, strict=True))
        previous.unpersist()
        converged = passes > 0 and args.damping * change <= args.tol * (1 - args.damping)
        if passes == args.iterations or (args.iterations is None and (converged or passes == MOST_PASSES)):
            return state, passes
        put_back = args.damping * leak if args.dangling == "teleport" else 0.0
        previous = state
        state = step(state, args.damping, (1 - args.damping + put_back) / nodes)
        passes += 1


def main() -> None:
    started = time.perf_counter()
    parser = argparse.ArgumentParser(prog="scripts/baselines/pyspark", description=__doc__)
    parser.add_argument("edges", help="a file of `URL neighbour` lines")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the score table to write")
    parser.add_argument("--master", default="local[*]", help="a Spark cluster (default: this machine)")
    parser.add_argument("--damping", type=float, default=0.85)
    parser.add_argument("--tol", type=float, default=1e-9, help="the L1 error to reach")
    parser.add_argument("--iterations", type=int, help="take exactly this many passes")
    parser.add_argument(
        "--dangling", choices=["teleport", "drop"], default="teleport", help="put back what dead ends leak, or not"
    )
    args = parser.parse_args()

    conf = SparkConf().setAppName("pagerank").setMaster(args.master)
    conf.set("spark.ui.enabled", "false").set("spark.ui.showConsoleProgress", "false")
    conf.set("spark.driver.memory", "4g").set("spark.log.level", "ERROR")
    if args.master.startswith("local"):
        os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="localhost", PYSPARK_PYTHON=sys.executable)
    with SparkContext(conf=conf) as spark:
        set_up = time.perf_counter()
        lists = adjacency_lists(spark, args.edges)
        nodes = lists.count()
        if nodes == 0:
            parser.error(f"{args.edges}: no edges were found")
        processed = time.perf_counter()
        state, passes = iterate(lists, nodes, args)
        ranked = time.perf_counter()
        with args.output.open("w", encoding="utf-8") as table:
            table.write("node\tscore\n")
            scores = state.mapValues(lambda node: node[1]).toLocalIterator()
            table.writelines(f"{node}\t{score!r}\n" for node, score in scores)
    times = {"setup": set_up - started, "data_processing": processed - set_up, "pagerank": ranked - processed}
    print(json.dumps({"iterations": passes, **times, "total": time.perf_counter() - started}))


if __name__ == "__main__":
    main()
