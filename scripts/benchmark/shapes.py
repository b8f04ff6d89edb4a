"""Writing a plain list of integer edges as real files would hold it."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from .graphs import Shelf


@dataclass(frozen=True)
class Shape:
    # Shapes with one ending share a file. The plain file has none.
    ending: str = ""
    reading: tuple[str, ...] = ()


SHAPES = {
    "plain": Shape(),
    "dedupe": Shape("", ("--dedupe",)),
    "weighted": Shape("weights.txt", ("--weighted",)),
    "counts": Shape("counts.txt", ("--weighted",)),
    "ratings": Shape("ratings.txt", ("--weighted",)),
    "third column": Shape("weights.txt"),
    "64-bit ids": Shape("wide.txt"),
    "names": Shape("names.txt"),
    "names and weights": Shape("names.weights.csv", ("--weighted",)),
    "URLs": Shape("urls.txt"),
    "quoted": Shape("quoted.csv"),
    "gzip": Shape("txt.gz"),
    "zstd": Shape("txt.zst"),
    "Parquet": Shape("parquet"),
}


def write_shape(shelf: Shelf, shape: str, plain: Path) -> Path:
    ending = SHAPES[shape].ending
    path, partial = shelf.work / f"{plain.stem}.{ending}", shelf.work / "partial"
    if not ending or path.exists():
        return path if ending else plain
    if shape in ("gzip", "zstd"):
        with partial.open("wb") as file:
            subprocess.run([shape, "-c", plain], stdout=file, check=True)
    else:
        write_table(plain, ending.split("."), partial)
    return partial.rename(path)


def write_table(plain: Path, traits: list[str], path: Path) -> None:
    table = pl.read_csv(plain, separator=" ", has_header=False, new_columns=["source", "target"], comment_prefix="#")
    node, random = pl.all(), np.random.default_rng(1)
    if "wide" in traits:
        table = table.select(node.hash(1))
    if "names" in traits:
        # Multiplying by a number prime to ten permutes the ten digits.
        table = table.select(("user_" + (node * 2_654_435_761 % 10**10).cast(pl.String).str.zfill(10)).name.keep())
    if "urls" in traits:
        url = "http://www.site{}.example/pages/{}.html"
        table = table.select(pl.format(url, pl.col(end) // 400, pl.col(end)).alias(end) for end in table.columns)
    if "weights" in traits:
        table = table.with_columns(weight=random.integers(1, 10_000, len(table)) / 1000)
    if "counts" in traits:
        table = table.with_columns(weight=random.geometric(0.3, len(table)))
    if "ratings" in traits:
        table = table.with_columns(weight=random.integers(1, 11, len(table)) / 2)
    if "parquet" in traits:
        table.write_parquet(path)
    else:
        is_csv, quoting = "csv" in traits, "always" if "quoted" in traits else "never"
        separator = "," if is_csv else " "
        table.write_csv(path, include_header=is_csv, separator=separator, float_precision=3, quote_style=quoting)
