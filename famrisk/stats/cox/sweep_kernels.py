"""The sweep of a bootstrap tally, with replicates in lanes."""

from typing import Any

import numpy as np

from famrisk.jit import inlined, kernel, prefetch
from famrisk.lanes import REAL_LANES as LANES
from famrisk.lanes import if_above, reals, store

_AHEAD = 12  # cells
_SMALLEST_SHARE = 1e-9  # of the largest risk set so far; below it, what left may have rounded the rest away


@kernel
def lay_out(
    tally: np.ndarray, cells: np.ndarray, lines: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells' counts as (groups of replicates, cells, LANES), which a sweep reads straight through; their
    lines; and the parts' bounds. A part's cells of one line become one, and those of line -1 go.
    """
    place, kept, ends = np.empty(cells.size, np.int64), np.empty(cells.size, np.int64), np.zeros_like(bounds)
    latest = np.full(max(lines.max() if lines.size else 0, 0) + 1, -1)
    count = 0
    for part in range(bounds.size - 1):
        for i in range(bounds[part], bounds[part + 1]):
            if lines[i] >= 0:
                if latest[lines[i]] < ends[part]:
                    latest[lines[i]], kept[count] = count, lines[i]
                    count += 1
                place[i] = latest[lines[i]]
        ends[part + 1] = count
    width = tally.shape[1]
    counts = np.zeros((width // LANES, count, LANES), np.int32)
    for i in range(cells.size):
        for group in range(width // LANES):
            prefetch(tally, cells[min(i + _AHEAD, cells.size - 1)] * width + group * LANES)
        if lines[i] >= 0:
            cell, to = np.uint64(cells[i]), np.uint64(place[i])
            for group in range(width // LANES):
                for r in range(LANES):
                    counts[group, to, r] += tally[cell, np.uint64(group * LANES + r)]
    return counts, kept[:count], ends


@inlined
def _efron(total: Any, events: Any, failing: Any, spare: np.ndarray) -> tuple[Any, Any]:
    """What tied events add to a slot's hazard, and what they take off that of the rows that fail."""
    more = tied = total * 0.0
    store(spare, 0, events)
    for j in range(1, int(spare.max())):
        term = if_above(events, j, 1.0 / (total - j / events * failing), 0.0)
        more = more + if_above(events, j, term - 1.0 / total, 0.0)
        tied = tied + if_above(events, j, j / events * term, 0.0)
    return more, tied


@kernel
def sweep(
    counts: np.ndarray,
    lines: np.ndarray,
    bounds: np.ndarray,
    design: np.ndarray,
    risk: np.ndarray,
    efron: bool,
    by_line: np.ndarray,
    products: np.ndarray,
) -> None:
    """For one group of replicates. Adds to by_line[0] and [1] each line's events and its expected events, and
    to products[:-1] the lower triangle of the events' sum of the risk sets' products of means. The last part
    of each is room to work in. Both begin as zeros.

    Slot t's changes are counts[bounds[2t]:bounds[2t + 1]], and its events follow. Under Efron's method the
    expected events are exact, and the means are Breslow's, which only guide the steps.
    """
    observed, expected, staying = by_line[0], by_line[1], by_line[2]
    terms, moments, spare = design.shape[1], products[-1], np.empty(LANES)
    zero = total = largest = hazard = reals(moments, 0)
    for part in range(0, bounds.size - 1, 2):
        for i in range(bounds[part], bounds[part + 1]):
            line = lines[np.uint64(i)]
            count, at = reals(counts, i * LANES), line * LANES
            # A row's share of the hazard is that at its exit less that at its entry.
            store(expected, at, reals(expected, at) - count * hazard)
            store(staying, at, reals(staying, at) + count)
            change = count * reals(risk, at)
            total = total + change
            for k in range(terms):
                store(moments, k * LANES, reals(moments, k * LANES) + design[np.uint64(line), k] * change)
        largest, events, failing = if_above(total, largest, total, largest), zero, zero
        for i in range(bounds[part + 1], bounds[part + 2]):
            count, at = reals(counts, i * LANES), lines[np.uint64(i)] * LANES
            store(observed, at, reals(observed, at) + count)
            events, failing = events + count, failing + count * reals(risk, at)
        inverse = if_above(events, 0.0, if_above(total, _SMALLEST_SHARE * largest, 1.0 / total, np.nan), 0.0)
        hazard = hazard + events * inverse
        for k in range(terms):
            scaled = events * inverse * inverse * reals(moments, k * LANES)
            for m in range(k + 1):
                at = (k * terms + m) * LANES
                store(products, at, reals(products, at) + scaled * reals(moments, m * LANES))
        if efron:
            more, tied = _efron(total, events, failing, spare)
            hazard = hazard + more
            for i in range(bounds[part + 1], bounds[part + 2]):
                at = lines[i] * LANES
                store(expected, at, reals(expected, at) - reals(counts, i * LANES) * tied)
    for at in range(0, risk.size, LANES):  # a tally need not hold the exits after the last slot
        store(expected, at, (reals(expected, at) + reals(staying, at) * hazard) * reals(risk, at))
