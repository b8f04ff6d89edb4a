"""Weighted and personalised scores agree with networkx and igraph."""

import random

import igraph
import networkx as nx
import pytest


def scores_of(table):
    return {int(node): float(score) for node, score in (line.split("\t") for line in table.splitlines()[1:])}


@pytest.mark.parametrize("seed", range(12))
def test_weighted_and_personalised(seed, tmp_path, mpirank):
    rng = random.Random(seed)
    nodes, damping, directed = rng.randint(5, 200), rng.choice([0.5, 0.85, 0.95]), seed % 4 != 3
    graph = nx.gnm_random_graph(nodes, 2 * nodes, seed=seed, directed=directed)
    for _, _, data in graph.edges(data=True):
        data["weight"] = rng.uniform(0.1, 10)
    teleport = {node: rng.random() for node in rng.sample(range(nodes), 3)}
    nx.write_edgelist(graph, tmp_path / "graph.txt")
    (tmp_path / "teleport.txt").write_text("".join(f"{node} {weight}\n" for node, weight in teleport.items()))

    def rank(*more):
        engine = ["allgatherv", "allreduce", "mapreduce"][seed % 3]
        reading = ["--weighted", "--node-count", nodes, *([] if directed else ["--undirected"])]
        model = ["--personalize", "teleport.txt", "-d", damping, "--tol", 1e-11, "--engine", engine]
        return scores_of(mpirank("rank", "graph.txt", *reading, *model, "-o", "-", *more, processes=1 + seed % 2))

    def distance(ours, theirs):
        return sum(abs(ours[node] - theirs[node]) for node in range(nodes))

    settings = {"alpha": damping, "personalization": teleport, "tol": 1e-15, "max_iter": 10_000}
    ours = rank()
    assert distance(ours, nx.pagerank(graph, **settings)) < 1e-10
    reset = [teleport.get(node, 0) for node in range(nodes)]
    theirs = igraph.Graph.from_networkx(graph).personalized_pagerank(damping=damping, reset=reset, weights="weight")
    assert distance(ours, theirs) < 1e-8
    spread = nx.pagerank(graph, dangling=dict.fromkeys(graph, 1), **settings)
    assert distance(rank("--dangling", "uniform"), spread) < 1e-10


REPEATS_AND_LOOPS = [(0, 1), (1, 0), (0, 1), (1, 2), (2, 2), (2, 4), (4, 1)]


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        (nx.DiGraph, "--dedupe"),
        (nx.Graph, "--undirected --dedupe"),
        (nx.MultiDiGraph, ""),
        (nx.MultiGraph, "--undirected"),
    ],
)
def test_the_manuals_flags_give_networkx_numbers(kind, flags, tmp_path, mpirank):
    (tmp_path / "g").write_text("".join(f"{source} {target}\n" for source, target in REPEATS_AND_LOOPS))
    expected = nx.pagerank(kind(REPEATS_AND_LOOPS), tol=1e-13, max_iter=1000)
    assert scores_of(mpirank("rank", "g", *flags.split())) == pytest.approx(expected, abs=1e-8)


def test_igraph_counts_an_undirected_self_loop_twice(tmp_path, mpirank):
    (tmp_path / "g").write_text("".join(f"{source} {target}\n" for source, target in [*REPEATS_AND_LOOPS, (2, 2)]))
    expected = dict(enumerate(igraph.Graph(REPEATS_AND_LOOPS).pagerank()))
    assert scores_of(mpirank("rank", "g", "--undirected", "--node-count", 5)) == pytest.approx(expected, abs=1e-8)
