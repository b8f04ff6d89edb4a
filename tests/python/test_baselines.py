"""The baselines' scores pass `mpirank verify`."""

import json
import subprocess
from pathlib import Path

import pytest

BASELINES = Path(__file__).parents[2] / "scripts" / "baselines"


@pytest.mark.parametrize(
    ("baseline", "options", "model"),
    [
        ("mrmpi", ["-n", "1"], []),
        ("mrmpi", ["-n", "3"], []),
        ("pyspark", [], []),
        ("pyspark", [], ["--dangling", "drop"]),
    ],
)
def test_scores_verify(baseline, options, model, tmp_path, mpirank):
    mpirank("generate", "rmat", "--scale", 9, "--edge-factor", 4, "-o", "graph.txt")
    model = [*model, "--damping", "0.6"]
    command = [BASELINES / baseline, tmp_path / "graph.txt", "-o", tmp_path / "scores.tsv", *options, *model]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=900).stdout
    times = json.loads(output.splitlines()[-1])
    assert 0 < times["setup"] + times["data_processing"] + times["pagerank"] <= times["total"]
    assert float(mpirank("verify", "graph.txt", "--scores", "scores.tsv", *model).split()[1]) <= 1e-9
