"""The C library, installed under a prefix and used from outside the checkout."""

import os
import subprocess
from pathlib import Path

import pytest

REPO = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("prefix")
    subprocess.run([REPO / "scripts/install-c", prefix], env=os.environ | {"PROFILE": "dev"}, check=True)
    environment = os.environ | {"PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig", "REPO": str(REPO)}

    def run(script):
        done = subprocess.run(["bash", "-ec", script], cwd=prefix, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def scores(lines):
    return {int(node): float(score) for node, score in map(str.split, lines)}


@pytest.mark.parametrize("library", ["$(pkg-config --libs mpirank)", "lib/libmpirank.a -lm"])
def test_the_example_gives_the_commands_bits(shell, library):
    shell(f'mpicc "$REPO/docs/examples/ring.c" $(pkg-config --cflags mpirank) {library} -o ring')
    edges = "".join(f"{node} {(node + 1) % 12}\n{node} {node * node % 12}\n" for node in range(12))
    expected = scores(shell(f'echo "{edges}" | "$MPIRANK" rank - -d 0.9 -o -').splitlines()[1:])
    for processes in (2, 4):
        assert scores(shell(f"timeout 60 mpirun --oversubscribe -n {processes} ./ring").splitlines()) == expected


def test_all_processes_agree_on_a_refusal(shell):
    shell('mpicc "$REPO/tests/c/refusals.c" $(pkg-config --cflags --libs mpirank) -o refusals')
    assert shell("timeout 60 mpirun --oversubscribe -n 3 ./refusals 2>&1") == ""
