"""The benchmark's graphs. Each is made once, with dense ids so that no peer pays for gaps."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import polars as pl
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from . import rust_docs
from .peers import DAMPING, ENOUGH_CHANGE

Edges: TypeAlias = NDArray[np.uint32]

REAL = ["cnr-2000", "web-NotreDame", "dblp-2010", "ogbn-arxiv", "road-moscow", "gowalla"]
CRATES = "crates"
PUBLISHED = {name: f"real/{name}.txt.zst" for name in [*REAL, CRATES]} | {
    "cnr-2000": "web/cnr-2000.txt.zst",
    "wiki-vote": "wild/Wiki-Vote.txt",
}
RUST_DOCS = "rust-docs"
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

    def pairs(self) -> Edges:
        return np.fromfile(self.binary, np.uint32).reshape(-1, 2)

    def as_matrix_market(self) -> Path:
        path = self.text.with_suffix(".mtx")
        if not path.exists():
            banner = f"%%MatrixMarket matrix coordinate pattern general\n{self.nodes} {self.nodes} {self.edges}\n"
            write_text(self.pairs() + 1, path, banner)
        return path

    def as_csr(self) -> Path:
        """The counts of nodes and edges, where each node's targets begin, and the targets, all in 32 bits."""
        path = self.text.with_suffix(".csr")
        if not path.exists():
            sources, targets = self.pairs().T
            degrees = np.bincount(sources, minlength=self.nodes)
            in_order = np.sort(sources.astype(np.uint64) << 32 | targets)
            parts = np.array([self.nodes, self.edges]), np.cumsum(degrees) - degrees, in_order
            np.concatenate([part.astype(np.uint32) for part in parts]).tofile(path)
        return path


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
        if name == RUST_DOCS:
            return rust_docs.folder() is not None
        if name in GENERATED:
            return True
        # A file that is cut short would be timed as a smaller graph.
        return subprocess.run(["zstd", "-qdcf", self.data / PUBLISHED[name]], stdout=subprocess.DEVNULL).returncode == 0

    def get(self, name: str) -> Graph:
        text, binary, facts = (self.work / f"{name}.{ending}" for ending in ("el", "bin", "json"))
        if not facts.exists():
            edges = self._dense_edges(name)
            write_text(edges, text)
            edges.tofile(binary)
            nodes = int(edges.max()) + 1
            facts.write_text(json.dumps([nodes, len(edges), *passes_needed(edges, nodes)]))
        return Graph(name, text, binary, *json.loads(facts.read_text()))

    def _ids(self, name: str) -> Edges:
        if name == RUST_DOCS and (pages := rust_docs.folder()):
            return rust_docs.links(pages)
        raw = self.generate(GENERATED[name]) if name in GENERATED else self.data / PUBLISHED[name]
        with subprocess.Popen(["zstd", "-dcf", raw], stdout=subprocess.PIPE) as unpacked:
            ids = pd.read_csv(unpacked.stdout, sep=r"\s+", header=None, comment="#", dtype=np.uint32).to_numpy()
        if name in GENERATED:
            raw.unlink()
        return np.asarray(ids)

    def _dense_edges(self, name: str) -> Edges:
        ids = self._ids(name)
        present = np.zeros(int(ids.max()) + 1, bool)
        present[ids] = True
        return np.ascontiguousarray((np.cumsum(present) - 1).astype(np.uint32)[ids])


def write_text(edges: Edges, path: Path, banner: str = "") -> None:
    with path.open("wb") as file:
        file.write(banner.encode())
        file.flush()
        pl.from_numpy(edges, orient="row").write_csv(file, separator=" ", include_header=False)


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
