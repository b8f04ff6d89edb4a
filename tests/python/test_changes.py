"""A changed graph against the same edges loaded afresh."""

import gc
import pickle
import random
import weakref
from concurrent.futures import ThreadPoolExecutor

import mpirank as mr
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SWITCHES = ["weighted", "undirected", "reverse", "dedupe", "no_self_loops"]
NAMINGS = {
    "integers": lambda node: 3 * node,
    "names": lambda node: f"n{node * 7919 % 1000}ä",
    "integers, then names": lambda node: str(node) if node < 60 else f"n{node}",
    "negative": lambda node: node - 20,
}


def rows(table):
    return sorted(zip(*(map(str, column.tolist()) for column in table.columns.values()), strict=True))


def distance(one, other):
    one, other = ({str(node): score for node, score in ranking.to_dict().items()} for ranking in (one, other))
    return sum(abs(one.get(node, 0) - other.get(node, 0)) for node in one.keys() | other.keys())


def assert_same(graph, fresh, chance):
    seed = chance.choice(fresh.nodes.tolist())
    local, exact = graph.pagerank(personalize=[seed], epsilon=1e-7), fresh.pagerank(personalize=[seed])
    assert distance(local, exact) <= local.error_bound + exact.error_bound < 1e-2
    assert all(local.report[field] == exact.report[field] for field in ("nodes", "edges", "dangling_nodes"))
    assert local.nodes.tolist() == [node for node in fresh.nodes.tolist() if node in local]
    assert graph.nodes.tolist() == fresh.nodes.tolist()
    assert all(node in graph for node in fresh.nodes)
    ours, theirs = graph.edges(), fresh.edges()
    assert all(ours[end].tolist() == theirs[end].tolist() for end in ("source", "target"))
    assert ours.columns.get("weight", 1) == pytest.approx(theirs.columns.get("weight", 1), rel=1e-14, abs=0)
    if chance.random() < 0.4:
        assert distance(graph.pagerank(), fresh.pagerank()) <= 2e-9


