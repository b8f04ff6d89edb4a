"""mpirank against itself: passes, traffic, memory, formats and growth."""

import subprocess
from functools import partial

from ..graphs import PUBLISHED
from ..shapes import write_shape
from ..tables import MB
from . import Bench

SIZES = [f"rmat --nodes {nodes} --edges {16 * nodes}" for nodes in (400_000, 4_000_000)]


def run(bench: Bench) -> None:
    runner, targets, shelf = bench.runner, bench.targets, bench.runner.shelf
    rank = runner.mpirank

    for graph in bench.graphs("cnr-2000"):
        run = rank(graph.text, processes=2)
        targets.at_most("cnr-2000: passes", run.passes or 0, 60)
        targets.at_most("cnr-2000: passes at damping 0.99", rank(graph.text, "--damping", "0.99").passes or 0, 320)
        sent = sum(process["bytes_sent"] for process in run.report["ranks"])
        plain = 8 * graph.nodes * graph.power_passes
        targets.at_most("cnr-2000: bytes sent, over a plain power iteration's", sent / plain, 1 / 3)

    for graph in bench.graphs("rmat22"):
        stored = graph.text.with_suffix(".mpg")
        subprocess.run([shelf.mpirank, "-q", "convert", graph.text, "-o", stored], check=True)
        text, binary = bench.compare(partial(rank, graph.text), partial(rank, stored))
        targets.at_least("rmat22: load from .mpg, against text", text.load / binary.load, 5)
        targets.at_most("rmat22: peak bytes an edge", text.peak / graph.edges, 6.5)
        targets.at_most(
            "rmat22: peak of four processes, over one's", rank(graph.text, processes=4).peak / text.peak, 0.4
        )
        bounded = rank(graph.text, "--engine", "mapreduce", "--memory", "128M", processes=2)
        targets.at_most(f"rmat22: peak MB under --memory 128M ({bounded.total:.0f} s)", bounded.peak / MB, 192)

    for graph in bench.graphs("wiki-vote"):
        threaded, serial = bench.compare(partial(rank, graph.text), partial(rank, graph.text, threads=1))
        targets.at_most("wiki-vote: milliseconds in all", 1e3 * threaded.total, 20)
        targets.at_most("wiki-vote: time with threads over time without", threaded.total / serial.total, 1)

    for graph in bench.graphs("cnr-2000"):
        packed = (shelf.data / PUBLISHED[graph.name]).with_name("cnr-2000.graph")
        text, webgraph = bench.compare(partial(rank, graph.text), partial(rank, packed))
        targets.at_most("cnr-2000: total from WebGraph, over that from text", webgraph.total / text.total, 1)

    small, large = bench.compare(*(partial(rank, shelf.generate(recipe)) for recipe in SIZES))
    targets.at_most("6.4 to 64 million edges: growth of the load time", large.load / small.load, 12)
    targets.at_most("6.4 to 64 million edges: growth of the memory", large.peak / small.peak, 10)
    named = (write_shape(shelf, "names", path) for path in map(shelf.generate, SIZES))
    small, large = bench.compare(*(partial(rank, path) for path in named))
    targets.at_most("the same with names: growth of the load time", large.load / small.load, 12)
