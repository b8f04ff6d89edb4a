"""Tables in and tables out, against the command."""

import io
import pickle
from pathlib import Path

import duckdb
import mpirank as mr
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

EDGES = pd.DataFrame(nx.gnm_random_graph(60, 400, seed=3, directed=True).edges, columns=["source", "target"])
FORMS = [lambda frame: frame, pl.from_pandas, pa.Table.from_pandas, duckdb.from_df]


@pytest.fixture
def command(mpirank, tmp_path):
    EDGES.to_csv(tmp_path / "g.csv", index=False)

    def run(*arguments, **files):
        for name, frame in files.items():
            frame.to_csv(tmp_path / name, index=False)
        text = mpirank("rank", "g.csv", *arguments, "-o", "-")
        return pd.read_csv(io.StringIO(text), sep="\t", float_precision="round_trip", keep_default_na=False)

    return run


@pytest.mark.parametrize("form", FORMS)
def test_any_table_stands_for_a_side_file(form, command):
    seeds = pd.DataFrame({"weight": [2.0, 1.0], "node": [7, 9]})
    moves, kept = pd.DataFrame({"from": [1, 2], "to": [2, 3]}), pd.DataFrame({"node": range(3, 50)})
    expected = command("--personalize", "s", "--merge", "m", "--keep-nodes", "k", s=seeds, m=moves, k=kept)
    graph = pickle.loads(pickle.dumps(mr.Graph(EDGES, merge=form(moves), keep_nodes=form(kept))))
    pd.testing.assert_frame_equal(graph.pagerank(personalize=form(seeds)).table().to_pandas(), expected)


@pytest.mark.parametrize("form", FORMS)
def test_queries_in_a_table_give_the_commands_rows(form, command):
    queries = pd.DataFrame({"query": ["b", "a", "b"], "node": [1, 2, 3]})
    table = mr.Graph(EDGES).pagerank_table(form(queries), top=4).to_pandas()
    pd.testing.assert_frame_equal(table, command("--queries", "q", "--top", 4, q=queries), check_dtype=False)


def test_further_columns_and_sums_are_the_commands(command):
    groups = pd.DataFrame({"node": range(60), "group": [f"g{node % 4}" for node in range(60)]})
    columns, ranking = ["rank", "in_degree", "out_degree", "relative", "log_scale"], mr.pagerank(EDGES)
    expected = command("--with", ",".join(columns), "--within", "m", "--top", 3, m=groups)
    pd.testing.assert_frame_equal(ranking.table(columns, within=groups, top=3).to_pandas(), expected, check_dtype=False)
    sums = ranking.sum_by(dict(groups.to_numpy())).table().to_pandas()
    pd.testing.assert_frame_equal(sums, command("--sum-by", "m"), check_dtype=False)
    assert len(pickle.loads(pickle.dumps(ranking)).table("rank")) == 60


def test_kinds_categories_and_masks():
    visits = pd.DataFrame({"user": [1, 1, 2], "item": [1, 2, 1], "how": ["buy", "see", "see"]})
    graph = mr.Graph(visits, bipartite=True, weight="how", weight_map={"buy": 5, "*": 1})
    table = pickle.loads(pickle.dumps(graph)).pagerank(only="item:").table(["kind", "id"])
    assert (table["kind"].tolist(), table["id"].tolist()) == (["item", "item"], [1, 2])
    assert sorted(graph.edges()["weight"]) == [1, 1, 1, 1, 5, 5]
    graph = mr.Graph(EDGES)
    assert graph.pagerank(exclude=graph.nodes > 2).nodes.tolist() == [0, 1, 2]
    assert graph.changed(remove_nodes=graph.nodes > 2).nodes.tolist() == [0, 1, 2]


def test_declared_weights_count():
    club = nx.karate_club_graph()
    weighted, plain = (nx.pagerank(club, weight=weight, tol=1e-14, max_iter=999) for weight in ("weight", None))
    margins = nx.to_pandas_adjacency(club).assign(All=lambda frame: frame.sum(axis=1))
    margins.loc["All"] = margins.sum()
    for data in (
        club,
        sparse.csr_array(nx.to_numpy_array(club)),
        list(club.to_directed().edges(data="weight")),
        margins,
    ):
        assert mr.pagerank(data).to_dict() == pytest.approx(weighted, abs=1e-9)
        assert mr.pagerank(data, unweighted=True).to_dict() == pytest.approx(plain, abs=1e-9)
    smaller = mr.Graph(club).changed(remove_nodes=[0, 33])
    club.remove_nodes_from([0, 33])
    expected = nx.pagerank(club, personalization={5: 1}, tol=1e-14, max_iter=999)
    assert smaller.pagerank(personalize=pd.DataFrame({"node": [5]})).to_dict() == pytest.approx(expected, abs=1e-9)
    with pytest.raises(ValueError, match="unweighted"):
        mr.Graph([(1, 2)]).changed([(2, 3, 5.0)])


def test_a_pickle_of_version_1_opens_whole():
    graph = pickle.loads((Path(__file__).parents[1] / "formats/v1.pickle").read_bytes())
    visits = pd.DataFrame({"user": [1, 1, 2, 3], "item": [1, 2, 1, 2], "weight": [2, 0.5, 3, 1]})
    later = graph.changed(visits[3:]).pagerank()
    assert np.allclose(later.scores, mr.pagerank(visits, bipartite=True).scores, atol=1e-9)
    assert set(later.table("kind")["kind"]) == {"user", "item"}
