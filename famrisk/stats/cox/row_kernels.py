"""Kernels that pass over a shard's rows. Their first arguments are Rows.columns, then one Window's lines.

Where `case_weights` is None, Numba compiles a kernel without the lines that use it.
"""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from famrisk.jit import inlined, kernel

_BITS = 5
BLOCK = 2**_BITS


@inlined
def _cover(first: int, stop: int, padded: int, width: int) -> tuple[Any, Any, Any, Any, int]:
    """Four nodes that make up slots first..stop-1 (see cover.py), some of them the empty one, and 1.

    A range within one block is a run of single nodes: then the first of them, and their number.
    """
    low, high = (first >> _BITS) + 1, ((stop - 1) >> _BITS) - 1
    empty = 3 * padded
    level = empty + 1 + (64 - leading_zeros(np.int64(low ^ high))) * width  # type: ignore[call-arg]
    short = low > high + 1
    return (
        np.uint64(first if short else padded + first),
        np.uint64(empty if short else 2 * padded + stop - 1),
        np.uint64(level + low if low <= high else empty),
        np.uint64(level + high if low < high else empty),
        stop - first if short else 1,
    )


@kernel
def clip(
    entry: np.ndarray, exit: np.ndarray, event: np.ndarray, opening: np.ndarray, closing: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Move each entry and exit to the edge given for it. An event stays only where the exit does."""
    first, last, kept = np.empty_like(entry), np.empty_like(exit), np.empty_like(event)
    for i in range(entry.size):
        first[i], last[i] = opening[np.uint64(entry[i])], closing[np.uint64(exit[i])]
        kept[i] = event[i] & (last[i] == exit[i])
    return first, last, kept


@kernel
def tally_changes(
    entry: np.ndarray,
    exit: np.ndarray,
    pattern: np.ndarray,
    lines: np.ndarray,
    changes: np.ndarray,
) -> None:
    """changes[line, slot]: rows that enter less rows that leave. Integers, so the sums are exact."""
    for i in range(entry.size):
        line = lines[np.uint64(pattern[i])]
        first, last = entry[i], exit[i]
        if line >= 0 and first < last:
            changes[np.uint64(line), np.uint64(first)] += 1
            changes[np.uint64(line), np.uint64(last)] -= 1


@kernel
def tally_steps(
    edge: np.ndarray, pattern: np.ndarray, amount: np.ndarray, lines: np.ndarray, changes: np.ndarray
) -> None:
    """tally_changes for rows that were counted beforehand, by where they enter and leave."""
    for i in range(edge.size):
        line = lines[np.uint64(pattern[i])]
        if line >= 0:
            changes[np.uint64(line), np.uint64(edge[i])] += amount[i]


@kernel
def tally_moments(
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    x: np.ndarray,
    lines: np.ndarray,
    design: np.ndarray,
    centre: np.ndarray,
    line_eta: np.ndarray,
    x_beta: np.ndarray,
    repeats: np.ndarray,
    case_weights: np.ndarray | None,
    padded: int,
    width: int,
    at_risk: np.ndarray,
    failing: np.ndarray,
    deaths: np.ndarray,
    death_weights: np.ndarray,
    observed: np.ndarray,
) -> None:
    """Risk score times (1, terms), summed by node over all rows and by slot over rows with an event."""
    discrete, size = design.shape[1], at_risk.shape[1]
    z = np.ones(size)
    for i in range(entry.size):
        line = lines[np.uint64(pattern[i])]
        first, last = entry[i], exit[i]
        copies = repeats[np.uint64(family[i])]
        weight = copies if case_weights is None else copies * case_weights[i]
        if line < 0 or first >= last or weight == 0:
            continue
        eta = line_eta[line]
        for k in range(discrete):
            z[1 + k] = design[line, k]
        for k in range(centre.size):
            z[1 + discrete + k] = x[i, k] - centre[k]
            eta += x_beta[k] * (x[i, k] - centre[k])
        risk = weight * math.exp(eta)
        a, b, c, d, run = _cover(first, last, padded, width)
        for j in range(run):
            node = a + np.uint64(j)
            for k in range(size):
                moment = risk * z[k]
                at_risk[node, k] += moment
                at_risk[b, k] += moment
                at_risk[c, k] += moment
                at_risk[d, k] += moment
        if event[i]:
            deaths[last - 1] += copies
            if case_weights is not None:
                death_weights[last - 1] += weight
            for k in range(size):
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
    lines: np.ndarray,
    centre: np.ndarray,
    line_eta: np.ndarray,
    x_beta: np.ndarray,
    repeats: np.ndarray,
    case_weights: np.ndarray | None,
    padded: int,
    width: int,
    hazard: np.ndarray,
    tied: np.ndarray,
    by_line: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Each row's expected events: times (1, x) by line, and times x x' (lower triangle) in all."""
    z = np.empty(centre.size)
    for i in range(entry.size):
        line = lines[np.uint64(pattern[i])]
        first, last = entry[i], exit[i]
        copies = repeats[np.uint64(family[i])]
        weight = copies if case_weights is None else copies * case_weights[i]
        if line < 0 or first >= last or weight == 0:
            continue
        eta = line_eta[line]
        for k in range(centre.size):
            z[k] = x[i, k] - centre[k]
            eta += x_beta[k] * z[k]
        a, b, c, d, run = _cover(first, last, padded, width)
        total = hazard[b] + hazard[c] + hazard[d]
        for j in range(run):
            total += hazard[a + np.uint64(j)]
        if event[i]:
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
    lines: np.ndarray,
    design: np.ndarray,
    centre: np.ndarray,
    line_eta: np.ndarray,
    x_beta: np.ndarray,
    case_weights: np.ndarray | None,
    padded: int,
    width: int,
    hazard: np.ndarray,
    at_event: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Add each row's score residual to its family's line of `scores`.

    `hazard` holds by node the sums of the hazard and of the hazard times each term's risk-set mean.
    at_event[slot] holds the same two for the event's own mass (0) and for Efron's allowance (1).
    """
    discrete, terms = design.shape[1], scores.shape[1]
    z = np.empty(terms)
    for i in range(entry.size):
        line = lines[np.uint64(pattern[i])]
        first, last = entry[i], exit[i]
        if line < 0 or first >= last:
            continue
        eta = line_eta[line]
        for k in range(discrete):
            z[k] = design[line, k]
        for k in range(centre.size):
            z[discrete + k] = x[i, k] - centre[k]
            eta += x_beta[k] * (x[i, k] - centre[k])
        weight = 1.0 if case_weights is None else case_weights[i]
        risk = weight * math.exp(eta)
        own = np.uint64(family[i])
        a, b, c, d, run = _cover(first, last, padded, width)
        for j in range(run):
            node = a + np.uint64(j)
            total = hazard[node, 0] + hazard[b, 0] + hazard[c, 0] + hazard[d, 0]
            for k in range(terms):
                mean = hazard[node, 1 + k] + hazard[b, 1 + k] + hazard[c, 1 + k] + hazard[d, 1 + k]
                scores[own, k] -= risk * (z[k] * total - mean)
        if event[i]:
            for k in range(terms):
                scores[own, k] += weight * (z[k] * at_event[last - 1, 0, 0] - at_event[last - 1, 0, 1 + k])
                scores[own, k] += risk * (z[k] * at_event[last - 1, 1, 0] - at_event[last - 1, 1, 1 + k])


@kernel
def add_exposure_parts(
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    x: np.ndarray,
    lines: np.ndarray,
    exposed: np.ndarray,
    centre: np.ndarray,
    line_eta: np.ndarray,
    x_beta: np.ndarray,
    padded: int,
    width: int,
    at_risk: np.ndarray,
    at_event: np.ndarray,
    parts: np.ndarray,
) -> None:
    """Add each row's score residual and information for one 0/1 term to its family's line of `parts`.

    at_risk[node, exposed] holds both for a unit of risk score. at_event[slot, exposed] holds what Efron's
    method takes off those for a row that fails there, and then the event's own residual.
    """
    line_risk = np.exp(line_eta)
    for i in range(entry.size):
        line = lines[np.uint64(pattern[i])]
        if line < 0 or entry[i] >= exit[i]:
            continue
        risk, side, own = line_risk[line], exposed[line], np.uint64(family[i])
        for k in range(centre.size):
            risk *= math.exp(x_beta[k] * (x[i, k] - centre[k]))
        a, b, c, d, run = _cover(entry[i], exit[i], padded, width)
        for k in range(2):
            total = at_risk[b, side, k] + at_risk[c, side, k] + at_risk[d, side, k]
            for j in range(run):
                total += at_risk[a + np.uint64(j), side, k]
            if event[i]:
                total -= at_event[exit[i] - 1, side, k]
            parts[own, k] += risk * total
        if event[i]:
            parts[own, 0] += at_event[exit[i] - 1, side, 2]
