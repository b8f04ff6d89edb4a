"""The benchmark's graphs. Each is made once, with dense ids so that no peer pays for gaps."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from .peers import DAMPING, ENOUGH_CHANGE

Edges: TypeAlias = NDArray[np.uint32]

PUBLISHED = {"cnr-2000": "web/cnr-2000.txt.zst", "wiki-vote": "wild/Wiki-Vote.txt"}
GENERATED = {
    "rmat20": "rmat --scale 20",
    "rmat22": "rmat --scale 22",
    "uniform": "erdos --nodes 1000000 --edges 16000000",
    "barabasi": "barabasi --nodes 1000000 --edges 16000000",
}


@dataclass(frozen=True)
class Graph:
    name: str
    # GAP knows an edge list by its extension.
    text: Path
    binary: Path
    nodes: int
    edges: int
    power_passes: int
    gauss_seidel_passes: int


@dataclass(frozen=True)
class Shelf:
    mpirank: Path
    work: Path
    data: Path

    def generate(self, recipe: str) -> Path:
        path = self.work / (recipe.replace("--", "").replace(" ", "-") + ".txt")
        if not path.exists():
            subprocess.run([self.mpirank, "-q", "generate", *recipe.split(), "-o", path], check=True)
        return path

    def has(self, name: str) -> bool:
        return name in GENERATED or (self.data / PUBLISHED[name]).exists()

    def get(self, name: str) -> Graph:
        text, binary, facts = (self.work / f"{name}.{ending}" for ending in ("el", "bin", "json"))
        if not facts.exists():
            edges = self._dense_edges(name)
            write_text(edges, text)
            edges.tofile(binary)
            nodes = int(edges.max()) + 1
            facts.write_text(json.dumps([nodes, len(edges), *passes_needed(edges, nodes)]))
        return Graph(name, text, binary, *json.loads(facts.read_text()))

    def with_urls(self, graph: Graph) -> Path:
        path = self.work / f"{graph.name}-urls.txt"
        if not path.exists():
            urls = [f"http://www.site{node // 400}.example/pages/{node}.html" for node in range(graph.nodes)]
            edges = np.fromfile(graph.binary, np.uint32).reshape(-1, 2).tolist()
            path.write_text("".join(f"{urls[source]} {urls[target]}\n" for source, target in edges))
        return path

    def _dense_edges(self, name: str) -> Edges:
        raw = self.generate(GENERATED[name]) if name in GENERATED else self.data / PUBLISHED[name]
        with subprocess.Popen(["zstd", "-dcf", raw], stdout=subprocess.PIPE) as unpacked:
            ids = pd.read_csv(unpacked.stdout, sep=r"\s+", header=None, comment="#", dtype=np.uint32).to_numpy()
        if name in GENERATED:
            raw.unlink()
        present = np.zeros(int(ids.max()) + 1, bool)
        present[ids] = True
        return np.ascontiguousarray((np.cumsum(present) - 1).astype(np.uint32)[ids])


def write_text(edges: Edges, path: Path) -> None:
    powers = 10 ** np.arange(9, -1, -1, dtype=np.uint32)
    with path.open("wb") as file:
        for part in np.array_split(edges, len(edges) // 1_000_000 + 1):
            ids = part.reshape(-1, 1)
            text = np.empty((len(ids), 11), np.uint8)
            text[:, :10] = np.where((ids >= powers) | (powers == 1), ids // powers % 10 + ord("0"), 0)
            text[0::2, 10], text[1::2, 10] = ord(" "), ord("\n")
            file.write(text[text != 0].tobytes())


def passes_needed(edges: Edges, nodes: int) -> tuple[int, int]:
    """The passes that power iteration and serial Gauss-Seidel take to prove the tolerance."""
    out = np.bincount(edges[:, 0], minlength=nodes)
    links = sparse.csr_array((DAMPING / out[edges[:, 0]], (edges[:, 1], edges[:, 0])), shape=(nodes, nodes))

    def passes(lagging: sparse.csr_array, fresh: sparse.csc_array | None) -> int:
        scores, count, change = np.full(nodes, 1 / nodes), 0, 1.0
        while change > ENOUGH_CHANGE:
            new = lagging @ scores + (1 - DAMPING + DAMPING * scores[out == 0].sum()) / nodes
            if fresh is not None:
                new = spsolve_triangular(fresh, new)
            new /= new.sum()
            scores, count, change = new, count + 1, np.abs(new - scores).sum()
        return count

    # Self-loops are solved at once, which is the most that Gauss-Seidel can be credited with.
    fresh = sparse.eye_array(nodes, format="csc") - sparse.tril(links, format="csc")
    return passes(links, None), passes(sparse.triu(links, 1, "csr"), fresh)
