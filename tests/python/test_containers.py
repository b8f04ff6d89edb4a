"""One graph in every container gives the same scores or a clear refusal, and results join what users hold."""

import io
import pickle
import random

import igraph
import mpirank
import networkx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest
from scipy import sparse

NUMBERS = ["i1", "u1", "<i2", ">i2", "<u4", ">u4", "i8", ">i8", "u8", "f2", "f4", ">f8", "U3", ">U3", "S3", "O"]


def scores(data, **options):
    return {str(node): score for node, score in mpirank.pagerank(data, **options).to_dict().items()}


def strided(values):
    records = np.zeros(len(values), [("pad", "i1"), ("value", values.dtype)])
    records["value"] = values
    return [values, np.repeat(values, 2)[::2], values[::-1].copy()[::-1], records["value"]]


def containers(sources, targets):
    for kind in NUMBERS:
        yield from zip(strided(sources.astype(kind)), strided(targets.astype(kind)), strict=True)
    frame, pairs = pd.DataFrame({"a": sources, "b": targets}), np.column_stack([sources, targets])
    yield from (pairs, pairs.T, pairs.tolist(), list(map(tuple, pairs)), frame.set_index("a"))
    yield from (frame.astype(kind) for kind in ("Int16", "category", "string", "int32[pyarrow]", "float32", object))
    yield frame.astype(str).to_records(index=False)
    yield frame.groupby("a").agg(list)
    yield (list(sources.astype(np.float32)), targets.tolist())
    polars = pl.from_pandas(frame)
    yield from (polars.cast(kind) for kind in (pl.Int128, pl.String, pl.UInt16, pl.Decimal(9, 0)))
    yield polars.lazy().with_columns(nothing=None, huge=pl.lit(1, pl.Int128))
    yield polars.group_by("a").agg("b")
    yield pl.DataFrame({name: pl.Series(values.tolist(), dtype=pl.Object) for name, values in frame.items()})
    table = pa.table({"a": sources, "b": targets})
    yield table.to_reader(max_chunksize=7)
    yield pa.table({name: pa.compute.run_end_encode(table[name]) for name in "ab"})
    yield pa.table({name: table[name].cast(pa.decimal256(40, 0)) for name in "ab"})
    yield pyarrow.csv.open_csv(io.BytesIO(frame.to_csv(index=False).encode()))
    yield networkx.MultiDiGraph(pairs.tolist())
    yield igraph.Graph.TupleList(pairs.astype(str).tolist(), directed=True)


@pytest.mark.parametrize("seed", range(3))
def test_every_container_gives_the_same_scores(seed):
    sources, targets = np.random.default_rng(seed).integers(0, 40, (2, 150))
    expected = scores((sources, targets))
    for data in containers(sources, targets):
        assert scores(data) == pytest.approx(expected, abs=2e-9), repr(data)[:300]


def test_what_could_be_misread_is_refused():
    frame = pd.DataFrame({"source": [0, 1, 2], "target": [1, 2, 0]})
    graph = mpirank.Graph(frame)
    for call in (
        lambda: mpirank.Graph(frame, "source", "target"),
        lambda: mpirank.Graph(np.eye(2, dtype=int)),
        lambda: mpirank.Graph(([(0, 1), 2], [object(), 3])),
        lambda: graph.pagerank(personalize=pd.Series([2, 1])),
        lambda: graph.pagerank(personalize=[True, False, True]),
        lambda: graph.pagerank_many(np.eye(3, dtype=int)),
    ):
        with pytest.raises(TypeError):
            call()
    with pytest.raises(ValueError, match="skip_missing=True"):
        mpirank.Graph((["a", None], ["b", "a"]))


def test_floats_are_weights_in_node_order():
    graph = mpirank.Graph([(0, 1), (1, 2), (2, 0), (2, 1)])
    expected = np.array([graph.pagerank(personalize=[node]).scores for node in range(3)])
    assert (graph.pagerank(personalize=[0.0, 0.0, 1.0]).scores == expected[2]).all()
    for queries in (np.eye(3), sparse.eye_array(3), [0, 1, 2]):
        assert graph.pagerank_matrix(queries).toarray() == pytest.approx(expected, abs=1e-9)
    local = graph.pagerank_matrix([[0], [2]], top=1, epsilon=1e-12, exclude="seeds")
    assert local.toarray() == pytest.approx(expected[[0, 2]] * [0, 1, 0], abs=1e-9)
    assert graph.pagerank(personalize=[0], only=[1, 2], exclude="neighbours").nodes.tolist() == [2]


def test_frames_keep_their_meaning():
    frame = pd.DataFrame({"source": list("abca"), "target": list("bcab"), "n": [1, 2, 3, 4], "follow": [True] * 4})
    expected = scores(frame, weight="n")
    totals = frame.groupby(["source", "target"])["n"].sum()
    for data in (totals, totals.to_frame(), totals.unstack(fill_value=0)):
        assert scores(data, weighted=True) == pytest.approx(expected)
    frame.loc[0, "follow"] = False
    assert mpirank.Graph(frame, where="follow!=False").edge_count == 3
    moments = np.array([1, 2], "M8[ns]")
    assert len(mpirank.Graph((moments, moments[::-1])).nodes) == 2


def test_a_ranking_joins_and_a_graph_pickles():
    frame = pd.DataFrame({"user": ["1", "2", "2"], "friend": ["2", "1", "3"], "n": [1.0, 2.0, 5.0]})
    graph = mpirank.Graph(frame, weight="n", nodes=["7"])
    ranking = graph.pagerank()
    assert frame.join(ranking.to_pandas(), on="user")["score"].tolist() == [ranking[1], ranking["2"], ranking[2]]
    assert 7 in ranking
    assert 8 not in ranking
    assert pa.table(ranking).to_pydict() == pl.DataFrame(ranking).to_dict(as_series=False)
    assert pa.table(ranking)["node"].to_pylist() == ["1", "2", "3", "7"]
    assert mpirank.pagerank(frame.iloc[:, :2].astype("int16")).to_pandas().index.dtype == "int16"
    assert pickle.loads(pickle.dumps(graph)).pagerank().to_dict() == pytest.approx(ranking.to_dict())
    grid = pickle.loads(pickle.dumps(mpirank.Graph(networkx.grid_2d_graph(3, 3))))
    assert grid.pagerank(personalize={(1, 1): 1}).top(1)[0][0] == (1, 1)
    assert "&lt;b&gt;" in mpirank.pagerank([("<b>", "a")])._repr_html_()


@pytest.mark.parametrize("kind", [networkx.Graph, networkx.DiGraph, networkx.MultiGraph, networkx.MultiDiGraph])
def test_the_backend_follows_a_view(kind):
    chance, graph = random.Random(1), kind()
    view = networkx.subgraph_view(graph, filter_edge=lambda *edge: sum(edge) % 3 > 0)
    for _ in range(2):
        graph.add_weighted_edges_from((chance.randrange(12), chance.randrange(12), chance.random()) for _ in range(60))
        expected = networkx.pagerank(view, tol=1e-12, max_iter=1000, backend="networkx")
        assert networkx.pagerank(view, backend="mpirank") == pytest.approx(expected, abs=1e-6)
