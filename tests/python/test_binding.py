import logging
import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import mpirank as mr
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

RANDOM = np.random.default_rng(4)
SOURCES, TARGETS = RANDOM.integers(0, 500, (2, 6000))
WEIGHTS = RANDOM.integers(1, 100, 6000) / 8
TREES = (["oak", "oak", "elm", "ash"], ["elm", "ash", "ash", "oak"])


def named(ids):
    return np.array([f"né {node}" for node in ids])


def read_scores(text):
    return {node: float(score) for node, score in (row.split("\t") for row in text.splitlines()[1:])}


def chunked(columns):
    table = pa.table(columns)
    return pa.concat_tables([table.slice(0, 1001), table.slice(1001)])


HOLDERS = {
    "arrays": lambda columns: tuple(columns.values()),
    "lists": lambda columns: tuple(values.tolist() for values in columns.values()),
    "strided": lambda columns: tuple(np.repeat(values, 2)[::2] for values in columns.values()),
    "series": lambda columns: tuple(map(pd.Series, columns.values())),
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "categories": lambda columns: pd.DataFrame(columns).astype({"source": "category"}),
    "polars": lambda columns: pl.DataFrame(columns).select("weight", "target", "source"),
    "arrow": chunked,
    "dictionary": lambda columns: pa.table(columns | {"target": pa.array(columns["target"]).dictionary_encode()}),
}


@pytest.mark.parametrize("ids", [np.asarray, named])
def test_every_holder_gives_the_clusters_scores(ids, mpirank, tmp_path):
    columns = {"source": ids(SOURCES), "target": ids(TARGETS), "weight": WEIGHTS}
    pd.DataFrame(columns).to_csv(tmp_path / "g.csv", index=False)
    expected = read_scores(mpirank("rank", "g.csv", "--weighted", "-o", "-", processes=3))
    for name, hold in (HOLDERS | {"path": lambda _: tmp_path / "g.csv"}).items():
        scores = mr.pagerank(hold(columns), weighted=True).to_dict()
        assert {type(node) for node in scores} == {str if ids is named else int}, name
        assert {str(node): score for node, score in scores.items()} == expected, name


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_array])
def test_every_row_of_a_matrix_is_a_node(form):
    ranking = mr.pagerank(form(np.array([[0, 3, 1, 0], [0, 0, 1, 0], [0] * 4, [0] * 4])), weighted=True)
    expected = mr.pagerank(([0, 0, 1], [1, 2, 2], [3, 1, 1]), weighted=True, node_count=4)
    assert ranking.to_dict() == expected.to_dict()
    assert ranking.nodes.tolist() == [0, 1, 2, 3]


def test_integer_ids_keep_all_their_bits():
    for ids in ([2**64 - 1, 2**53 + 1], [-5, 2**62 + 1]):
        assert set(mr.pagerank((ids, ids[::-1])).to_dict()) == set(ids)


def test_a_ranking_has_its_closed_form_and_a_true_bound():
    ranking = mr.Graph((["a", "b"], ["b", "a"])).pagerank(damping=0.5, personalize={"a": 1}, tol=1e-12)
    assert np.abs(ranking.scores - [2 / 3, 1 / 3]).sum() <= ranking.error_bound <= 1e-12
    assert [node for node, _ in ranking.top(5)] == ["a", "b"]
    assert ranking.report["nodes"] == 2


def test_many_queries_and_a_warm_start():
    graph = mr.Graph((SOURCES, TARGETS))
    queries = [{3: 1}, {7: 2, 9: 1}, [11]]
    for query, ranking in zip(queries, graph.pagerank_many(queries, top=10), strict=True):
        assert ranking.top(20) == graph.pagerank(personalize=query).top(10)
    cold = graph.pagerank()
    assert graph.pagerank(start=cold).report["iterations"] < cold.report["iterations"] / 2


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: mr.Graph("absent.txt"), FileNotFoundError, "absent.txt"),
        (lambda: mr.Graph(7), TypeError, "int"),
        (lambda: mr.Graph(([1], [2, 3])), ValueError, "differ in length"),
        (lambda: mr.Graph(([], [])), ValueError, "no "),
        (lambda: mr.Graph(([1, None], [2, 3])), ValueError, "missing"),
        (lambda: mr.Graph((np.array([1, np.nan]), [2, 3])), ValueError, "missing"),
        (lambda: mr.Graph(([1], [2], [-1.0]), weighted=True), ValueError, "weight"),
        (lambda: mr.Graph(([1], [2]), weighted=True), ValueError, "weight"),
        (lambda: mr.Graph(sparse.eye_array(2, 3)), ValueError, "square"),
        (lambda: mr.Graph(TREES, node_count=2**40), ValueError, "node"),
        (lambda: mr.pagerank(TREES, damping=1.5), ValueError, "damping"),
        (lambda: mr.pagerank(TREES, damping="high"), TypeError, "damping"),
        (lambda: mr.pagerank(TREES, dangling="away"), ValueError, "teleport"),
        (lambda: mr.pagerank(TREES, personalize={"fir": 1}), ValueError, "fir"),
        (lambda: mr.pagerank(TREES, personalize=np.ones(2)), ValueError, "3"),
        (lambda: mr.Graph(TREES).pagerank_many(["oak", "fir"]), ValueError, "fir"),
    ],
)
def test_bad_input_raises(call, kind, words):
    with pytest.raises(kind, match=words):
        call()


def test_notes_become_warnings_and_log_records(tmp_path, caplog):
    (tmp_path / "g").write_text("Paris b\nb paris\n")
    with caplog.at_level(logging.INFO, "mpirank"), pytest.warns(UserWarning, match="paris"):
        mr.Graph(tmp_path / "g")
    assert "edge list" in caplog.text
    with pytest.warns(RuntimeWarning, match="not reached"):
        mr.pagerank(TREES, max_iterations=1)


def large_graph():
    return mr.Graph(tuple(np.random.default_rng(1).integers(0, 100_000, (2, 1_000_000))), threads=2)


def test_threads_share_a_graph_and_the_gil_is_released():
    graph = large_graph()
    with ThreadPoolExecutor(4) as pool:
        tops = list(pool.map(lambda seed: graph.pagerank(personalize=[seed]).top(5), range(8)))
    assert tops == [graph.pagerank(personalize=[seed]).top(5) for seed in range(8)]

    solve = threading.Thread(target=lambda: graph.pagerank(iterations=100))
    solve.start()
    turns = 0
    while solve.is_alive():
        solve.join(0.001)
        turns += 1
    assert turns > 10


def test_a_child_ranks_after_a_fork():
    graph = large_graph()
    expected = graph.pagerank().top(3)
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(graph.pagerank().top(3) != expected))
    child.start()
    child.join(60)
    code = child.exitcode
    child.kill()
    assert code == 0


def test_ctrl_c_interrupts_a_solve_and_only_numpy_is_imported():
    script = """
import os, signal, sys, threading, mpirank
signal.signal(signal.SIGINT, signal.default_int_handler)
graph = mpirank.Graph(([1, 2], [2, 1]))
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    graph.pagerank(iterations=10**12)
except KeyboardInterrupt:
    print(graph.pagerank().top(1)[0][0], {"pandas", "scipy", "networkx", "pyarrow"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60) == "1 set()\n"


def test_ctrl_c_interrupts_a_load():
    script = """
import os, signal, threading, mpirank
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    mpirank.Graph("/dev/stdin")
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen(["yes", "1 2"], stdout=subprocess.PIPE) as endless:
        said = subprocess.check_output([sys.executable, "-c", script], stdin=endless.stdout, text=True, timeout=20)
    assert said == "stopped\n"
