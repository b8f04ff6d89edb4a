"""Which rows and nodes of the data count."""

import mpirank
import numpy as np
import pytest


def test_nodes_are_merged_chosen_skipped_and_excluded():
    edges = [("a", "b"), ("b", "c"), ("c", "old"), ("c", "x"), ("x", "a")]
    graph = mpirank.Graph(edges, merge={"old": "a"}, drop_nodes=["x"])
    assert dict(graph.pagerank()) == pytest.approx({"a": 1 / 3, "b": 1 / 3, "c": 1 / 3})
    assert list(mpirank.Graph(edges, keep_nodes={"a", "x"}).nodes) == ["a", "x"]
    near = graph.pagerank(personalize=["a", "gone"], skip_unknown=True, exclude=["b"], epsilon=1e-6)
    assert list(near) == ["a", "c"] and near.get("b") is None and near.get("a") == near["a"]
    assert [len(one) for one in graph.pagerank_many(["gone", "a"], skip_unknown=True)] == [0, 3]
    with pytest.raises(FileNotFoundError, match="give the node as"):
        graph.pagerank(personalize="a")
    masked = np.ma.array([1.0, 5.0, 5.0], mask=[False, True, True])
    assert graph.pagerank(personalize=masked).to_dict() == graph.pagerank(personalize=["a"]).to_dict()


def test_a_filter_compares_by_the_columns_type(tmp_path):
    import datetime

    import pandas as pd
    import polars as pl

    days = [datetime.date(2024, 1, day) for day in (3, 4, 3)]
    frame = pd.DataFrame({"source": [1, 2, 3], "target": [2, 3, 1], "day": days, "stars": [4.0, 2.5, 4.0]})
    frame["ok"] = pd.array([True, None, True], "boolean")
    frame["wait"] = pd.to_timedelta([60, 1, 60], "s")
    frame.to_parquet(tmp_path / "edges.parquet")
    for data in (frame, pl.from_pandas(frame), tmp_path / "edges.parquet"):
        for where in ("ok=true", "day=2024-01-03", "day != 20240104", "stars=4", "stars in 4,5", "wait>=60s"):
            assert mpirank.Graph(data, columns="source,target", where=where).edge_count == 2, where


@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table", "values"])
def test_each_json_orientation_of_pandas_is_the_same_graph(tmp_path, orient):
    import pandas as pd

    frame = pd.DataFrame({"source": list("abcdeab"), "target": list("bcdeacd")})
    frame.to_json(tmp_path / "edges.json", orient=orient)
    assert mpirank.pagerank(tmp_path / "edges.json").to_dict() == mpirank.pagerank(frame).to_dict()


def test_a_name_with_a_nul_comes_back_from_the_score_table(tmp_path):
    import subprocess

    import polars as pl

    pl.DataFrame({"source": ["a\0b", "c"], "target": ["c", "d"]}).write_parquet(tmp_path / "g.parquet")
    script = '"$MPIRANK" rank g.parquet -o s.tsv && "$MPIRANK" verify g.parquet --scores s.tsv'
    subprocess.run(script, shell=True, cwd=tmp_path, check=True)
