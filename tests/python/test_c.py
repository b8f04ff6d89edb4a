"""The C library, installed under a prefix and used from outside the checkout."""

import os
import re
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


def test_a_caller_keeps_its_floating_point_mode_and_survives_a_lack_of_memory(shell):
    shell('mpicc "$REPO/tests/c/guest.c" $(pkg-config --cflags --libs mpirank) -lm -o guest')
    assert shell("timeout 120 mpirun -n 1 ./guest 2>&1") == ""
    assert "libmpirank.so.0" in shell("readelf -d guest")


def test_every_example_of_the_manual(shell):
    blocks = re.findall(r"```(\w+)\n(.*?)```", (REPO / "docs/c.md").read_text(), re.DOTALL)
    names = {"fortran": "three.f90", "python": "three.py"}
    shell('cp "$REPO/docs/examples/ring.c" .')
    for language, text in blocks:
        if language in names:
            shell(f"cat > {names[language]} <<'END'\n{text}END")
    commands = [line for language, text in blocks if language == "sh" for line in text.splitlines()]
    script = "\n".join(line for line in commands if not line.startswith(("scripts/", "export ")))
    script = script.replace("docs/examples/", "").replace("mpirun", "timeout 60 mpirun").replace("~/.local", "$PWD")
    lines = shell(script).splitlines()
    # The last of the chain 0 -> 1 -> 2 is asked for from Fortran and from Python.
    assert len(lines) == 12 + 2 + 2 and sum("0.474412" in line for line in lines) == 2 + 2

    fortran = dict(blocks)["fortran"].replace("use mpi_f08", "use mpi").replace("MPI_Init()", "MPI_Init(code)")
    fortran = fortran.replace("rank)\n", "rank, code)\n").replace("MPI_Finalize()", "MPI_Finalize(code)")
    shell(f"cat > old.f90 <<'END'\n{fortran}END")
    shell("mpifort -ffpe-trap=invalid,zero,overflow old.f90 $(pkg-config --cflags --libs mpirank-fortran) -o old")
    assert "0.474412" in shell("timeout 60 mpirun -n 2 ./old")
