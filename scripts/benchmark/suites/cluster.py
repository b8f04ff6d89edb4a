"""What decides how far a run scales: bytes, memory and balance, and a slow network."""

import json
import os
import sys
from functools import partial
from pathlib import Path

import numpy as np

from ..graphs import write_text
from ..programs import SCRIPTS, Run
from . import Bench

BAND_NODES, BAND_WIDTH = 24_000_000, 5_000


def run(bench: Bench) -> None:
    runner, targets = bench.runner, bench.targets
    for name, processes, target in (("cnr-2000", 8, 0.1), ("rmat20", 16, 0.45)):
        for graph in bench.graphs(name):
            rank = partial(runner.mpirank, graph.text, "--no-shared-memory", "--engine", processes=processes)
            ratio = total(rank("alltoallv"), "bytes_sent") / total(rank("allgatherv"), "bytes_sent")
            targets.at_most(f"{name}: bytes of {processes} processes, alltoallv over allgatherv", ratio, target)

    for graph in bench.graphs("rmat22"):
        table, _, _ = runner.execute([runner.shelf.mpirank, "info", graph.text, "--parts", 256])
        heaviest = max(float(row.split("\t")[4]) for row in table.splitlines()[-256:])
        targets.at_most("rmat22: heaviest of 256 parts over the mean", heaviest, 1.15)

    band, idle = write_band(runner.shelf.work), runner.shelf.generate("erdos --nodes 100 --edges 100")

    def above_idle(processes: int) -> int:
        rank = partial(runner.mpirank, processes=processes, threads=1)
        busy, resting = (
            total(rank(path, "--no-shared-memory", "--engine", "alltoallv"), "peak_memory_bytes")
            for path in (band, idle)
        )
        return busy - resting

    targets.at_most(
        "a band of 24 million nodes: memory of 32 processes over one's", above_idle(32) / above_idle(1), 1.3
    )

    if os.geteuid() != 0:
        print("skipped the slow network: making namespaces needs root", file=sys.stderr)
        return
    for graph in bench.graphs("cnr-2000"):
        gathered, exchanged = (slow_solve(bench, graph.text, engine) for engine in ("allgatherv", "alltoallv"))
        targets.at_least("cnr-2000: solve on 4 hosts at 100 Mbit/s, alltoallv's lead", gathered / exchanged, 4)


def total(run: Run, field: str) -> int:
    return sum(process[field] for process in run.report["ranks"])


def write_band(work: Path) -> Path:
    """Each node links to two of the next few thousand."""
    path = work / "band.txt"
    if not path.exists():
        sources = np.repeat(np.arange(BAND_NODES, dtype=np.uint32), 2)
        steps = np.random.default_rng(1).integers(1, BAND_WIDTH + 1, len(sources), np.uint32)
        write_text(np.column_stack([sources, (sources + steps) % BAND_NODES]), path)
    return path


def slow_solve(bench: Bench, graph: Path, engine: str) -> float:
    report = bench.runner.shelf.work / "report.json"
    launch = 'mpirun -n 4 --hostfile "$HOSTFILE" "$0" rank "$1" -t 1 --engine "$2" --report "$3"'
    command = [SCRIPTS / "test-cluster", "--rate", "100mbit", "--", "bash", "-c", launch]
    bench.runner.execute([*map(str, command), bench.runner.shelf.mpirank, graph, engine, report])
    return float(json.loads(report.read_text())["seconds"]["solve"])
