"""What is measured, and the targets that it is held to. Each module is a suite, with a function `run`."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..graphs import Graph
from ..programs import Run, Runner, medians
from ..tables import Targets


@dataclass(frozen=True)
class Bench:
    runner: Runner
    args: argparse.Namespace
    targets: Targets

    def graphs(self, *names: str) -> list[Graph]:
        """Those of `names` that were asked for."""
        return [self.runner.shelf.get(name) for name in names if name in self.args.graphs]

    def earlier(self) -> Runner:
        """Runs the build that `--earlier` names."""
        return replace(self.runner, shelf=replace(self.runner.shelf, mpirank=self.args.earlier))

    def compare(self, *programs: Callable[[], Run]) -> list[Run]:
        turns = {f"{at + 1} of {len(programs)}": program for at, program in enumerate(programs)}
        return list(medians(turns, self.args.repeat).values())