@pytest.mark.parametrize("seed", range(120))
def test_any_history_gives_the_graph_of_its_edges(seed, tmp_path):
    chance, name = random.Random(seed), list(NAMINGS.values())[seed % 4]
    options = {switch: chance.random() < 0.4 for switch in SWITCHES}
    groups = {name(node): name(node // 2) for node in range(36, 80, 5)} if seed % 5 == 0 else {}
    dropped = {name(node) for node in range(3, 99, 9)} if seed % 7 == 0 else set()
    options |= {"merge": groups or None, "drop_nodes": dropped or None}

    is_plain = not any(value for switch, value in options.items() if switch not in ("weighted", "undirected"))

    def edge(nodes):
        weight = chance.choice([0.0, 1.0, 0.1, chance.random(), 1e-200, 1e200])
        return name(chance.randrange(nodes)), name(chance.randrange(nodes)), weight

    def key(source, target, *_):
        ends = groups.get(source, source), groups.get(target, target)
        return frozenset(ends) if options["undirected"] else ends

    def in_some_form(edges):
        frame = pd.DataFrame(edges, columns=["from", "to", "weight"])
        frame.to_csv(path := tmp_path / "edits.csv", index=False)
        return chance.choice(
            [edges, tuple(zip(*edges, strict=True)), frame, pl.from_pandas(frame), path] if edges else [[]]
        )

    edges = [edge(40) for _ in range(120)]
    graph, nodes, versions = mr.Graph(edges, **options), set(), []
    for step in range(8):
        nodes |= {end for row in edges for end in row[:2]}
        remove = chance.sample(edges, chance.choice([0, 1, 5]))
        add = [edge(40 + 25 * step) for _ in range(chance.choice([0, 1, 10, 40]))]
        gone = {key(*row) for row in remove}
        present = sorted({groups.get(node, node) for node in nodes} - dropped - set(groups.values()), key=str)
        leaving = set() if groups else set(chance.sample(present, chance.choice([0, 0, 1, 4])))
        nodes -= leaving
        edges = [row for row in edges if key(*row) not in gone and not leaving & set(row[:2])] + add
        forms = (add, in_some_form(remove)) if step % 2 else (in_some_form(add), remove)
        graph = graph.changed(*forms, remove_nodes=leaving or None)
        if chance.random() < 0.1:
            graph = pickle.loads(pickle.dumps(graph))
        elif is_plain and chance.random() < 0.3:
            graph.save(tmp_path / "saved.mpg")
            graph = mr.Graph(tmp_path / "saved.mpg", unweighted=not options["weighted"])
        versions.append((graph, mr.Graph(edges, nodes=nodes, **options)))
        assert_same(*versions[-1], chance)
    for graph, fresh in chance.sample(versions, 4):
        assert_same(graph, fresh, chance)


def test_removing_what_is_not_there_is_refused_and_changes_nothing():
    graph = mr.Graph([("a", "b"), ("b", "c")])
    for edge in [("b", "a"), ("a", "z")]:
        with pytest.raises(ValueError, match=f"no edge from `{edge[0]}` to `{edge[1]}`"):
            graph.changed(add=[edge], remove=[("a", "b"), edge])
    bare = graph.changed(remove=[("a", "b"), ("b", "c"), ("a", "b")])
    assert (graph.edge_count, bare.edge_count, bare.pagerank()["a"]) == (2, 0, pytest.approx(1 / 3))
    with pytest.raises(ValueError, match="weight"):
        mr.Graph([(1, 2, 0.5)], weighted=True).changed(add=[(2, 1)])
    with pytest.raises(ValueError, match="1e308"):
        mr.Graph([(1, 2, 1e308)], weighted=True).changed(add=[(1, 3, 1e308)])


def test_chosen_columns_conditions_and_kinds_hold_for_changes(tmp_path):
    frame = pd.DataFrame({"day": [1, 2, 3], "user": [1, 2, 1], "item": [1, 1, 2], "stars": [5.0, 3.0, 4.0]})
    options = {"columns": ["user", "item"], "weight": "stars", "where": "stars>=4", "bipartite": True}
    more = pd.DataFrame({"day": [4, 5], "user": [3, 4], "item": [2, 9], "stars": [4.5, 1.0]})
    graph, expected = mr.Graph(frame, **options), rows(mr.Graph(pd.concat([frame, more]), **options).edges())
    assert rows(graph.changed(more).edges()) == rows(graph.changed([(3, 2, 4.5)]).edges()) == expected
    assert rows(graph.changed(more[1:]).edges()) == rows(graph.changed(more).changed(remove=more).edges())
    frame.to_csv(tmp_path / "stars.csv", index=False)
    from_file = mr.Graph(tmp_path / "stars.csv", **options)
    assert rows(from_file.changed(more).edges()) == expected
    with pytest.raises(ValueError, match="name the columns"):
        from_file.changed([(3, 2, 4.5)])


def test_graphs_and_matrices_can_be_changed_and_be_changes():
    grid = nx.grid_2d_graph(3, 3)
    later = mr.Graph(grid).changed(add=[((0, 0), "hub")], remove=nx.Graph([((0, 1), (0, 0))]))
    later = later.changed(nx.empty_graph(["alone"]))
    grid.add_edge((0, 0), "hub"), grid.remove_edge((0, 0), (0, 1)), grid.add_node("alone")
    assert later.pagerank().to_dict() == pytest.approx(nx.pagerank(grid, tol=1e-14, max_iter=999))
    assert "hub" in later and (9, 9) not in later and [] not in later
    graph = mr.Graph([(0, 1)]).changed(nx.path_graph([7, 8])).changed(sparse.eye(3, k=-2, format="csr"))
    assert rows(graph.edges()) == [("0", "1"), ("2", "0"), ("7", "8"), ("8", "7")]
    assert 7 in graph and "7" in graph and 3 not in graph and None not in graph


def test_a_saved_graph_is_what_the_command_converts(tmp_path, mpirank):
    chance = random.Random(1)
    edges = [(f"n{chance.randrange(50)}", f"n{chance.randrange(60)}", chance.random()) for _ in range(300)]
    (tmp_path / "all.txt").write_text("".join(f"{source} {target} {weight}\n" for source, target, weight in edges))
    graph = mr.Graph(edges[:290], weighted=True).changed(edges[290:])
    for ending in ("mpg", "csv"):
        graph.save(ours := tmp_path / f"ours.{ending}")
        theirs = tmp_path / f"theirs.{ending}"
        mpirank("convert", "all.txt", "--weighted", "-o", theirs)
        assert ours.read_bytes() == theirs.read_bytes()
    assert sorted(pl.DataFrame(graph.edges()).rows()) == sorted(edges)
    mr.Graph(nx.path_graph("abc")).save(tmp_path / "path.mpg")
    assert mr.Graph(tmp_path / "path.mpg").nodes.tolist() == ["a", "b", "c"]
    with pytest.raises(FileNotFoundError):
        graph.save(tmp_path / "nowhere" / "graph.mpg")


@pytest.mark.parametrize("epsilon", [None, 1e-6])
def test_a_subset_is_its_list_on_every_version(epsilon):
    graph = mr.Graph(list(nx.gnm_random_graph(300, 2000, seed=2, directed=True).edges))
    evens, thirds = list(range(0, 400, 2)), list(range(0, 2000, 3))
    only, exclude = graph.subset(evens), graph.subset(np.array(thirds))
    for version in (graph, graph.changed([(5, 350), (5, 351), (5, 360), (350, 2)]), graph):
        everything = version.pagerank(personalize=[5], epsilon=epsilon).to_dict()
        expected = {node: score for node, score in everything.items() if score and node % 2 == 0 and node % 3}
        for kept in ({"only": only, "exclude": exclude}, {"only": evens, "exclude": thirds}):
            assert version.pagerank(personalize=[5], epsilon=epsilon, **kept).to_dict() == expected
            assert version.pagerank_many([5], epsilon=epsilon, **kept)[0].to_dict() == expected
        assert (350 in expected) == (350 in version)
    assert set(graph.suggest(7, only=only)["source"] % 2) == {0}


def test_versions_are_ranked_side_by_side_and_keep_no_ancestors():
    versions = [mr.Graph(list(nx.gnm_random_graph(2000, 9000, seed=3, directed=True).edges))]
    for node in range(40):
        versions.append(versions[-1].changed([(0, 100 + node), (node, 3000 + node)]))

    def query(graph):
        return graph.pagerank(personalize=[0], epsilon=1e-5).to_dict()

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(query, versions * 3)) == list(map(query, versions)) * 3
    middle = weakref.ref(versions[20]._nodes)
    del versions[:-1]
    gc.collect()
    assert middle() is None


def test_a_pickle_of_an_earlier_release_ranks_but_does_not_change():
    shares = (np.array([0, 0, 1], np.uint32), np.array([1, 2, 0], np.uint32), np.array([0.25, 0.75, 1.0]))
    graph = mr._graph._restored(shares, np.array(["a", "b", "c"], object), False, None, None)
    expected = mr.pagerank([("a", "b", 1), ("a", "c", 3), ("b", "a", 7)], weighted=True)
    for copy in (graph, pickle.loads(pickle.dumps(graph))):
        assert distance(copy.pagerank(), expected) <= 2e-9
        with pytest.raises(ValueError, match="earlier release"):
            copy.changed([("c", "a", 1)])
