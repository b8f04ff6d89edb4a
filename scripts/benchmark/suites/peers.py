"""mpirank beside other programs, and beside the fastest load and the fastest solve of any of them."""

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ..graphs import REAL, Graph
from ..peers import PEERS
from ..programs import Run, medians
from ..tables import MB, print_table, short, with_ratio
from . import Bench
from .solver import geometric_mean

THREADS, PROCESSES, SERIAL = "mpirank, threads", "mpirank, processes", "mpirank, one core"
# The lead in the whole command, and in the solve.
LEADS = dict.fromkeys(REAL, (1.0, 1.25)) | {"rmat20": (2.5, 2), "rmat22": (2.5, 2)}


def run(bench: Bench) -> None:
    runner, args = bench.runner, bench.args
    total_leads, solve_leads = [], []
    for graph in bench.graphs(*args.graphs):
        programs: dict[str, Callable[[], Run]] = {
            THREADS: partial(runner.mpirank, graph.text),
            PROCESSES: partial(runner.mpirank, graph.text, processes=runner.cores),
            SERIAL: partial(runner.mpirank, graph.text, threads=1),
            **{name: partial(runner.python_peer, name, graph.text) for name in args.peers if name in PEERS},
        }
        programs |= native_peers(bench, partial(runner.shelf.get, graph.name))
        runs = medians(programs, args.repeat)
        others = [run for name, run in runs.items() if not name.startswith("mpirank")]
        load, solve = least(run.load for run in others), least(run.solve for run in others)
        runs["the best load + the best solve"] = Run(math.nan, load, solve, load + solve, math.nan)
        show(bench, graph, runs)
        judge(bench, graph, runs, load, solve)
        if graph.name in REAL and not math.isnan(load + solve):
            total_leads.append((load + solve) / runs[THREADS].total)
            solve_leads.append(solve / runs[THREADS].solve)
    if total_leads:
        bench.targets.at_least("real graphs: geometric mean of the total's leads", geometric_mean(total_leads), 1.4)
        bench.targets.at_least("real graphs: geometric mean of the solve's leads", geometric_mean(solve_leads), 2.2)


def native_peers(bench: Bench, make_graph: Callable[[], Graph]) -> dict[str, Callable[[], Run]]:
    """Those whose binaries were given."""
    runner, args = bench.runner, bench.args
    if not any((args.gap_pr, args.gap_pr_spmv, args.gpop, args.gemini, args.gvel, args.pigo)):
        return {}
    graph = make_graph()
    native: list[tuple[str, Callable[..., Run], object]] = [
        ("GAP pr", partial(runner.gap, passes=min(graph.gauss_seidel_passes, graph.power_passes)), args.gap_pr),
        ("GAP pr_spmv", partial(runner.gap, passes=graph.power_passes), args.gap_pr_spmv),
        ("GPOP", runner.gpop, args.gpop),
        ("Gemini", runner.gemini, args.gemini),
        ("GVEL", runner.gvel, args.gvel),
        ("PIGO", runner.pigo, args.pigo),
    ]
    return {name: partial(program, binary, graph) for name, program, binary in native if binary}


def least(seconds: Iterable[float]) -> float:
    return min((value for value in seconds if not math.isnan(value)), default=math.nan)


def judge(bench: Bench, graph: Graph, runs: dict[str, Run], load: float, solve: float) -> None:
    targets, name, ours = bench.targets, graph.name, runs[THREADS]
    if name in LEADS and not math.isnan(load + solve):
        targets.at_least(f"{name}: total, against the best load + solve", (load + solve) / ours.total, LEADS[name][0])
        targets.at_least(f"{name}: solve, against the best solve", solve / ours.solve, LEADS[name][1])
    if name == "rmat22":
        serial = runs[SERIAL]
        targets.at_least(f"{name}: parsing, MB/s on one core", graph.text.stat().st_size / MB / serial.parse, 600)
        for kind, run in (("threads", ours), ("processes", runs[PROCESSES])):
            targets.at_least(f"{name}: solve, {kind} against one core", serial.solve / run.solve, 1.8)
            targets.at_least(f"{name}: total, {kind} against one core", serial.total / run.total, 1.7)


def show(bench: Bench, graph: Graph, runs: dict[str, Run]) -> None:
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
    one_pass, floor = ours.solve / (ours.passes or 1), streaming_seconds(graph.edges, bench.runner.cores)
    print(f"\nA pass takes {short(1e3 * one_pass)} ms, {one_pass / floor:.1f} times as long as streaming its edges.")


def streaming_seconds(edges: int, cores: int) -> float:
    """The best time in which the cores together read four bytes for each edge."""
    parts = np.array_split(np.ones(edges, np.uint32), cores)

    def once(pool: ThreadPoolExecutor) -> float:
        started = time.perf_counter()
        list(pool.map(np.max, parts))
        return time.perf_counter() - started

    with ThreadPoolExecutor(cores) as pool:
        return min(once(pool) for _ in range(10))
