"""Running each program once, and taking the median of interleaved runs."""

import json
import os
import re
import subprocess
import sys
import time
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from .graphs import Graph, Shelf
from .peers import TOLERANCE

SCRIPTS = Path(__file__).parent.parent
BASELINES = SCRIPTS / "baselines"
UNKNOWN = float("nan")
TURN_SECONDS = 3.5
MOST_RUNS_IN_A_TURN = 3
# More than any program takes on the largest graph, but for NetworKit and igraph.
WARM_BYTES = 5 << 29
Word = str | int | Path


@dataclass(frozen=True)
class Run:
    """Seconds and bytes. A peer's total is its load and solve; mpirank's is its whole command."""

    parse: float
    load: float
    solve: float
    total: float
    peak: float
    passes: int | None = None
    report: dict[str, Any] = field(default_factory=dict)
    # mpirank's total, less starting and ending MPI.
    without_launcher: float = UNKNOWN

    @property
    def all_peaks(self) -> float:
        """Of all processes together."""
        return float(sum(process["peak_memory_bytes"] for process in self.report.get("ranks", [])) or self.peak)


def warm_memory() -> None:
    """A virtual machine's host may take back free memory. Otherwise a program's time would depend on
    how much the program before it had used."""
    np.ones(min(WARM_BYTES, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 4), np.uint8)


def medians(programs: Mapping[str, Callable[[], Run]], repeat: int) -> dict[str, Run]:
    """Gives the programs turns, `repeat` times over, so that drift hits all alike.

    A short program runs several times in its turn, since its time varies the most.
    """
    runs: dict[str, list[Run]] = {name: [] for name in programs}
    for _ in range(repeat):
        for name, program in programs.items():
            print(f"  {name}", file=sys.stderr, flush=True)
            warm_memory()
            started = time.perf_counter()
            for _ in range(MOST_RUNS_IN_A_TURN):
                runs[name].append(program())
                if time.perf_counter() - started > TURN_SECONDS:
                    break

    def middle(some: list[Run]) -> Run:
        figures = zip(*((run.parse, run.load, run.solve, run.total, run.peak) for run in some), strict=True)
        parse, load, solve, total, peak = map(median, figures)
        without_launcher = median(run.without_launcher for run in some)
        return Run(parse, load, solve, total, peak, some[0].passes, some[0].report, without_launcher)

    return {name: middle(some) for name, some in runs.items()}


