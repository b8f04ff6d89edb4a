"""Markdown tables, and the list of targets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

MB = 1e6


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)


def short(value: float) -> str:
    """About three significant digits."""
    return "" if math.isnan(value) else f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def with_ratio(value: float, reference: float) -> str:
    return "" if math.isnan(value) else f"{short(value)} ({value / reference:.1f}x)"


@dataclass
class Targets:
    rows: list[list[str]] = field(default_factory=list)

    def at_least(self, what: str, measured: float, target: float) -> None:
        self.rows.append([what, f"at least {target:g}", short(measured), "met" if measured >= target else "**missed**"])

    def at_most(self, what: str, measured: float, target: float) -> None:
        self.rows.append(
            [what, f"at most {target:.4g}", short(measured), "met" if measured <= target else "**missed**"]
        )

    def print(self) -> None:
        print_table("Targets", ["Figure", "Target", "Measured", ""], self.rows)
