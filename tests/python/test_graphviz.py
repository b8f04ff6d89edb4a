"""DOT is read as Graphviz reads it."""

import random
import subprocess

import mpirank
import pytest

LIST = 'N { print("node ", $.name) } E { print("edge ", $.tail.name, " ", $.head.name, " ", $.weight) }'


def statements(rng, arrow, depth):
    def end():
        if depth < 2 and rng.random() < 0.3:
            name = rng.choice(["", "subgraph", "subgraph s", "subgraph t"])
            return f"{name} {{ {statements(rng, arrow, depth + 1)} }}"
        return rng.choice(["a", "b", '"c"', "d:port", "e", "f", "g"])

    def statement():
        weight = f"[weight={rng.randint(1, 9)}]"
        if rng.random() < 0.15:
            return f"edge {weight}"
        ends = [end() for _ in range(rng.choice([1, 2, 2, 3]))]
        attributes = rng.choice(["", "", weight, "[key=k]", f"[key=j] {weight}"]) if len(ends) > 1 else ""
        return f" {arrow} ".join(ends) + attributes

    return "; ".join(statement() for _ in range(rng.randint(1, 5 - 2 * depth)))


@pytest.mark.filterwarnings("ignore")
def test_generated_graphs(tmp_path):
    path = tmp_path / "graph.dot"
    for seed in range(300):
        rng = random.Random(seed)
        kind, arrow = rng.choice([("digraph", "->"), ("graph", "--")])
        # In a strict graph, Graphviz looks for an edge with a key only in the present subgraph.
        is_strict = rng.random() < 0.3
        body = statements(rng, arrow, 0)
        body = body.replace("[key=k]", "").replace("[key=j]", "") if is_strict else body
        path.write_text(f'{"strict " * is_strict}{kind} {{ edge [weight=""]; y {arrow} z [weight=2]; {body} }}')
        listed = subprocess.run(["gvpr", LIST, path], capture_output=True, text=True, check=True).stdout
        rows = [line.split() for line in listed.splitlines()]
        edges = [(row[1], row[2], float(row[3]) if row[3:] else 1.0) for row in rows if row[0] == "edge"]
        nodes = [row[1] for row in rows if row[0] == "node"]
        expected = mpirank.pagerank(edges, weighted=True, undirected=kind == "graph", nodes=nodes)
        assert mpirank.pagerank(path, weighted=True).to_dict() == pytest.approx(expected.to_dict()), path.read_text()


def test_a_subgraph_that_is_reopened_takes_linear_time(tmp_path):
    lines = "".join(f"subgraph c {{ n{at} }} n{at} -> n{at + 1}\n" for at in range(200_000))
    (tmp_path / "graph.dot").write_text(f"digraph {{\n{lines}}}")
    program = 'timeout 120 "$MPIRANK" info graph.dot'
    assert b"edges\t200000" in subprocess.run(program, shell=True, cwd=tmp_path, capture_output=True).stdout
