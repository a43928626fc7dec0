"""Kernels of the Cox bootstrap. Replicates lie innermost, so that one pass tallies a block of them."""

import numpy as np

from famrisk.jit import kernel, prefetch
from famrisk.lanes import WHOLE_LANES, store, wholes

_AHEAD = 16  # entries: families come in no order, so their counts are fetched early
_CELLS_AHEAD = 4
_MOST = 127  # an amount is one byte


@kernel
def sort_entries(
    entry: np.ndarray,
    exit: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    lines: np.ndarray,
    slots: int,
    event_cell: np.ndarray,
    event_family: np.ndarray,
    cells: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A shard as (cell, family, amount) entries in order of cell: +1 at entry, -1 at exit, +1 for an event.

    Neighbouring entries of one family merge. Returns the cells in use, where each ends, and the entries.
    """
    ends = np.zeros(cells + 1, np.int64)
    for i in range(entry.size):
        if lines[pattern[i]] >= 0 and entry[i] < exit[i]:
            base = lines[pattern[i]] * slots
            ends[base + entry[i] + 1] += 1
            if exit[i] < slots:
                ends[base + exit[i] + 1] += 1
    for cell in event_cell:
        ends[cell + 1] += 1
    for cell in range(cells):
        ends[cell + 1] += ends[cell]

    signed = np.empty(ends[cells], np.int32)  # a family's position, complemented for an exit
    for i in range(entry.size):
        if lines[pattern[i]] >= 0 and entry[i] < exit[i]:
            base = lines[pattern[i]] * slots
            signed[ends[base + entry[i]]] = family[i]
            ends[base + entry[i]] += 1
            if exit[i] < slots:
                signed[ends[base + exit[i]]] = ~family[i]
                ends[base + exit[i]] += 1
    for i in range(event_cell.size):
        signed[ends[event_cell[i]]] = event_family[i]
        ends[event_cell[i]] += 1

    amounts = np.empty(signed.size, np.int8)
    used = np.empty(min(cells, signed.size), np.int32)
    used_ends = np.empty(used.size, np.int32)
    kept = count = position = 0
    for cell in range(cells):
        first = kept
        while position < ends[cell]:
            own, sign = (signed[position], 1) if signed[position] >= 0 else (~signed[position], -1)
            position += 1
            if kept > first and signed[kept - 1] == own and abs(amounts[kept - 1] + sign) <= _MOST:
                amounts[kept - 1] += sign
            else:
                signed[kept], amounts[kept] = own, sign
                kept += 1
        if kept > first:
            used[count], used_ends[count] = cell, kept
            count += 1
    return used[:count], used_ends[:count], signed[:kept], amounts[:kept]


@kernel
def add_entries(
    cells: np.ndarray,
    ends: np.ndarray,
    family: np.ndarray,
    amount: np.ndarray,
    counts: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[cell, r] += amount * counts[family, r]. Both have WHOLE_LANES replicates."""
    first = 0
    for c in range(cells.size):
        prefetch(out, cells[np.uint64(min(c + _CELLS_AHEAD, cells.size - 1))] * WHOLE_LANES)
        total = wholes(out, cells[c] * WHOLE_LANES)
        for i in range(first, ends[c]):
            prefetch(counts, family[np.uint64(min(i + _AHEAD, family.size - 1))] * WHOLE_LANES)
            total = total + amount[np.uint64(i)] * wholes(counts, family[np.uint64(i)] * WHOLE_LANES)
        store(out, cells[c] * WHOLE_LANES, total)
        first = ends[c]


@kernel
def cumulate(tally: np.ndarray, sources: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    """out[r, line, slot]: the rows at risk, over the tally's lines sources[starts[line]:starts[line + 1]]."""
    width, slots = out.shape[0], out.shape[2]
    running = np.empty(width, np.int32)
    tile = np.empty((16, width), np.int32)  # transposed a cache line at a time
    for line in range(out.shape[1]):
        for r in range(width):
            running[r] = 0
        for first in range(0, slots, 16):
            length = min(16, slots - first)
            for t in range(length):
                for s in range(starts[line], starts[line + 1]):
                    cell = np.uint64(sources[s] * slots + first + t)
                    for r in range(width):
                        running[r] += tally[cell, r]
                for r in range(width):
                    tile[t, r] = running[r]
            for r in range(width):
                for t in range(length):
                    out[r, line, np.uint64(first + t)] = tile[t, r]


@kernel
def cells_in_use(tally: np.ndarray) -> np.ndarray:
    """Those that are not 0 in every replicate."""
    used, count = np.empty(tally.shape[0], np.int64), 0
    for cell in range(tally.shape[0]):
        bits = np.int32(0)
        for r in range(tally.shape[1]):
            bits |= tally[cell, r]
        used[count] = cell
        count += bits != 0
    return used[:count]
