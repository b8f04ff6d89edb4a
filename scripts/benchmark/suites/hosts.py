"""Many processes on one host. Two cores cannot show a speed-up, but they do show work that grows."""

import os
import sys
from functools import partial

from ..grown import FOR_HOSTS
from ..programs import SCRIPTS, Run
from ..tables import MB, print_table, short
from . import Bench

PLAIN = "--no-shared-memory"


def run(bench: Bench) -> None:
    if FOR_HOSTS.original not in bench.args.graphs:
        return
    runner, targets = bench.runner, bench.targets
    rank = partial(FOR_HOSTS.rank, runner)
    ways: list[tuple[int, tuple[str, ...]]] = [(1, ()), (2, ()), (16, ()), (32, ()), (16, (PLAIN,))]
    runs = bench.compare(*(partial(rank, *options, processes=processes) for processes, options in ways))
    idle = runner.shelf.generate("erdos --nodes 100 --edges 100")
    held = [
        run.all_peaks - runner.mpirank(idle, *options, processes=processes).all_peaks
        for run, (processes, options) in zip(runs, ways, strict=True)
    ]
    rows = [
        [" ".join([str(processes), *options]), *map(short, (build(run), run.solve, memory / MB, sent(run) / MB))]
        for (processes, options), run, memory in zip(ways, runs, held, strict=True)
    ]
    print_table(FOR_HOSTS.name, ["Processes", "Build, s", "Solve, s", "Above idle, MB", "Sent, MB"], rows)

    threads, two, sixteen = runs[:3]
    targets.at_most("memory of 32 processes over one's", held[3] / held[0], 1.3)
    targets.at_most("GB through MPI in the solve of 16 processes", sent(sixteen) / 1e9, 0.2)
    work = (build(sixteen) + sixteen.solve) / (build(threads) + threads.solve)
    targets.at_most("build and solve of 16 processes over two threads'", work, 1.5)
    whole = two.without_launcher / threads.without_launcher
    targets.at_most("whole command on two processes over two threads, less the launcher", whole, 1.1)
    for options in ((), (PLAIN,)):
        engines = (partial(rank, *options, "--engine", name, processes=2) for name in ("alltoallv", "allgatherv"))
        exchanging, gathering = map(build, bench.compare(*engines))
        targets.at_most(" ".join(["build of alltoallv over allgatherv's", *options]), exchanging / gathering, 1.5)

    if os.geteuid() != 0:
        print("skipped the network: making namespaces needs root", file=sys.stderr)
        return
    ratio = network_bytes(bench, 4) / network_bytes(bench, 1)
    targets.at_most("bytes on the network of two hosts, with four processes each over one", ratio, 1.1)


def build(run: Run) -> float:
    return run.load - run.parse


def sent(run: Run) -> float:
    return float(sum(process["bytes_sent"] for process in run.report["ranks"]))


def network_bytes(bench: Bench, per_host: int) -> int:
    """In a whole run, as the first host's network device counts them."""
    launch = (
        f'mpirun --host host1:{per_host},host2:{per_host} "$0" rank "$1" -t 1 -q >/dev/null && '
        "cat /sys/class/net/eth0/statistics/[rt]x_bytes"
    )
    command = [SCRIPTS / "test-cluster", "--hosts", "2", "--", "bash", "-c", launch]
    output, _, _ = bench.runner.execute([*map(str, command), bench.runner.shelf.mpirank, FOR_HOSTS.text(bench.runner)])
    return sum(map(int, output.split()))
