"""The engines, and on request the baselines, at a fixed number of passes."""

from functools import partial

from ..programs import Run, medians
from ..tables import MB, print_table, short
from . import Bench

ENGINES = ("allgatherv", "alltoallv", "allreduce", "mapreduce")


def run(bench: Bench) -> None:
    runner, shelf, steps = bench.runner, bench.runner.shelf, 10
    named = (shelf.data / "named" / f"{name}.txt" for name in ("bull", "meredith", "barabasi-20000", "erdos-100000"))
    paths = {path.stem: path for path in named if path.exists()}
    for family in ("barabasi", "erdos"):
        for nodes in (1_000, 10_000, 100_000):
            recipe = f"{family} --nodes {nodes} --edges {10 * nodes}"
            paths[f"{family}, {10 * nodes:,} edges"] = shelf.generate(recipe)
    paths |= {graph.name: graph.text for graph in bench.graphs("cnr-2000")}
    baselines = [name for name in ("mrmpi", "pyspark") if name in bench.args.peers]

    rows = []
    for name, path in paths.items():
        rank = partial(runner.mpirank, path, "--iterations", steps, "--engine", processes=runner.cores)
        runs = medians({engine: partial(rank, engine) for engine in ENGINES}, bench.args.repeat)
        bound = runs["allgatherv"].report["error_bound"]
        runs |= {baseline: runner.baseline(baseline, path, steps, bound) for baseline in baselines}
        rows.append([name, *(f"{short(1e3 * run.solve)} / {short(1e3 * run.total)}" for run in runs.values())])
        if name == "cnr-2000":
            judge(bench, runs, steps)
    print_table(f"Solve / total in milliseconds, {steps} passes", ["Graph", *ENGINES, *baselines], rows)


def judge(bench: Bench, runs: dict[str, Run], steps: int) -> None:
    ratio = runs["allreduce"].solve / runs["allgatherv"].solve
    bench.targets.at_most("cnr-2000: solve, allreduce over allgatherv", ratio, 2)
    for baseline, target in (("mrmpi", 10), ("pyspark", 50)):
        if baseline in runs:
            ratio = runs[baseline].solve / runs["mapreduce"].solve
            bench.targets.at_least(f"cnr-2000: solve, mapreduce against {baseline}", ratio, target)
    sent = {engine: sum(rank["bytes_sent"] for rank in runs[engine].report["ranks"]) for engine in ENGINES}
    rows = [[engine, short(runs[engine].peak / MB), short(sent[engine] / steps / MB)] for engine in ENGINES]
    print_table("cnr-2000", ["Engine", "Peak MB, largest process", "MB sent in a pass, all processes"], rows)
