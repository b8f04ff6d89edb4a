"""Real graphs, grown until no cache holds them. Their scores are known from the originals'."""

import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .graphs import PUBLISHED, Graph
from .programs import SCRIPTS, Run, Runner, Word

# That of the original's scores.
KNOWN_WITHIN = 1e-12


@dataclass(frozen=True)
class Grown:
    name: str
    original: str
    copies: int
    order: str

    def command(self, runner: Runner) -> list[str]:
        """It writes the graph to standard output."""
        program = runner.shelf.work / "grow"
        if not program.exists():
            runner.execute(["c++", "-O3", "-std=c++17", SCRIPTS / "benchmark" / "grow.cpp", "-o", program])
        return [str(program), str(self._unpacked(runner)), str(self.copies), self.order]

    def text(self, runner: Runner) -> Path:
        path = runner.shelf.work / f"{self.original}-{self.copies}-{self.order}.el"
        if not path.exists():
            with path.with_suffix(".part").open("wb") as file:
                subprocess.run(self.command(runner), stdout=file, check=True)
            path.with_suffix(".part").rename(path)
        return path

    def for_peers(self, runner: Runner) -> Graph:
        """They make the passes that the original needs."""
        text, small = self.text(runner), runner.shelf.get(self.original)
        binary = text.with_suffix(".bin")
        if not binary.exists():
            types = [pl.UInt32] * 2
            pl.read_csv(text, separator=" ", has_header=False, schema_overrides=types).to_numpy().tofile(binary)
        nodes = int(np.memmap(binary, np.uint32, "r").max()) + 1
        return replace(small, name=self.name, text=text, binary=binary, nodes=nodes, edges=self.copies * small.edges)

    def rank(self, runner: Runner, *options: Word, processes: int = 1) -> Run:
        # Reading it now keeps the disk out of the timing.
        subprocess.run(["cat", self.text(runner)], stdout=subprocess.DEVNULL, check=True)
        return runner.mpirank(self.text(runner), *options, processes=processes, check=self.check)

    def check(self, runner: Runner, bound: float) -> None:
        """Compares the scores just written with the known ones: node by node, or in a shuffled graph in order."""
        nodes, scores = read_scores(runner.scores)
        known = runner.shelf.work / f"{self.original}.known.tsv"
        if not known.exists():
            rank: list[Word] = [runner.shelf.mpirank, "-q", "rank", self._unpacked(runner), "--tol", str(KNOWN_WITHIN)]
            subprocess.run([*map(str, rank), "-o", known], check=True)
        known_nodes, known_scores = read_scores(known)
        if len(nodes) != self.copies * len(known_nodes):
            sys.exit(f"{self.name} has {len(nodes)} scores")
        if self.order == "kept":
            by_id = np.zeros(known_nodes.max() + 1)
            by_id[known_nodes] = known_scores
            expected = by_id[nodes % len(by_id)]
        else:
            expected = np.repeat(known_scores, self.copies)
        distance = np.abs(scores - expected / self.copies).sum()
        if distance > bound + KNOWN_WITHIN:
            sys.exit(f"the scores of {self.name} lie {distance} from the known ones, with a bound of {bound}")

    def _unpacked(self, runner: Runner) -> Path:
        path = runner.shelf.work / f"{self.original}.txt"
        if not path.exists():
            packed = runner.shelf.data / PUBLISHED[self.original]
            lines = subprocess.run(["zstd", "-dcf", packed], capture_output=True, check=True).stdout.splitlines(True)
            path.write_bytes(b"".join(line for line in lines if not line.startswith(b"#")))
        return path


def read_scores(path: Path) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    table = pl.read_csv(path, separator="\t", schema={"node": pl.Int64, "score": pl.Float64})
    return table["node"].to_numpy(), table["score"].to_numpy()


LARGE = [
    Grown("web", "cnr-2000", 40, "kept"),
    Grown("authors", "dblp-2010", 64, "shuffled"),
    Grown("citations", "ogbn-arxiv", 96, "kept"),
    Grown("friends", "gowalla", 64, "shuffled"),
    Grown("roads", "road-moscow", 48, "kept"),
]
FOR_HOSTS = Grown("authors, 39 million edges", "dblp-2010", 24, "shuffled")
FOR_NETWORK = [
    Grown("web, 39 million edges", "cnr-2000", 12, "kept"),
    Grown("authors, 19 million edges", "dblp-2010", 12, "shuffled"),
]
BILLION = Grown("web, a billion edges", "cnr-2000", 320, "kept")
