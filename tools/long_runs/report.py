"""What the long runs share in reading their size and printing their results."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

import numpy as np

OUTCOMES = f"{'too low':>14}{'covers':>14}{'too high':>14}"


def read_size(arguments: Sequence[str] | None, about: str | None, what: str, default: int) -> int:
    """The one argument of a run: how many studies or replicates to simulate."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("size", nargs="?", type=int, default=default, help=f"how many {what} (default {default})")
    size: int = parser.parse_args(arguments).size
    if size < 2:
        parser.error(f"size must be at least 2, got {size}")
    return size


def outcomes(lower: np.ndarray, upper: np.ndarray, truth: float) -> str:
    """The percentages of intervals below, around and above the truth, with Monte Carlo errors."""
    cells = []
    for happened in (upper < truth, (lower <= truth) & (truth <= upper), truth < lower):
        share = happened.mean()
        error = np.sqrt(share * (1 - share) / len(happened))
        cells.append(f"{100 * share:.1f} ± {100 * error:.1f}".rjust(14))
    return "".join(cells)


def print_test(result: Any, chi_square: float) -> None:
    """A bootstrap's p-value beside the chi-square's, and what became of its replicates."""
    replicates = len(result.status)
    values = result.replicates.iloc[:, 0].count()
    no_mle = (result.status == "no MLE").sum()
    error = np.sqrt(result.pvalue * (1 - result.pvalue) / values)
    print(f"{replicates:,} replicates: {values:,} gave a statistic, {no_mle:,} had no MLE")
    print(f"chi-square p = {chi_square:.3f}")
    print(f"bootstrap  p = {result.pvalue:.3f} ± {error:.3f}")
