"""What must not grow with the processes. Two cores cannot time it, so it is counted, under Open MPI."""

import gzip
import json
from dataclasses import dataclass
from pathlib import Path

from ..programs import SCRIPTS, Runner, Word
from . import Bench

QUERIES = 64


@dataclass(frozen=True)
class Counts:
    """Of one process."""

    calls: int
    collected_bytes: int
    read_bytes: int


class Counter:
    def __init__(self, runner: Runner) -> None:
        self.runner, self.work = runner, runner.shelf.work
        self.library = self.work / "count_calls.so"
        source = SCRIPTS / "benchmark" / "count_calls.cpp"
        runner.execute(["mpicxx", "-shared", "-fPIC", "-DOMPI_SKIP_MPICXX", source, "-o", self.library])

    def rank(self, processes: int, *options: Word) -> list[Counts]:
        launcher: list[Word] = ["mpirun", "-n", processes, "env", f"LD_PRELOAD={self.library}"]
        outputs: list[Word] = ["-o", self.runner.scores, "--report", self.work / "report.json"]
        output, _, _ = self.runner.execute([*launcher, self.runner.shelf.mpirank, "rank", *options, *outputs])
        return [Counts(*map(int, line.split()[1:])) for line in output.splitlines()]

    def passes(self) -> int:
        """Of the last run."""
        return int(json.loads((self.work / "report.json").read_text())["iterations"])


def run(bench: Bench) -> None:
    counter, shelf, targets = Counter(bench.runner), bench.runner.shelf, bench.targets
    large = shelf.generate("erdos --nodes 4000000 --edges 40000000")
    small = shelf.generate("erdos --nodes 200000 --edges 1860000")

    table, _, _ = bench.runner.execute([shelf.mpirank, "info", large, "--parts", 4096])
    heaviest = max(float(row.split("\t")[4]) for row in table.splitlines()[-4096:])
    targets.at_most("Erdős, 40 million edges: heaviest of 4,096 parts over the mean", heaviest, 1.1)

    folder, size = write_parts(small, 16, compressed=False)
    read = sum(process.read_bytes for process in counter.rank(8, folder))
    targets.at_most("bytes read by 8 processes from 16 plain parts, over their size", read / size, 1.5)
    folder, size = write_parts(small, 3, compressed=True)
    read = max(process.read_bytes for process in counter.rank(4, folder))
    targets.at_most("bytes read by the busiest of 4 processes from 3 gzip parts, over their size", read / size, 0.7)

    for graph, edges in ((small, "2 million"), (large, "40 million")):
        targets.at_most(
            f"{edges} edges: bytes of totals in a pass of alltoallv", totals_in_a_pass(counter, graph), 1024
        )
    targets.at_most("MPI calls for a further query on 16 processes, passes aside", calls_for_a_query(counter, small), 5)


def write_parts(graph: Path, count: int, *, compressed: bool) -> tuple[Path, int]:
    """Their folder, and their size."""
    folder = graph.with_name(f"parts-{count}")
    folder.mkdir(exist_ok=True)
    lines = [line for line in graph.read_bytes().splitlines(keepends=True) if not line.startswith(b"#")]
    size = 0
    for part in range(count):
        text = b"".join(lines[part::count])
        path = folder / f"part-{part:02}{'.gz' if compressed else ''}"
        size += path.write_bytes(gzip.compress(text, 1) if compressed else text)
    return folder, size


def totals_in_a_pass(counter: Counter, graph: Path) -> float:
    """The contributions of this engine travel in messages of their own, so the collectives carry the totals.

    Both tolerances prove few places, so that the proof at the end of each run gathers the same bytes.
    """
    measured = []
    for tolerance in ("1e-1", "1e-5"):
        counts = counter.rank(8, graph, "--engine", "alltoallv", "--no-shared-memory", "--tol", tolerance)
        measured.append((counts[0].collected_bytes, counter.passes()))
    (few_bytes, few_passes), (many_bytes, many_passes) = measured
    return (many_bytes - few_bytes) / (many_passes - few_passes)


def calls_for_a_query(counter: Counter, graph: Path) -> float:
    """Of the busiest process."""
    path, calls = counter.work / "queries.txt", []
    for queries in (1, 1 + QUERIES):
        path.write_text("".join(f"{seed}\n" for seed in range(queries)))
        counts = counter.rank(16, graph, "--queries", path, "--top", 10, "--iterations", 0)
        calls.append(max(process.calls for process in counts))
    return (calls[1] - calls[0]) / QUERIES