@dataclass(frozen=True)
class Runner:
    shelf: Shelf
    cores: int
    verified: set[tuple[Path, int]] = field(default_factory=set)

    @property
    def scores(self) -> Path:
        return self.shelf.work / "scores.tsv"

    def execute(self, command: Sequence[Word]) -> tuple[str, float, float]:
        """The command's output, its wall-clock time, and the peak memory of its largest process."""
        peak = self.shelf.work / "peak.txt"
        self.scores.unlink(missing_ok=True)
        started = time.perf_counter()
        done = subprocess.run(
            ["/usr/bin/time", "-f", "%M", "-o", peak, *map(str, command)], capture_output=True, text=True
        )
        wall = time.perf_counter() - started
        if done.returncode != 0:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        return done.stdout, wall, 1024 * float(peak.read_text())

    def verify(self, graph: Path, name: str, tolerance: float = TOLERANCE, reading: Sequence[str] = ()) -> None:
        answer = (graph, zlib.crc32(self.scores.read_bytes()))
        if answer in self.verified:
            return
        self.verified.add(answer)
        command: list[Word] = [self.shelf.mpirank, "-q", "verify", graph, *reading, "--scores", self.scores]
        done = subprocess.run([*map(str, command), "--tol", str(tolerance)], capture_output=True, text=True)
        if done.returncode != 0:
            sys.exit(f"the scores of {name} for {graph.name} do not pass: {done.stdout}{done.stderr}")

    def mpirank(
        self,
        graph: Path,
        *options: Word,
        reading: Sequence[str] = (),
        processes: int = 1,
        threads: int | None = None,
        check: Callable[["Runner", float], None] | None = None,
    ) -> Run:
        """A `check` of the scores, which is given their bound, takes the place of `mpirank verify`."""
        path = self.shelf.work / "report.json"
        launcher: list[Word] = ["mpirun", "-n", processes] if processes > 1 else []
        threads = threads or max(self.cores // processes, 1)
        rank: list[Word] = [self.shelf.mpirank, "rank", graph, "-t", threads, "-o", self.scores, "--report", path]
        _, wall, peak = self.execute([*launcher, *rank, *reading, *options])
        report = json.loads(path.read_text())
        if check:
            check(self, report["error_bound"])
        elif not {"--damping", "--queries"} & set(options):
            self.verify(graph, "mpirank", report["error_bound"], reading)
        seconds = report["seconds"]
        load = seconds["read"] + seconds["build"]
        without_launcher = seconds["total"] - seconds["setup"]
        return Run(seconds["read"], load, seconds["solve"], wall, peak, report["iterations"], report, without_launcher)

    def python_peer(self, name: str, graph: Path, reading: Sequence[str] = ()) -> Run:
        output, _, peak = self.execute([sys.executable, "-m", "benchmark.peers", name, graph, self.scores, *reading])
        self.verify(graph, name, reading=reading)
        seconds = json.loads(output)
        return Run(seconds["load"], seconds["load"], seconds["solve"], seconds["load"] + seconds["solve"], peak)

    def gap(self, binary: Path, graph: Graph, passes: int) -> Run:
        output, _, peak = self.execute([binary, "-f", graph.text, "-i", passes, "-t", 0, "-n", 1])
        read, build, solve = (figure(output, rf"{phase} Time:\s*(\S+)") for phase in ("Read", "Build", "Trial"))
        return Run(read, read + build, solve, read + build + solve, peak, passes)

    def gemini(self, binary: Path, graph: Graph) -> Run:
        """Gemini is at its best as one process. It cannot read text, so it has no load or total."""
        launcher: list[Word] = ["mpirun", "-n", 1, "--bind-to", "none"]
        output, _, peak = self.execute([*launcher, binary, graph.binary, graph.nodes, graph.power_passes])
        return Run(UNKNOWN, UNKNOWN, figure(output, r"exec_time=([\d.]+)"), UNKNOWN, peak, graph.power_passes)

    def gpop(self, binary: Path, graph: Graph) -> Run:
        """GPOP reads only its own format, and its layout is not counted."""
        options: list[Word] = ["-t", self.cores, "-iter", graph.power_passes, "-rounds", 1]
        output, _, peak = self.execute([binary, graph.as_csr(), *options])
        return Run(UNKNOWN, UNKNOWN, figure(output, r"pr_dense,.*, ([\d.]+)"), UNKNOWN, peak, graph.power_passes)

    def gvel(self, binary: Path, graph: Graph) -> Run:
        output, _, peak = self.execute([binary, graph.as_matrix_market()])
        return Run(UNKNOWN, figure(output, r"([\d.]+)ms") / 1e3, UNKNOWN, UNKNOWN, peak)

    def pigo(self, binary: Path, graph: Graph) -> Run:
        """PIGO is a library. The binary is any program that only loads the file that it is given."""
        _, wall, peak = self.execute([binary, graph.text])
        return Run(UNKNOWN, wall, UNKNOWN, UNKNOWN, peak)

    def baseline(self, name: str, graph: Path, iterations: int, bound: float) -> Run:
        """`bound` is what mpirank proves for the same power steps."""
        cores: list[Word] = ["-n", self.cores] if name == "mrmpi" else ["--master", f"local[{self.cores}]"]
        output, _, peak = self.execute([BASELINES / name, graph, "-o", self.scores, "--iterations", iterations, *cores])
        self.verify(graph, name, 1.01 * bound)
        seconds = json.loads(output.splitlines()[-1])
        load = seconds["data_processing"]
        return Run(load, load, seconds["pagerank"], seconds["total"], peak, seconds["iterations"])


def figure(output: str, pattern: str) -> float:
    found = re.search(pattern, output)
    if found is None:
        sys.exit(f"no match for {pattern} in:\n{output}")
    return float(found[1])
