"""A second real graph: the links among the pages of the installed Rust documentation."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

LINK = re.compile(rb'<a [^>]*?href="([^"#?:]+\.html)')


def folder() -> Path | None:
    if not shutil.which("rustc"):
        return None
    pages = Path(subprocess.check_output(["rustc", "--print", "sysroot"], text=True).strip(), "share/doc/rust/html")
    return pages if pages.is_dir() else None


def links(root: Path) -> NDArray[np.uint32]:
    """Pages are numbered in the order of their paths. A page links to another at most once."""
    number = {str(path): at for at, path in enumerate(sorted(root.rglob("*.html")))}
    edges: list[tuple[int, int]] = []
    for page, source in number.items():
        written = set(LINK.findall(Path(page).read_bytes()))
        paths = {os.path.normpath(os.path.join(os.path.dirname(page), link.decode())) for link in written}
        edges += sorted((source, number[path]) for path in paths if path in number)
    return np.array(edges, np.uint32)
