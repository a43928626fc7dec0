"""The family bootstrap's common parts: Poisson(1) counts, weighted tallies and percentile intervals."""

import math
from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from famrisk.hashing import mix, mix_pair
from famrisk.lanes import WHOLE_LANES, aligned
from famrisk.stats import resample_kernels as kernels
from famrisk.tallies import blocks

BLOCK = WHOLE_LANES  # replicates tallied in one pass: a family's counts then fill one cache line


def family_counts(family_keys: np.ndarray, seed: int, replicates: Sequence[int]) -> np.ndarray:
    """How often each replicate repeats each family: uint8 (families, replicates).

    A count depends on the seed, the replicate's number and the family's 64-bit key alone.
    """
    numbers = np.array(replicates, dtype=np.uint64)
    salts = mix_pair(np.full(len(numbers), seed % 2**64, dtype=np.uint64), numbers)
    counts = aligned((len(family_keys), len(numbers)), np.uint8, np.empty)
    kernels.poisson_counts(mix(family_keys), salts, counts)
    return counts


def resampled_cells(
    cell: np.ndarray,
    family: np.ndarray,
    amount: np.ndarray,
    family_keys: np.ndarray,
    cells: int,
    seed: int,
    replicates: range,
) -> np.ndarray:
    """Each replicate's table of counts: int64 (cells, replicates).

    Entry i puts amount[i] in cell[i], once for each repeat of the family family_keys[family[i]].
    Tables from shards add up.
    """
    entries = [np.ascontiguousarray(part, dtype=np.int32) for part in (cell, family, amount)]
    tables = [np.zeros((cells, 0), dtype=np.int64)]
    for block in blocks(replicates, BLOCK):
        tables.append(np.zeros((cells, len(block)), dtype=np.int64))
        kernels.add_weighted(*entries, family_counts(family_keys, seed, block), tables[-1])
    return np.hstack(tables)


def _quantile(ordered: np.ndarray, share: float) -> float:
    """R's default quantile (type 7), which stays defined beside infinite values."""
    position = min(max(share, 0.0), 1.0) * (len(ordered) - 1)
    below, above = float(ordered[math.floor(position)]), float(ordered[math.ceil(position)])
    return below if below == above else below + (position % 1) * (above - below)


class Summary(TypedDict):
    replicates: int
    ci: list[Any] | None
    mc_error: list[Any] | None  # each limit's Monte Carlo standard error
    failed: int


def summarise(values: np.ndarray, level: float = 0.95) -> Summary:
    """The percentile interval of one quantity's replicates. Those that are NaN failed, and are left out."""
    ordered = np.sort(values[~np.isnan(values)])
    summary = Summary(replicates=len(values), ci=None, mc_error=None, failed=len(values) - len(ordered))
    if len(ordered) < 2:
        return summary
    tail = (1 - level) / 2
    # A quantile's rank is binomial; half the span of one standard deviation each way is its error.
    spread = math.sqrt(tail * (1 - tail) / len(ordered))
    shares = (tail, 1 - tail)
    return summary | {
        "ci": [_quantile(ordered, share) for share in shares],
        "mc_error": [(_quantile(ordered, s + spread) - _quantile(ordered, s - spread)) / 2 for s in shares],
    }
