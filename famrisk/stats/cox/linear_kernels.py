"""Kernels of linear_sums. The first two take Rows.columns without x, a pass's tables, and the sums."""

import numpy as np

from famrisk.jit import kernel, prefetch, vector_kernel
from famrisk.lanes import REAL_LANES, reals, store

_AHEAD = 12  # rows
_CACHE_LINE = 8  # numbers
_FAMILIES = 64  # whose sums stay in the first-level cache


@vector_kernel
def add(
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    lines: np.ndarray,
    factors: np.ndarray,
    cumulative: np.ndarray,
    at_event: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    """Add each row's amounts to its family's line of `out`, from the column `first` on."""
    width, start = np.uint64(factors.shape[2]), np.uint64(first)
    for i in range(entry.size):
        prefetch(out, family[np.uint64(min(i + _AHEAD, entry.size - 1))] * out.shape[1])
        if lines[np.uint64(pattern[i])] < 0 or entry[i] >= exit[i]:
            continue
        line, own = np.uint64(lines[np.uint64(pattern[i])]), np.uint64(family[i])
        low, high = np.uint64(entry[i]), np.uint64(exit[i])
        for k in range(width):
            slope = cumulative[high, 0, k] - cumulative[low, 0, k]
            intercept = cumulative[high, 1, k] - cumulative[low, 1, k]
            out[own, start + k] += factors[line, 0, k] * slope + factors[line, 1, k] * intercept
        if event[i]:
            for part in range(at_event.shape[1]):
                for k in range(width):
                    out[own, start + k] += factors[line, (part + 2) % 4, k] * at_event[exit[i] - 1, part, k]


@kernel
def add_in_lanes(
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    lines: np.ndarray,
    factors: np.ndarray,
    cumulative: np.ndarray,
    at_event: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    """The same for REAL_LANES columns, several times as fast."""
    step = REAL_LANES
    for i in range(entry.size):
        later = np.uint64(min(i + _AHEAD, entry.size - 1))
        for offset in range(0, 2 * step, _CACHE_LINE):
            prefetch(cumulative, entry[later] * 2 * step + offset)
            prefetch(cumulative, exit[later] * 2 * step + offset)
        line = lines[np.uint64(pattern[i])] * 4 * step
        if line < 0 or entry[i] >= exit[i]:
            continue
        low, high, own = entry[i] * 2 * step, exit[i] * 2 * step, family[i] * out.shape[1] + first
        total = reals(factors, line) * (reals(cumulative, high) - reals(cumulative, low))
        intercept = reals(cumulative, high + step) - reals(cumulative, low + step)
        total = total + reals(factors, line + step) * intercept
        if event[i]:
            for part in range(at_event.shape[1]):
                amount = reals(at_event, ((exit[i] - 1) * at_event.shape[1] + part) * step)
                total = total + reals(factors, line + (part + 2) % 4 * step) * amount
        store(out, own, reals(out, own) + total)


@kernel
def rows_with(patterns: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """np.flatnonzero(patterns[pattern]), in one pass."""
    found, count = np.empty(pattern.size + 1, np.int32), 0
    for i in range(pattern.size):
        found[count] = i
        count += patterns[np.uint64(pattern[i])]
    return found[:count]


@kernel
def moments(sums: np.ndarray, totals: np.ndarray, products: np.ndarray) -> None:
    """Add up the lines of `sums`, and their products as far as the lanes that hold the diagonal.

    BLAS takes several times as long over so tall a matrix.
    """
    width = sums.shape[1]
    for first in range(0, len(sums), _FAMILIES):
        families = range(first, min(first + _FAMILIES, len(sums)))
        for lane in range(0, width, REAL_LANES):
            total = reals(totals, lane)
            for family in families:
                total = total + reals(sums, family * width + lane)
            store(totals, lane, total)
            for k in range(lane, width, 4):
                at = k * width + lane
                a, b = reals(products, at), reals(products, at + width)
                c, d = reals(products, at + 2 * width), reals(products, at + 3 * width)
                for family in families:
                    own = reals(sums, family * width + lane)
                    a, b = a + sums[family, k] * own, b + sums[family, k + 1] * own
                    c, d = c + sums[family, k + 2] * own, d + sums[family, k + 3] * own
                for place, found in enumerate((a, b, c, d)):
                    store(products, at + place * width, found)
