"""Graphs that no cache holds: on threads, under mpirun, beside the peers and against an earlier build."""

import json
import math
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..graphs import CRATES, Graph, write_text
from ..grown import BILLION, LARGE, Grown
from ..programs import Run, Runner, medians
from ..tables import MB, print_table, short
from . import Bench
from .peers import least, native_peers
from .solver import CHANGED, geometric_mean, rewired

THREADS, PROCESSES, EARLIER = "threads", "processes", "earlier build"
LEADS = {CRATES: 3, "web": 2}
SOLVE_GAINS = {CRATES: 2.5, "citations": 1.4}
PEAK_BYTES = {"friends": 6.5}


@dataclass(frozen=True)
class Published:
    """A real graph that is large as it is."""

    name: str

    def for_peers(self, runner: Runner) -> Graph:
        return runner.shelf.get(self.name)

    def rank(self, runner: Runner, processes: int = 1) -> Run:
        return runner.mpirank(self.for_peers(runner).text, processes=processes)


def run(bench: Bench) -> None:
    graphs: list[Grown | Published] = [Published(CRATES)] if CRATES in bench.args.graphs else []
    graphs += [graph for graph in LARGE if graph.original in bench.args.graphs]
    results = {graph.name: measure(bench, graph) for graph in graphs}
    targets = bench.targets
    for name, runs in results.items():
        ours = runs[THREADS]
        ratio = runs[PROCESSES].without_launcher / ours.without_launcher
        targets.at_most(f"{name}: whole command on processes over threads, less the launcher", ratio, 1.1)
        if name in LEADS and not math.isnan(lead(runs)):
            targets.at_least(f"{name}: lead over the best load + solve", lead(runs), LEADS[name])
        if name in PEAK_BYTES:
            targets.at_most(f"{name}: peak bytes an edge", ours.peak / ours.report["edges"], PEAK_BYTES[name])
    if results and bench.args.earlier:
        judge_against_earlier(bench, results)


def measure(bench: Bench, graph: Grown | Published) -> dict[str, Run]:
    runner = bench.runner
    programs: dict[str, Callable[[], Run]] = {
        THREADS: partial(graph.rank, runner),
        PROCESSES: partial(graph.rank, runner, processes=runner.cores),
    }
    if bench.args.earlier:
        programs[EARLIER] = partial(graph.rank, bench.earlier())
    programs |= native_peers(bench, partial(graph.for_peers, runner))
    runs = medians(programs, bench.args.repeat)
    report = runs[THREADS].report
    rows = [
        [name, *map(short, (run.parse, run.load, run.solve, run.total, run.all_peaks / MB)), str(run.passes or "")]
        for name, run in runs.items()
    ]
    title = f"{graph.name}: {report['nodes']:,} nodes, {report['edges']:,} edges"
    print_table(title, ["Program", "Read, s", "Load, s", "Solve, s", "Total, s", "Peak, MB", "Passes"], rows)
    return runs


def lead(runs: dict[str, Run]) -> float:
    peers = [run for name, run in runs.items() if name not in (THREADS, PROCESSES, EARLIER)]
    return (least(run.load for run in peers) + least(run.solve for run in peers)) / runs[THREADS].total


def judge_against_earlier(bench: Bench, results: dict[str, dict[str, Run]]) -> None:
    """The targets are for version 0.1.0 as the earlier build."""

    def gains(figure: Callable[[Run], float]) -> dict[str, float]:
        return {name: figure(runs[EARLIER]) / figure(runs[THREADS]) for name, runs in results.items()}

    targets = bench.targets
    for name, gain in gains(lambda run: run.solve).items():
        if name in SOLVE_GAINS:
            targets.at_least(f"{name}: solve's lead over the earlier build", gain, SOLVE_GAINS[name])
    builds, totals = [*gains(lambda run: run.load - run.parse).values()], [*gains(lambda run: run.total).values()]
    targets.at_least("large graphs: build's mean lead over the earlier build", geometric_mean(builds), 1.4)
    targets.at_least("large graphs: whole command's mean lead", geometric_mean(totals), 1.3)
    targets.at_least("large graphs: its least", min(totals), 1)


def run_restart(bench: Bench) -> None:
    """Yesterday's scores, after a few of the edges have changed."""
    runner = bench.runner
    for graph in [graph for graph in LARGE[:2] if graph.original in bench.args.graphs]:
        graph.rank(runner)
        earlier = runner.scores.rename(graph.text(runner).with_suffix(".earlier"))
        today = graph.text(runner).with_suffix(".changed.el")
        if not today.exists():
            whole = graph.for_peers(runner)
            write_text(rewired(np.array(whole.pairs()), CHANGED, whole.nodes), today)
        cold, warm = bench.compare(partial(runner.mpirank, today), partial(runner.mpirank, today, "--start", earlier))
        bench.targets.at_most(f"{graph.name}: total with --start, over a cold one", warm.total / cold.total, 0.9)


def run_billion(bench: Bench) -> None:
    """Through a pipe, since its text would take 18 GB."""
    if BILLION.original not in bench.args.graphs:
        return
    runner = bench.runner
    path = runner.shelf.work / "report.json"
    rank = [runner.shelf.mpirank, "rank", "-", "-t", runner.cores, "-o", runner.scores, "--report", path]
    seconds = []
    for _ in range(bench.args.repeat):
        runner.execute(["sh", "-c", f"{shlex.join(BILLION.command(runner))} | {shlex.join(map(str, rank))}"])
        report = json.loads(path.read_text())
        seconds.append([report["seconds"][phase] for phase in ("read", "build", "solve", "write")])
    BILLION.check(runner, report["error_bound"])
    figures = np.median(seconds, axis=0)
    row = [*map(short, figures), short(report["ranks"][0]["peak_memory_bytes"] / MB), str(report["iterations"])]
    title = f"{BILLION.name}: {report['nodes']:,} nodes, {report['edges']:,} edges"
    print_table(title, ["Read, s", "Build, s", "Solve, s", "Write, s", "Peak, MB", "Passes"], [row])
