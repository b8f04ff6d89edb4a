"""The same edges in the shapes that real files have, beside a script of Polars and SciPy."""

from collections.abc import Callable
from functools import partial

from ..programs import Run, medians
from ..shapes import SHAPES, write_shape
from ..tables import print_table, short
from . import Bench

# The most that each may take, over the plain file's time.
TARGETS: dict[str, dict[str, float | None]] = {
    "rmat20": {
        "weighted": 2.5,
        "counts": 1.6,
        "ratings": None,
        "64-bit ids": 2.5,
        "names": 3,
        "names and weights": None,
        "quoted": 1.5,
        "third column": 1.6,
        "dedupe": 1.6,
        "gzip": 2,
        "zstd": 1.8,
        "Parquet": 1.3,
    },
    "cnr-2000": {"URLs": 2},
}
PEAK_BYTES = {"weighted": 16, "counts": 10, "ratings": 10}


def run(bench: Bench) -> None:
    runner, targets = bench.runner, bench.targets
    for graph in bench.graphs(*TARGETS):
        limits: dict[str, float | None] = {"plain": None, **TARGETS[graph.name]}
        programs: dict[str, Callable[[], Run]] = {}
        for shape in limits:
            path, reading = write_shape(runner.shelf, shape, graph.text), SHAPES[shape].reading
            programs[shape] = partial(runner.mpirank, path, reading=reading)
            programs[f"{shape}, processes"] = partial(runner.mpirank, path, reading=reading, processes=runner.cores)
            programs[f"{shape}, script"] = partial(runner.python_peer, "polars", path, reading)
            if bench.args.earlier:
                programs[f"{shape}, earlier"] = partial(bench.earlier().mpirank, path, reading=reading)
        runs, rows = medians(programs, bench.args.repeat), []
        for shape, limit in limits.items():
            ours, spread, script = (runs[shape + way] for way in ("", ", processes", ", script"))
            ratios = ours.total / runs["plain"].total, spread.total / runs["plain, processes"].total
            figures = ours.parse, ours.load - ours.parse, ours.solve, ours.total, *ratios, script.total
            rows.append([shape, *map(short, (*figures, script.total / ours.total, ours.peak / graph.edges))])
            targets.at_least(f"{graph.name}, {shape}: against the script", script.total / ours.total, 4)
            if earlier := runs.get(f"{shape}, earlier"):
                targets.at_most(f"{graph.name}, {shape}: read, over the earlier build's", ours.parse / earlier.parse, 1)
                targets.at_most(f"{graph.name}, {shape}: total, over its total", ours.total / earlier.total, 1)
            if limit:
                targets.at_most(f"{graph.name}, {shape}: over the plain file", ratios[0], limit)
                targets.at_most(f"{graph.name}, {shape}: the same on processes", ratios[1], 1.25 * limit)
            if most_bytes := PEAK_BYTES.get(shape):
                targets.at_most(f"{graph.name}, {shape}: peak bytes an edge", ours.peak / graph.edges, most_bytes)
        header = ["Shape", "Read, s", "Build", "Solve", "Total", "Over plain", "On processes", "Script, s", "Lead"]
        print_table(f"Shapes of {graph.name}", [*header, "Peak bytes an edge"], rows)
