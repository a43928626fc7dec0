"""The sweep of a sparse tally. Replicates lie innermost, so that one pass serves a block of them."""

import numpy as np

from famrisk.jit import kernel, prefetch

_AHEAD = 12  # cells
_IN_A_CACHE_LINE = 16
_SMALLEST_SHARE = 1e-9  # of the largest risk set so far; below it, what left may have rounded the rest away


@kernel
def sweep(
    tally: np.ndarray,
    cells: np.ndarray,
    lines: np.ndarray,
    bounds: np.ndarray,
    design: np.ndarray,
    risk: np.ndarray,
    efron: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each line's events, its expected events, and the events' sum of the risk sets' products of means.

    Slot t's changes are cells[bounds[2t]:bounds[2t + 1]], and its events follow. Under Efron's method the
    expected events are exact, and the means are Breslow's, which only guide the steps.
    """
    terms, width = design.shape[1], tally.shape[1]
    observed, expected = np.zeros(risk.shape), np.zeros(risk.shape)
    moments, outer = np.zeros((terms, width)), np.zeros((terms, terms, width))
    total, largest, hazard = np.zeros(width), np.zeros(width), np.zeros(width)
    change, events, failing, scale = np.empty(width), np.empty(width), np.empty(width), np.empty(width)
    for part in range(0, bounds.size - 1, 2):
        for i in range(bounds[part], bounds[part + 1]):
            cell, line = np.uint64(cells[i]), np.uint64(lines[i])
            for r in range(0, width, _IN_A_CACHE_LINE):
                prefetch(tally, cells[min(i + _AHEAD, cells.size - 1)] * width + r)
            for r in range(width):
                count = np.float64(tally[cell, r])
                expected[line, r] -= count * hazard[r]  # a row's share is that at exit less that at entry
                change[r] = count * risk[line, r]
                total[r] += change[r]
            for k in range(terms):
                value = design[line, k]
                if value != 0.0:
                    for r in range(width):
                        moments[k, r] += value * change[r]
        for r in range(width):
            events[r] = failing[r] = 0.0
            largest[r] = max(largest[r], total[r])
        for i in range(bounds[part + 1], bounds[part + 2]):
            cell, line = np.uint64(cells[i]), np.uint64(lines[i])
            for r in range(width):
                count = np.float64(tally[cell, r])
                observed[line, r] += count
                events[r] += count
                failing[r] += count * risk[line, r]
        for r in range(width):
            inverse = 1.0 / total[r] if total[r] > _SMALLEST_SHARE * largest[r] else np.nan
            change[r] = events[r] * inverse if events[r] > 0 else 0.0
            scale[r] = change[r] * inverse if events[r] > 0 else 0.0
        for k in range(terms):
            for m in range(k + 1):
                for r in range(width):
                    outer[k, m, r] += scale[r] * moments[k, r] * moments[m, r]
        if efron:
            for r in range(width):
                step = tied = 0.0
                for j in range(1, int(events[r])):
                    term = 1.0 / (total[r] - j / events[r] * failing[r])
                    step += term - 1.0 / total[r]
                    tied += j / events[r] * term
                change[r] += step
                scale[r] = tied
            for i in range(bounds[part + 1], bounds[part + 2]):
                cell, line = np.uint64(cells[i]), np.uint64(lines[i])
                for r in range(width):
                    expected[line, r] -= tally[cell, r] * scale[r]
        for r in range(width):
            hazard[r] += change[r]
    for place in range(risk.shape[0]):
        for r in range(width):
            expected[place, r] *= risk[place, r]
    for k in range(terms):
        for m in range(k):
            for r in range(width):
                outer[m, k, r] = outer[k, m, r]
    return observed, expected, outer
