"""Kernels of the family bootstrap: Poisson(1) counts, and tallies weighted by them."""

import math

import numpy as np

from famrisk.jit import kernel
from famrisk.lanes import WHOLE_LANES, any_lane, store, wholes

# P(count <= k) on the scale of a 32-bit draw. Counts above 12 are rarer than one draw can tell.
_STEPS = tuple(
    np.uint32(min(2**32 - 1, sum(math.exp(-1) / math.factorial(j) for j in range(k + 1)) * 2**32))
    for k in range(12)
)
_USUAL = 5  # one count in 1,700 is above this


@kernel
def poisson_counts(families: np.ndarray, salts: np.ndarray, out: np.ndarray) -> None:
    """out[f, r] from the 64-bit hashes of family f and of replicate r alone."""
    halves, spare = np.zeros((2, WHOLE_LANES), np.int32), np.empty(WHOLE_LANES, np.uint8)
    for first in range(0, salts.size, WHOLE_LANES):
        width = min(WHOLE_LANES, salts.size - first)
        for r in range(width):
            halves[0, r], halves[1, r] = salts[first + r], salts[first + r] >> np.uint64(32)
        low, high = wholes(halves, 0), wholes(halves, WHOLE_LANES)
        for f in range(families.size):
            x = (low ^ families[f]) * 0x7FEB352D
            x = ((x ^ (x >> 15)) + (high ^ (families[f] >> np.uint64(32)))) * 0x846CA68B
            x = (x ^ (x >> 16)) * 0x21F0AAAD
            x = x ^ (x >> 15)
            count = x > _STEPS[0]
            for step in _STEPS[1:_USUAL]:
                count = count + (x > step)
            if any_lane(x > _STEPS[_USUAL]):
                for step in _STEPS[_USUAL:]:
                    count = count + (x > step)
            if width == WHOLE_LANES:
                store(out, f * salts.size + first, count)
            else:
                store(spare, 0, count)
                for r in range(width):
                    out[f, first + r] = spare[r]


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
