import os
import subprocess

import pytest


@pytest.fixture
def mpirank(tmp_path):
    def run(*arguments, processes=1):
        command = ["mpirun", "-n", processes, os.environ["MPIRANK"], "-q", *arguments]
        return subprocess.run(
            list(map(str, command)), cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True, timeout=120
        ).stdout

    return run
