"""Kernels of the family bootstrap: Poisson(1) counts, and tallies weighted by them."""

import math

import numpy as np

from famrisk.jit import kernel

# P(count <= k) on the scale of a 32-bit draw. Counts above 12 are rarer than one draw can tell.
_STEPS = tuple(
    np.uint32(min(2**32 - 1, sum(math.exp(-1) / math.factorial(j) for j in range(k + 1)) * 2**32))
    for k in range(12)
)


@kernel
def poisson_counts(families: np.ndarray, salts: np.ndarray, out: np.ndarray) -> None:
    """out[f, r] from the 64-bit hashes of family f and of replicate r alone."""
    salt_low = salts.astype(np.uint32)
    salt_high = (salts >> np.uint64(32)).astype(np.uint32)
    for f in range(families.size):
        low = np.uint32(families[f])
        high = np.uint32(families[f] >> np.uint64(32))
        row = out[f]
        for r in range(salts.size):
            # 32-bit arithmetic throughout, so that a vector register holds many replicates.
            x = np.uint32(np.uint32(low ^ salt_low[r]) * np.uint32(0x7FEB352D))
            x = np.uint32(x ^ np.uint32(x >> np.uint32(15)))
            x = np.uint32(np.uint32(x + np.uint32(high ^ salt_high[r])) * np.uint32(0x846CA68B))
            x = np.uint32(x ^ np.uint32(x >> np.uint32(16)))
            x = np.uint32(x * np.uint32(0x21F0AAAD))
            x = np.uint32(x ^ np.uint32(x >> np.uint32(15)))
            count = np.uint32(0)
            for step in _STEPS:
                count = np.uint32(count + np.uint32(x > step))
            row[r] = count


@kernel
def add_weighted(
    cell: np.ndarray, family: np.ndarray, amount: np.ndarray, counts: np.ndarray, out: np.ndarray
) -> None:
    """out[cell, r] += amount * counts[family, r], for every entry and replicate."""
    width = counts.shape[1]
    for i in range(cell.size):
        target = out[cell[i]]
        source = counts[family[i]]
        size = np.int32(amount[i])
        for r in range(width):
            target[r] += np.int32(size * np.int32(source[r]))
