"""The manual's own commands and programs, run as they stand."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pyarrow.parquet as pq
import pytest

REPO = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (REPO / page).read_text(), re.DOTALL)


@pytest.fixture
def shell(tmp_path):
    shutil.copytree(REPO / "docs/examples", tmp_path, dirs_exist_ok=True)
    environment = os.environ | {"PATH": f"{Path(os.environ['MPIRANK']).parent}:{os.environ['PATH']}"}

    def run(script):
        done = subprocess.run(
            ["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=200
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def column(text, delimiter, number):
    return [row.split(delimiter)[number] for row in text.splitlines()[1:]]


def test_a_site_audit_and_its_what_if(shell, tmp_path):
    audit, what_if = blocks("docs/recipes.md", "sh")[:2]
    sources = [page.removeprefix("https://bakery.example") for page in column(shell(audit), "\t", 0)]
    assert sources == ["/docs/starter", "/docs/shaping", "/docs"] and "teleport" in (tmp_path / "shop.svg").read_text()
    pages = column((tmp_path / "pages.csv").read_text(), ",", 0)
    assert len(pages) == 7 and pages[-1] == "https://bakery.example/shop"
    node, *_, rank_a, rank_b, proven = shell(what_if).splitlines()[1].split("\t")
    assert (node, rank_a, rank_b, proven) == (pages[-1], "7", "1", "true")


def test_variants(shell):
    output = shell(blocks("docs/recipes.md", "sh")[2])
    assert float(output.splitlines()[-1].removeprefix("bakery.example\t")) == pytest.approx(1)


def test_the_questions(shell):
    output = shell("".join(blocks("docs/questions.md", "sh")))
    assert "other_links" in output and "source\ttarget\tgain" in output


def test_citations_within_years(shell):
    titles = column(shell(blocks("docs/recipes.md", "sh")[3]), "\t", -1)
    assert titles == ["Wild yeasts of rye", "Cold proofing, revisited", "A survey of sourdough"]


def test_next_items(shell, tmp_path):
    shell(blocks("docs/recipes.md", "sh")[4])
    table = pq.read_table(tmp_path / "next.parquet").to_pydict()
    assert (table["query"][0], table["node"][0], table["id"][0], len(table["node"])) == ("1", "item_id:3", 3, 10)


def test_baskets(shell, tmp_path):
    shell(blocks("docs/recipes.md", "sh")[5])
    table = (tmp_path / "suggestions.tsv").read_text()
    assert column(table, "\t", 0) == ["baking"] * 5 + ["dairy"] * 5
    assert column(table, "\t", 1)[::5] == ["Breads", "Cheese"]


def test_a_published_web_graph(shell, tmp_path):
    shared = REPO.parent / "shared"
    if not (shared / "data/web").exists():
        (pytest.fail if "CI" in os.environ and shared.exists() else pytest.skip)("../shared/data is missing")
    shutil.copytree(shared / "data/web", tmp_path, dirs_exist_ok=True)
    (tmp_path / "hosts").write_text("localhost slots=4\n")
    shell(blocks("docs/recipes.md", "sh")[6])
    assert pq.read_metadata(tmp_path / "scores.parquet").num_rows == 325_557


def test_the_tour(shell):
    assert len(shell(blocks("docs/commands.md", "sh")[0]).split("node\tscore\n")[1].splitlines()) == 3


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_examples(page, capsys, monkeypatch, tmp_path):
    programs = list(blocks(page, "python"))
    monkeypatch.chdir(tmp_path)
    for program in programs:
        exec(program, {})
    assert "[('ash', 0.397" in capsys.readouterr().out
