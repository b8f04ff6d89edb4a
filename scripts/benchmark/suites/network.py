"""Four namespace hosts: the bytes on their links, and the time at 1 Gbit/s."""

import json
import os
import shlex
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ..graphs import CRATES, REAL, Graph
from ..grown import FOR_NETWORK
from ..programs import SCRIPTS, Run, Runner, Word
from ..tables import MB, print_table, short
from . import Bench
from .solver import geometric_mean

# The first argument is a file that only the first host is to have, or else empty.
COUNT_BYTES = """
[ -z "$1" ] || cp "$1" graph
sent() {
    for host in $(cut -d ' ' -f 1 "$HOSTFILE"); do
        "$MPIRANK_SSH" "$host" cat /sys/class/net/eth0/statistics/tx_bytes
    done | awk '{ total += $1 } END { printf "%.0f", total }'
}
before=$(sent)
mpirun --hostfile "$HOSTFILE" "${@:2}" >/dev/null || exit
echo $(($(sent) - before))
"""
# Gemini's program solves six times over. Its bytes are counted for two numbers of passes, and extrapolated.
GEMINI_SOLVES = 6
GEMINI_PASSES = (1, 3)


def run(bench: Bench) -> None:
    if os.geteuid() != 0:
        print("skipped the network: making namespaces needs root", file=sys.stderr)
        return
    count_bytes(bench)
    time_links(bench)


def count_bytes(bench: Bench) -> None:
    runner, targets, args = bench.runner, bench.targets, bench.args
    ways: dict[str, tuple[Runner, tuple[str, ...]]] = {
        "default": (runner, ()),
        "`alltoallv`": (runner, ("--engine", "alltoallv")),
        "`--whole-vector`": (runner, ("--whole-vector",)),
    }
    if args.earlier:
        ways |= {f"earlier {name}": (bench.earlier(), ways[name][1]) for name in ("default", "`alltoallv`")}
    graphs = bench.graphs(*REAL)
    sent = {
        name: [link_bytes(build, [*rank(build, graph.text), "--top", 1, *options]) for graph in graphs]
        for name, (build, options) in ways.items()
    }
    if args.gemini:
        sent["Gemini"] = [gemini_bytes(runner, args.gemini, graph) for graph in graphs]
        for graph, own, theirs in zip(graphs, sent["default"], sent["Gemini"], strict=True):
            targets.at_most(f"{graph.name}: bytes on the links, over Gemini's", own / theirs, 0.5)
    rows = [[name, *(short(count / MB) for count in counts)] for name, counts in sent.items()]
    print_table("Megabytes on the links of four hosts", ["", *(graph.name for graph in graphs)], rows)
    for name, target in (("default", 0.25), ("`alltoallv`", 0.6)):
        if args.earlier and graphs:
            ratios = [own / earlier for own, earlier in zip(sent[name], sent[f"earlier {name}"], strict=True)]
            targets.at_most(f"bytes on the links, {name}, over the earlier build's", geometric_mean(ratios), target)

    for graph in bench.graphs("cnr-2000"):
        options: list[Word] = ["--top", 1, "--engine", "alltoallv"]
        alone = link_bytes(runner, [*rank(runner, Path("graph")), *options], on_root=graph.text)
        everywhere = link_bytes(runner, [*rank(runner, graph.text), *options])
        targets.at_most("cnr-2000: bytes with the graph on the root alone, over on every host", alone / everywhere, 2)


def time_links(bench: Bench) -> None:
    runner = bench.runner
    texts = {graph.name: graph.text for graph in bench.graphs(CRATES)}
    texts |= {graph.name: graph.text(runner) for graph in FOR_NETWORK if graph.original in bench.args.graphs}
    rows = []
    for name, text in texts.items():
        builds = [runner, bench.earlier()] if bench.args.earlier else [runner]
        threads, *runs = bench.compare(
            partial(runner.mpirank, text), *(partial(across_hosts, build, text) for build in builds)
        )
        figures = [threads.solve, threads.total, *(figure for run in runs for figure in (run.solve, run.total))]
        rows.append([name, *map(short, figures)])
        for earlier in runs[1:]:
            bench.targets.at_least(f"{name} at 1 Gbit/s: solve's lead", earlier.solve / runs[0].solve, 3)
            bench.targets.at_least(f"{name} at 1 Gbit/s: whole command's lead", earlier.total / runs[0].total, 2)
    places = ["two threads", "four hosts", *(["earlier build"] if bench.args.earlier else [])]
    print_table(
        "Seconds at 1 Gbit/s", ["", *(f"{place}: {part}" for place in places for part in ("solve", "all"))], rows
    )


def rank(build: Runner, graph: Path) -> list[Word]:
    return [build.shelf.mpirank, "rank", graph, "-t", 1]


def link_bytes(runner: Runner, job: Sequence[Word], on_root: Word = "", rate: Sequence[str] = ()) -> float:
    """What all hosts' network devices send while `job` runs on them."""
    command: list[Word] = [SCRIPTS / "test-cluster", *rate, "--", "bash", "-c", COUNT_BYTES, "count", on_root, *job]
    return float(runner.execute(command)[0])


def gemini_bytes(runner: Runner, binary: Path, graph: Graph) -> float:
    """Of its load, and of one solve with the passes that power iteration needs."""
    few, more = (
        link_bytes(runner, ["sh", "-c", shlex.join(map(str, [binary, graph.binary, graph.nodes, passes]))])
        for passes in GEMINI_PASSES
    )
    per_pass = (more - few) / (GEMINI_PASSES[1] - GEMINI_PASSES[0]) / GEMINI_SOLVES
    return few + per_pass * (graph.power_passes - GEMINI_SOLVES * GEMINI_PASSES[0])


def across_hosts(build: Runner, graph: Path) -> Run:
    path = build.shelf.work / "report.json"
    link_bytes(build, [*rank(build, graph), "-o", build.scores, "--report", path], rate=("--rate", "1gbit"))
    report = json.loads(path.read_text())
    build.verify(graph, "mpirank on four hosts", report["error_bound"])
    seconds = report["seconds"]
    return Run(seconds["read"], seconds["read"] + seconds["build"], seconds["solve"], seconds["total"], 0)
