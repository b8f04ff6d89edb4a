"""`explain`, `suggest` and `compare`, against networkx and SciPy."""

import mpirank
import networkx as nx
import polars as pl
import pytest
from scipy.stats import kendalltau


def score(graph, node):
    return nx.pagerank(graph, tol=1e-14, max_iter=1000)[node]


def test_a_networkx_graph_keeps_its_nodes_and_its_mirrors():
    grid = nx.grid_2d_graph(3, 4)
    graph, corner = mpirank.Graph(grid), (0, 0)
    links = graph.suggest(corner, top=2)
    for source, gain in zip(links["source"], links["gain"], strict=True):
        assert gain == pytest.approx(score(nx.Graph([*grid.edges, (source, corner)]), corner) - score(grid, corner))
    parts = graph.explain(corner).to_pandas()
    assert set(parts["source"].dropna()) == {(0, 1), (1, 0)}
    assert parts["score"].sum() == pytest.approx(score(grid, corner))


def test_tables_go_into_polars_with_their_types_and_gaps(tmp_path):
    graph = mpirank.Graph(list(nx.gnm_random_graph(60, 300, seed=1, directed=True).edges))
    parts = pl.DataFrame(graph.explain([3, 4], top=1))
    assert parts["source"].dtype == pl.Int64 and parts["source"].is_null().equals(parts["part"] != "link")
    before, after = graph.pagerank(), graph.pagerank(damping=0.5)
    changes = mpirank.compare(before, after)
    assert changes.report["kendall_tau"] == pytest.approx(kendalltau(before.scores, after.scores).statistic)
    assert pl.DataFrame(changes)["proven"].all() and changes["node"].dtype.kind == "i"
    (tmp_path / "theirs.txt").write_text("3 0.5\n99 0.5\n")
    frame = mpirank.compare(before, tmp_path / "theirs.txt", top=2).to_pandas()
    assert list(frame["node"]) == [99, 3] and list(frame["rank_a"].isna()) == [True, False]
    assert frame["proven"].isna().all()
