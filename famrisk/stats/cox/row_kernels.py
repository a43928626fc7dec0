"""Kernels that pass over a shard's rows. Their first arguments are Rows.columns, then one Window."""

import math

import numpy as np

from famrisk.jit import inlined, kernel

BLOCK = 32


@inlined
def _cover(first: int, stop: int, padded: int, level_of: np.ndarray, nodes: np.ndarray) -> int:
    """Put in `nodes` those that make up slots first..stop-1 (see cover.py), and return how many."""
    low, high = first // BLOCK + 1, (stop - 1) // BLOCK - 1
    if low > high + 1:
        count = stop - first
        for j in range(count):
            nodes[j] = first + j
    else:
        nodes[0] = padded + first
        nodes[1] = 2 * padded + stop - 1
        count = 2
        if low <= high:
            level = 3 * padded + level_of[low ^ high] * level_of.size
            nodes[2] = level + low
            nodes[3] = level + high
            count = 3 if low == high else 4
    return count


@kernel
def tally_changes(
    entry: np.ndarray,
    exit: np.ndarray,
    pattern: np.ndarray,
    start: int,
    stop: int,
    lines: np.ndarray,
    changes: np.ndarray,
) -> None:
    """changes[line, slot]: rows that enter less rows that leave. Integers, so the sums are exact."""
    for i in range(entry.size):
        line = lines[pattern[i]]
        first, last = max(entry[i], start), min(exit[i], stop)
        if line >= 0 and first < last:
            changes[np.uint64(line), np.uint64(first)] += 1
            changes[np.uint64(line), np.uint64(last)] -= 1


@kernel
def tally_moments(
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    x: np.ndarray,
    start: int,
    stop: int,
    lines: np.ndarray,
    design: np.ndarray,
    centre: np.ndarray,
    line_eta: np.ndarray,
    x_beta: np.ndarray,
    repeats: np.ndarray,
    padded: int,
    level_of: np.ndarray,
    at_risk: np.ndarray,
    failing: np.ndarray,
    deaths: np.ndarray,
    observed: np.ndarray,
) -> None:
    """Risk score times (1, terms), summed by node over all rows and by slot over rows with an event."""
    discrete, width = design.shape[1], at_risk.shape[1]
    nodes = np.empty(BLOCK, np.uint64)
    z = np.ones(width)
    for i in range(entry.size):
        line = lines[pattern[i]]
        first, last = max(entry[i], start), min(exit[i], stop)
        weight = repeats[family[i]]
        if line < 0 or first >= last or weight == 0:
            continue
        eta = line_eta[line]
        for k in range(discrete):
            z[1 + k] = design[line, k]
        for k in range(centre.size):
            z[1 + discrete + k] = x[i, k] - centre[k]
            eta += x_beta[k] * (x[i, k] - centre[k])
        risk = weight * math.exp(eta)
        for j in range(_cover(first, last, padded, level_of, nodes)):
            node = nodes[j]
            for k in range(width):
                at_risk[node, k] += risk * z[k]
        if event[i] and last == exit[i]:
            deaths[last - 1] += weight
            for k in range(width):
                failing[last - 1, k] += risk * z[k]
                observed[k] += weight * z[k]


@kernel
def tally_expected(
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    x: np.ndarray,
    start: int,
    stop: int,
    lines: np.ndarray,
    centre: np.ndarray,
    line_eta: np.ndarray,
    x_beta: np.ndarray,
    repeats: np.ndarray,
    padded: int,
    level_of: np.ndarray,
    hazard: np.ndarray,
    tied: np.ndarray,
    by_line: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Each row's expected events: times (1, x) by line, and times x x' (lower triangle) in all."""
    nodes = np.empty(BLOCK, np.uint64)
    z = np.empty(centre.size)
    for i in range(entry.size):
        line = lines[pattern[i]]
        first, last = max(entry[i], start), min(exit[i], stop)
        weight = repeats[family[i]]
        if line < 0 or first >= last or weight == 0:
            continue
        eta = line_eta[line]
        for k in range(centre.size):
            z[k] = x[i, k] - centre[k]
            eta += x_beta[k] * z[k]
        total = 0.0
        for j in range(_cover(first, last, padded, level_of, nodes)):
            total += hazard[nodes[j]]
        if event[i] and last == exit[i]:
            total -= tied[last - 1]
        expected = weight * math.exp(eta) * total
        by_line[line, 0] += expected
        for k in range(centre.size):
            by_line[line, 1 + k] += expected * z[k]
            for m in range(k + 1):
                squares[k, m] += expected * z[k] * z[m]


@kernel
def add_scores(
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    x: np.ndarray,
    start: int,
    stop: int,
    lines: np.ndarray,
    design: np.ndarray,
    centre: np.ndarray,
    line_eta: np.ndarray,
    x_beta: np.ndarray,
    padded: int,
    level_of: np.ndarray,
    hazard: np.ndarray,
    at_event: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Add each row's score residual to its family's line of `scores`.

    `hazard` holds by node the sums of the hazard and of the hazard times each term's risk-set mean.
    at_event[slot] holds the same two for the event's own mass (0) and for Efron's allowance (1).
    """
    discrete, terms = design.shape[1], scores.shape[1]
    nodes = np.empty(BLOCK, np.uint64)
    z = np.empty(terms)
    for i in range(entry.size):
        line = lines[pattern[i]]
        first, last = max(entry[i], start), min(exit[i], stop)
        if line < 0 or first >= last:
            continue
        eta = line_eta[line]
        for k in range(discrete):
            z[k] = design[line, k]
        for k in range(centre.size):
            z[discrete + k] = x[i, k] - centre[k]
            eta += x_beta[k] * (x[i, k] - centre[k])
        risk = math.exp(eta)
        own = np.uint64(family[i])
        for j in range(_cover(first, last, padded, level_of, nodes)):
            node = nodes[j]
            for k in range(terms):
                scores[own, k] -= risk * (z[k] * hazard[node, 0] - hazard[node, 1 + k])
        if event[i] and last == exit[i]:
            for k in range(terms):
                scores[own, k] += z[k] * at_event[last - 1, 0, 0] - at_event[last - 1, 0, 1 + k]
                scores[own, k] += risk * (z[k] * at_event[last - 1, 1, 0] - at_event[last - 1, 1, 1 + k])


@kernel
def add_scores_by_difference(
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    start: int,
    stop: int,
    lines: np.ndarray,
    design: np.ndarray,
    line_risk: np.ndarray,
    cumulative: np.ndarray,
    at_event: np.ndarray,
    scores: np.ndarray,
) -> None:
    """add_scores for discrete terms, from cumulative sums: several times as fast where no digits cancel."""
    terms = scores.shape[1]
    for i in range(entry.size):
        first, last = max(entry[i], start), min(exit[i], stop)
        if lines[pattern[i]] < 0 or first >= last:
            continue
        line, own = np.uint64(lines[pattern[i]]), np.uint64(family[i])
        low, high = np.uint64(first), np.uint64(last)
        risk = line_risk[line]
        total = cumulative[high, 0] - cumulative[low, 0]
        for k in range(terms):
            mean = cumulative[high, 1 + k] - cumulative[low, 1 + k]
            scores[own, k] -= risk * (design[line, k] * total - mean)
        if event[i] and last == exit[i]:
            for k in range(terms):
                z = design[line, k]
                scores[own, k] += z * at_event[last - 1, 0, 0] - at_event[last - 1, 0, 1 + k]
                scores[own, k] += risk * (z * at_event[last - 1, 1, 0] - at_event[last - 1, 1, 1 + k])
