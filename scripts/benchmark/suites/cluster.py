"""What decides how far a run scales: memory and balance."""

from functools import partial
from pathlib import Path

import numpy as np

from ..graphs import write_text
from ..programs import Run
from . import Bench

BAND_NODES, BAND_WIDTH = 24_000_000, 5_000


def run(bench: Bench) -> None:
    runner, targets = bench.runner, bench.targets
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
