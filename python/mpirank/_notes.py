"""The library's notes, as warnings and log records."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType


def deliver(notes: Iterable[tuple[bool, str]]) -> None:
    """Warns of what may be a mistake, and logs the rest under `mpirank`."""
    for is_warning, text in notes:
        if is_warning:
            warn(text)
        else:
            import logging

            logging.getLogger("mpirank").info("%s", text)


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """Warns at the caller's line, outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)
