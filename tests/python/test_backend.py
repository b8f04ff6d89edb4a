import pickle
import random

import networkx as nx
import pytest

NODES = [(1, 2), "a", 7, "7", frozenset([3]), 2.5, -1, "dead end", "alone"]


def random_graph(kind):
    chance, graph = random.Random(2), kind()
    graph.add_nodes_from(NODES)
    for _ in range(40):
        attributes = chance.choice([{}, {"weight": chance.random(), "cost": chance.randrange(3)}])
        graph.add_edge(chance.choice(NODES[:-2]), chance.choice(NODES[:-1]), **attributes)
    assert nx.number_of_selfloops(graph) > 0
    return graph


@pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_the_backend_has_networkx_meaning(kind):
    graph = random_graph(kind)
    for options in (
        {},
        {"weight": None},
        {"weight": "cost", "alpha": 0.6},
        {"personalization": {"a": 1, (1, 2): 3, "no node": 5}},
        {"nstart": {7: 1}},
        {"dangling": {"7": 1, "alone": 2}, "personalization": {"alone": 1, -1: 1}},
    ):
        expected = nx.pagerank(graph, tol=1e-14, max_iter=1000, **options)
        scores = nx.pagerank(graph, tol=1e-11, backend="mpirank", **options)
        assert list(scores) == list(expected)
        assert scores == pytest.approx(expected, abs=1e-10), options


def test_a_changed_or_copied_graph_is_ranked_as_it_is_now():
    graph = nx.DiGraph([(0, 1), (1, 2)])
    before = nx.pagerank(graph, backend="mpirank")
    graph = pickle.loads(pickle.dumps(graph))
    graph.add_edge(2, 0)
    assert nx.pagerank(graph, backend="mpirank") == pytest.approx(dict.fromkeys(before, 1 / 3), abs=1e-6)


def test_graphs_without_edges():
    assert nx.pagerank(nx.Graph(), backend="mpirank") == {}
    assert nx.pagerank(nx.empty_graph(2), backend="mpirank") == pytest.approx({0: 0.5, 1: 0.5})
