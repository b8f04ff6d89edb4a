"""Files as other tools write them."""

import os
import random
import subprocess

import duckdb
import igraph
import networkx as nx
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

NAMES = ["R&D", "<b>", 'say "hi"', "Zürich", "東京", "a b", "7", "it's", "alone"]


def scores_of(mpirank, tmp_path, *arguments):
    mpirank("rank", *arguments, "--tol", "1e-12", "-o", "scores.parquet", processes=2)
    table = pq.read_table(tmp_path / "scores.parquet").to_pydict()
    return dict(zip(table["node"], table["score"], strict=True))


def weighted_edges():
    chance = random.Random(8)
    return [(*chance.choices(NAMES[:-1], k=2), chance.randrange(1, 40) / 4) for _ in range(25)]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml])
def test_what_networkx_writes(kind, write, mpirank, tmp_path):
    graph = kind()
    graph.add_nodes_from(NAMES)
    graph.add_weighted_edges_from(weighted_edges())
    write(graph, tmp_path / "g")
    expected = nx.pagerank(graph, tol=1e-14, max_iter=1000)
    assert scores_of(mpirank, tmp_path, "g", "--weighted") == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("form", ["graphml", "gml"])
def test_what_igraph_writes(directed, form, mpirank, tmp_path):
    # igraph counts an undirected self-loop twice.
    edges = [edge for edge in weighted_edges() if directed or edge[0] != edge[1]]
    graph = igraph.Graph.TupleList(edges, directed=directed, weights=True)
    graph.add_vertex("alone")
    graph.write(str(tmp_path / "g"), format=form)
    expected = dict(zip(graph.vs["name"], graph.pagerank(weights="weight"), strict=True))
    assert scores_of(mpirank, tmp_path, "g", "--weighted") == pytest.approx(expected, abs=1e-10)


def edge_table(ids):
    chance = np.random.default_rng(3)
    sources, targets = ids(chance.integers(0, 900, (2, 20_000)))
    columns = {"row": np.arange(20_000), "dst": targets, "src": sources, "weight": chance.integers(1, 9, 20_000) / 2}
    return pa.table(columns | {"year": 2020 + chance.integers(0, 3, 20_000)})


def with_duckdb(table, path):
    duckdb.from_arrow(table).write_parquet(str(path), partition_by=["year"])


WRITERS = [
    *(
        lambda table, path, codec=codec: pq.write_table(table, path, compression=codec, row_group_size=3000)
        for codec in ("none", "snappy", "gzip", "zstd", "lz4", "brotli")
    ),
    lambda table, path: pq.write_table(table, path, use_dictionary=False, data_page_version="2.0"),
    lambda table, path: pq.write_to_dataset(table, path, partition_cols=["year"]),
    lambda table, path: pl.from_arrow(table).write_parquet(path),
    with_duckdb,
]


@pytest.mark.parametrize(
    "ids", [lambda ids: ids.astype(np.int32), lambda ids: ids << 50, lambda ids: np.char.mod("é%d", ids)]
)
def test_parquet_gives_the_same_bytes_as_text(ids, mpirank, tmp_path):
    table = edge_table(ids)
    pl.from_arrow(table).write_csv(tmp_path / "g.csv")
    options = ["--weighted", "--where", "year!=2021", "-o", "-"]
    expected = mpirank("rank", "g.csv", *options)
    for number, write in enumerate(WRITERS):
        write(table, tmp_path / f"g{number}")
        assert mpirank("rank", f"g{number}", *options, processes=1 + number % 3) == expected, number


def test_a_null_is_missing_and_integer_ids_stay_integers(mpirank, tmp_path):
    pq.write_table(pa.table({"source": [1, None, 2], "target": [2, 5, 1]}), tmp_path / "g")
    assert scores_of(mpirank, tmp_path, "g", "--skip-missing") == pytest.approx({1: 0.5, 2: 0.5})
    with pytest.raises(Exception, match="exit status 2"):
        mpirank("rank", "g")


def test_integers_of_128_bits_are_the_same_nodes(mpirank, tmp_path):
    edges = pl.DataFrame({"source": [1, 300], "target": [300, -7]})
    edges.write_csv(tmp_path / "g.csv")
    edges.cast(pl.Int128).write_parquet(tmp_path / "g")
    assert mpirank("rank", "g", "-o", "-") == mpirank("rank", "g.csv", "-o", "-")


def rank_under_a_cap(path):
    command = ["bash", "-c", 'ulimit -d 300000; exec "$0" rank "$1" -t 1 -o /dev/null', os.environ["MPIRANK"], path]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_a_dictionary_of_long_names_takes_little_memory(tmp_path):
    names = pa.DictionaryArray.from_arrays(pa.array([0, 1] * 2_000, pa.int32()), ["a" * 200_000, "b" * 200_000])
    pq.write_table(pa.table({"source": names, "target": names}), tmp_path / "g")
    assert "2 nodes, 4,000 edges" in rank_under_a_cap(tmp_path / "g").stderr


def test_a_delta_header_that_claims_too_much_is_refused(tmp_path):
    table, path = pa.table({"source": ["a", "bb"], "target": ["bb", "c"]}), tmp_path / "g"
    pq.write_table(table, path, use_dictionary=False, compression="none", column_encoding="DELTA_LENGTH_BYTE_ARRAY")
    assert rank_under_a_cap(path).returncode == 0
    # Blocks of 128 in 4 parts, and then 2 values, which become 2^28.
    whole = path.read_bytes()
    at = whole.index(b"\x80\x01\x04\x02") + 3
    path.write_bytes(whole[:at] + b"\x80\x80\x80\x80\x01" + whole[at + 5 :])
    outcome = rank_under_a_cap(path)
    assert outcome.returncode == 2 and "claims more values" in outcome.stderr
