"""What is measured, and the targets that it is held to."""

import argparse
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from .graphs import Graph
from .peers import PEERS
from .programs import Run, Runner, medians
from .tables import Targets, print_table, short, with_ratio

THREADS, PROCESSES, SERIAL = "mpirank, threads", "mpirank, processes", "mpirank, one core"
ENGINES = ("allgatherv", "allreduce", "mapreduce")
MB = 1e6


@dataclass(frozen=True)
class Suites:
    runner: Runner
    args: argparse.Namespace
    targets: Targets

    def graphs(self, *names: str) -> list[Graph]:
        """Those of `names` that were asked for."""
        return [self.runner.shelf.get(name) for name in names if name in self.args.graphs]

    def peers(self) -> None:
        """mpirank beside other programs."""
        runner, args = self.runner, self.args
        for graph in self.graphs(*args.graphs):
            programs: dict[str, Callable[[], Run]] = {
                THREADS: partial(runner.mpirank, graph.text),
                PROCESSES: partial(runner.mpirank, graph.text, processes=runner.cores),
                SERIAL: partial(runner.mpirank, graph.text, threads=1),
                **{name: partial(runner.python_peer, name, graph) for name in args.peers if name in PEERS},
            }
            if args.gap_pr:
                passes = min(graph.gauss_seidel_passes, graph.power_passes)
                programs["GAP pr"] = partial(runner.gap, args.gap_pr, graph, passes)
            if args.gap_pr_spmv:
                programs["GAP pr_spmv"] = partial(runner.gap, args.gap_pr_spmv, graph, graph.power_passes)
            if args.gemini:
                programs["Gemini"] = partial(runner.gemini, args.gemini, graph)
            runs = medians(programs, args.repeat)
            self.show_peers(graph, runs)
            self.judge_peers(graph, runs)

    def show_peers(self, graph: Graph, runs: dict[str, Run]) -> None:
        ours = runs[THREADS]
        rows = [
            [
                name,
                *map(with_ratio, (run.load, run.solve, run.total), (ours.load, ours.solve, ours.total)),
                with_ratio(run.peak / MB, ours.peak / MB),
                str(run.passes or ""),
            ]
            for name, run in runs.items()
        ]
        title = f"{graph.name}: {graph.nodes:,} nodes, {graph.edges:,} edges"
        print_table(title, ["Program", "Load, s", "Solve, s", "Total, s", "Peak, MB", "Passes"], rows)
        one_pass, floor = ours.solve / (ours.passes or 1), streaming_seconds(graph.edges, self.runner.cores)
        print(
            f"\nA pass takes {short(1e3 * one_pass)} ms, {one_pass / floor:.1f} times as long as streaming its edges."
        )

    def judge_peers(self, graph: Graph, runs: dict[str, Run]) -> None:
        targets, name, ours = self.targets, graph.name, runs[THREADS]
        if name == "wiki-vote":
            targets.at_most(f"{name}: milliseconds in all", 1e3 * ours.total, 20)
            targets.at_most(f"{name}: time with threads over time without", ours.total / runs[SERIAL].total, 1)
        if name not in ("cnr-2000", "rmat20", "rmat22"):
            return
        is_web = name == "cnr-2000"
        totals = [run.total for peer, run in runs.items() if not peer.startswith(("mpirank", "Gemini"))]
        if totals:
            targets.at_least(f"{name}: total, against the fastest peer", min(totals) / ours.total, 3 if is_web else 6)
        for peer, own, target in (
            ("GAP pr_spmv", THREADS, 2.5),
            ("GAP pr", THREADS, 1 if is_web else 2),
            ("Gemini", PROCESSES, 4),
        ):
            if peer in runs:
                targets.at_least(f"{name}: solve, against {peer}", runs[peer].solve / runs[own].solve, target)
        if name == "rmat22":
            serial = runs[SERIAL]
            targets.at_least(f"{name}: parsing, MB/s on one core", graph.text.stat().st_size / MB / serial.parse, 600)
            for kind, run in (("threads", ours), ("processes", runs[PROCESSES])):
                targets.at_least(f"{name}: solve, {kind} against one core", serial.solve / run.solve, 1.8)
                targets.at_least(f"{name}: total, {kind} against one core", serial.total / run.total, 1.7)
            if "Gemini" in runs:
                targets.at_most(f"{name}: peak memory over Gemini's", ours.peak / runs["Gemini"].peak, 1)

    def costs(self) -> None:
        """mpirank against itself: passes, traffic, memory, formats and growth."""
        runner, targets, shelf = self.runner, self.targets, self.runner.shelf
        rank = runner.mpirank

        def pair(first: Callable[[], Run], second: Callable[[], Run]) -> list[Run]:
            return list(medians({"first": first, "second": second}, self.args.repeat).values())

        for graph in self.graphs("cnr-2000"):
            run = rank(graph.text, processes=2)
            targets.at_most("cnr-2000: passes", run.passes or 0, 60)
            targets.at_most("cnr-2000: passes at damping 0.99", rank(graph.text, "--damping", "0.99").passes or 0, 320)
            sent = sum(process["bytes_sent"] for process in run.report["ranks"])
            plain = 8 * graph.nodes * graph.power_passes
            targets.at_most("cnr-2000: bytes sent, over a plain power iteration's", sent / plain, 1 / 3)
            integers, urls = pair(partial(rank, graph.text), partial(rank, shelf.with_urls(graph)))
            targets.at_most("cnr-2000: total with URLs, over that with integers", urls.total / integers.total, 4)

        for graph in self.graphs("rmat22"):
            stored = graph.text.with_suffix(".mpg")
            subprocess.run([shelf.mpirank, "-q", "convert", graph.text, "-o", stored], check=True)
            text, binary = pair(partial(rank, graph.text), partial(rank, stored))
            targets.at_least("rmat22: load from .mpg, against text", text.load / binary.load, 5)
            targets.at_most("rmat22: peak MB, one process", text.peak / MB, 900)
            targets.at_most(
                "rmat22: peak of four processes, over one's", rank(graph.text, processes=4).peak / text.peak, 0.4
            )
            bounded = rank(graph.text, "--engine", "mapreduce", "--memory", "128M", processes=2)
            targets.at_most(f"rmat22: peak MB under --memory 128M ({bounded.total:.0f} s)", bounded.peak / MB, 192)

        recipes = (f"rmat --nodes {nodes} --edges {16 * nodes}" for nodes in (400_000, 4_000_000))
        small, large = pair(*(partial(rank, shelf.generate(recipe)) for recipe in recipes))
        targets.at_most("6.4 to 64 million edges: growth of the load time", large.load / small.load, 12)
        targets.at_most("6.4 to 64 million edges: growth of the memory", large.peak / small.peak, 10)

    def engines(self) -> None:
        """The engines, and on request the baselines, at a fixed number of passes."""
        runner, shelf, steps = self.runner, self.runner.shelf, 10
        named = (
            shelf.data / "named" / f"{name}.txt" for name in ("bull", "meredith", "barabasi-20000", "erdos-100000")
        )
        paths = {path.stem: path for path in named if path.exists()}
        for family in ("barabasi", "erdos"):
            for nodes in (1_000, 10_000, 100_000):
                recipe = f"{family} --nodes {nodes} --edges {10 * nodes}"
                paths[f"{family}, {10 * nodes:,} edges"] = shelf.generate(recipe)
        paths |= {graph.name: graph.text for graph in self.graphs("cnr-2000")}
        baselines = [name for name in ("mrmpi", "pyspark") if name in self.args.peers]

        rows = []
        for name, path in paths.items():
            rank = partial(runner.mpirank, path, "--iterations", steps, "--engine", processes=runner.cores)
            runs = medians({engine: partial(rank, engine) for engine in ENGINES}, self.args.repeat)
            bound = runs["allgatherv"].report["error_bound"]
            runs |= {baseline: runner.baseline(baseline, path, steps, bound) for baseline in baselines}
            rows.append([name, *(f"{short(1e3 * run.solve)} / {short(1e3 * run.total)}" for run in runs.values())])
            if name == "cnr-2000":
                self.judge_engines(runs, steps)
        print_table(f"Solve / total in milliseconds, {steps} passes", ["Graph", *ENGINES, *baselines], rows)

    def judge_engines(self, runs: dict[str, Run], steps: int) -> None:
        ratio = runs["allreduce"].solve / runs["allgatherv"].solve
        self.targets.at_most("cnr-2000: solve, allreduce over allgatherv", ratio, 2)
        for baseline, target in (("mrmpi", 10), ("pyspark", 50)):
            if baseline in runs:
                ratio = runs[baseline].solve / runs["mapreduce"].solve
                self.targets.at_least(f"cnr-2000: solve, mapreduce against {baseline}", ratio, target)
        sent = {engine: sum(rank["bytes_sent"] for rank in runs[engine].report["ranks"]) for engine in ENGINES}
        rows = [[engine, short(runs[engine].peak / MB), short(sent[engine] / steps / MB)] for engine in ENGINES]
        print_table("cnr-2000", ["Engine", "Peak MB, largest process", "MB sent in a pass, all processes"], rows)


def streaming_seconds(edges: int, cores: int) -> float:
    """The best time in which the cores together read four bytes for each edge."""
    parts = np.array_split(np.ones(edges, np.uint32), cores)

    def once(pool: ThreadPoolExecutor) -> float:
        started = time.perf_counter()
        list(pool.map(np.max, parts))
        return time.perf_counter() - started

    with ThreadPoolExecutor(cores) as pool:
        return min(once(pool) for _ in range(10))
