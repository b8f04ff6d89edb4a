"""The Python package beside its peers, from arrays in memory to scores of the same accuracy."""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from ..graphs import Graph
from ..peers import DAMPING, ENOUGH_CHANGE, TOLERANCE, power_iteration
from ..tables import print_table, short, with_ratio
from . import Bench


def with_mpirank(sources: Any, targets: Any, nodes: int) -> Any:
    import mpirank

    return mpirank.pagerank((sources, targets), node_count=nodes, tol=TOLERANCE).scores


def with_scipy(sources: Any, targets: Any, nodes: int) -> Any:
    return power_iteration(sources, targets, nodes)()


def with_sknetwork(sources: Any, targets: Any, nodes: int) -> Any:
    from scipy import sparse
    from sknetwork.ranking import PageRank

    links = sparse.csr_matrix((np.ones(len(sources)), (sources, targets)), shape=(nodes, nodes))
    return PageRank(DAMPING, "piteration", 10_000, ENOUGH_CHANGE).fit_predict(links)


def with_igraph(sources: Any, targets: Any, nodes: int) -> Any:
    import igraph

    return igraph.Graph(nodes, np.column_stack([sources, targets]), directed=True).pagerank(damping=DAMPING)


def with_rustworkx(sources: Any, targets: Any, nodes: int) -> Any:
    import rustworkx

    graph = rustworkx.PyDiGraph()
    graph.add_nodes_from(range(nodes))
    graph.add_edges_from_no_data(list(zip(sources.tolist(), targets.tolist(), strict=True)))
    return list(rustworkx.pagerank(graph, DAMPING, tol=ENOUGH_CHANGE / nodes, max_iter=10_000).values())


PROGRAMS = {
    "mpirank": with_mpirank,
    "SciPy": with_scipy,
    "scikit-network": with_sknetwork,
    "igraph": with_igraph,
    "rustworkx": with_rustworkx,
}


def timed(work: Callable[[], Any], repeat: int) -> tuple[float, Any]:
    seconds = []
    for _ in range(repeat):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return median(seconds), result


def run(bench: Bench) -> None:
    for graph in bench.graphs("cnr-2000", "rmat20"):
        sources, targets = np.ascontiguousarray(graph.pairs().T).astype(np.int32)
        runs = {
            name: timed(partial(program, sources, targets, graph.nodes), bench.args.repeat)
            for name, program in PROGRAMS.items()
        }
        ours, scores = runs["mpirank"]
        rows = [
            [name, with_ratio(seconds, ours), f"{np.abs(np.array(theirs) - scores).sum():.0e}"]
            for name, (seconds, theirs) in runs.items()
        ]
        print_table(f"{graph.name}, from arrays", ["Program", "Seconds", "L1 distance from mpirank's"], rows)
        best = min(seconds for name, (seconds, _) in runs.items() if name != "mpirank")
        bench.targets.at_least(f"{graph.name}: from arrays, against the fastest peer", best / ours, 5)
    for graph in bench.graphs("cnr-2000"):
        networkx_backend(bench, graph)

    script = "import numpy, time; at = time.perf_counter(); import mpirank; print(time.perf_counter() - at)"
    imports = [float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5)]
    bench.targets.at_most("import mpirank, milliseconds beyond NumPy", 1e3 * median(imports), 20)


def networkx_backend(bench: Bench, graph: Graph) -> None:
    import mpirank
    import networkx

    links = networkx.DiGraph()
    links.add_edges_from(graph.pairs().tolist())
    # networkx multiplies its tolerance by the number of nodes.
    own, _ = timed(partial(networkx.pagerank, links, tol=ENOUGH_CHANGE / graph.nodes, max_iter=1000), 1)
    with warnings.catch_warnings(action="ignore"):
        backend = partial(networkx.pagerank, links, tol=TOLERANCE, backend="mpirank")
        first, again = timed(backend, 1)[0], timed(backend, 3)[0]
    direct, _ = timed(lambda: mpirank.pagerank(links), 1)
    bench.targets.at_least(f"{graph.name}: a networkx graph passed to mpirank", own / direct, 10)
    header = ["networkx, s", "With the backend", "Again"]
    print_table(f"networkx.pagerank on {graph.name}", header, [[short(own), short(first), short(again)]])
    bench.targets.at_least(f"{graph.name}: the networkx backend, with conversion", own / first, 4)
    bench.targets.at_least(f"{graph.name}: the networkx backend, again", own / again, 30)
