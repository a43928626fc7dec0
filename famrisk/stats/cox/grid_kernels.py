"""Kernels that work on tallies by slot, never on rows."""

import math

import numpy as np

from famrisk.jit import kernel, vector_kernel

# The lines of `terms`. With f = 0, 1/d, ... (d-1)/d for d tied events under Efron's method, f = 0 under
# Breslow's, and q the failing rows' share of the risk set, they hold the sums over those events of
HAZARD = 0  # 1 / (1 - fq), over the risk set's total
TIED = 1  # f / (1 - fq), over the risk set's total
SQUARE = 2  # 1 / (1 - fq)^2
CROSS = 3  # f / (1 - fq)^2
TIED_SQUARE = 4  # f^2 / (1 - fq)^2

_STRIP = 512  # slots worked at a time, so that their sums stay in the first-level cache


@vector_kernel
def summarise(
    at_risk: np.ndarray,
    failing: np.ndarray,
    deaths: np.ndarray,
    efron: bool,
    weight: np.ndarray,
    mean_case_weight: np.ndarray | None,
    terms: np.ndarray,
    outer: np.ndarray,
) -> float:
    """Turn moments (1 + terms, slots) into means in place, fill `terms`, and add the means' products to
    `outer`. Returns what Efron's method adds to the log denominators. All else is scaled by `weight`.

    As in R, each of a slot's tied events counts for their `mean_case_weight`.
    """
    size, slots = at_risk.shape[0] - 1, deaths.size
    if mean_case_weight is not None:
        weight = weight * mean_case_weight
    logs = 0.0
    inverse = np.empty(slots)
    for t in range(slots):
        inverse[t] = 1.0 / at_risk[0, t] if deaths[t] > 0 else 0.0
        terms[HAZARD, t] = weight[t] * deaths[t] * inverse[t]
        terms[SQUARE, t] = weight[t] * deaths[t]
    for k in range(1, size + 1):
        for t in range(slots):
            at_risk[k, t] *= inverse[t]
    if efron:
        for t in range(slots):
            share = failing[0, t] * inverse[t]
            hazard = tied = square = cross = tied_square = 0.0
            for j in range(int(deaths[t])):
                f = j / deaths[t]
                term = 1.0 / (1.0 - f * share)
                if j:
                    logs -= (
                        math.log(term) if mean_case_weight is None else mean_case_weight[t] * math.log(term)
                    )
                hazard += term
                tied += f * term
                square += term * term
                cross += f * term * term
                tied_square += f * f * term * term
            terms[HAZARD, t] = weight[t] * hazard * inverse[t]
            terms[TIED, t] = weight[t] * tied * inverse[t]
            terms[SQUARE, t] = weight[t] * square
            terms[CROSS, t] = weight[t] * cross
            terms[TIED_SQUARE, t] = weight[t] * tied_square
            for k in range(1, size + 1):
                failing[k, t] *= inverse[t]
    for k in range(1, size + 1):
        for m in range(1, k + 1):
            total = 0.0
            for t in range(slots):
                total += terms[SQUARE, t] * at_risk[k, t] * at_risk[m, t]
            if efron:
                for t in range(slots):
                    total -= terms[CROSS, t] * (at_risk[k, t] * failing[m, t] + failing[k, t] * at_risk[m, t])
                    total += terms[TIED_SQUARE, t] * failing[k, t] * failing[m, t]
            outer[k - 1, m - 1] = total
            outer[m - 1, k - 1] = total
    return logs


@kernel
def add_margin(counts: np.ndarray, targets: np.ndarray, inside: np.ndarray, out: np.ndarray) -> None:
    """Add each line of `counts` to its target line, if it has one, in the slots where `inside` is 1."""
    for line in range(counts.shape[0]):
        if targets[line] >= 0:
            source, target = counts[line], out[targets[line]]
            for t in range(inside.size):
                target[t] += source[t] * inside[t]


@vector_kernel
def grid_moments(counts: np.ndarray, scaled: np.ndarray, at_risk: np.ndarray) -> None:
    """at_risk = scaled' counts, skipping the zeros that fill a design of indicators."""
    slots = counts.shape[1]
    for first in range(0, slots, _STRIP):
        last = min(first + _STRIP, slots)
        for k in range(scaled.shape[1]):
            target = at_risk[k, first:last]
            for t in range(target.size):
                target[t] = 0.0
            for line in range(counts.shape[0]):
                factor = scaled[line, k]
                if factor != 0.0:
                    source = counts[line, first:last]
                    for t in range(target.size):
                        target[t] += factor * source[t]


@kernel
def failing_moments(
    slot: np.ndarray, line: np.ndarray, count: np.ndarray, scaled: np.ndarray, failing: np.ndarray
) -> None:
    for k in range(failing.shape[0]):
        for t in range(failing.shape[1]):
            failing[k, t] = 0.0
        for cell in range(slot.size):
            failing[k, slot[cell]] += count[cell] * scaled[line[cell], k]


@vector_kernel
def line_hazards(counts: np.ndarray, hazard: np.ndarray, out: np.ndarray) -> None:
    """out = counts hazard, without a floating-point copy of the counts."""
    for line in range(counts.shape[0]):
        total = 0.0
        for t in range(hazard.size):
            total += counts[line, t] * hazard[t]
        out[line] = total


@kernel
def solve(information: np.ndarray, score: np.ndarray, floor: np.ndarray, step: np.ndarray) -> None:
    """Newton steps for a batch, by an LDL' factorisation in the terms' own order.

    A term whose pivot is not above its `floor` takes no step, and its floor becomes infinite.
    """
    size = score.shape[1]
    factor = np.empty((size, size))
    pivot = np.empty(size)
    for fit in range(score.shape[0]):
        for k in range(size):
            rest, forward = information[fit, k, k], score[fit, k]
            for m in range(k):
                value = information[fit, k, m]
                for j in range(m):
                    value -= factor[k, j] * factor[m, j] * pivot[j]
                factor[k, m] = value / pivot[m] if pivot[m] > 0 else 0.0
                rest -= factor[k, m] ** 2 * pivot[m]
                forward -= factor[k, m] * step[fit, m]
            pivot[k] = rest if rest > floor[fit, k] else 0.0
            step[fit, k] = forward
        for k in range(size - 1, -1, -1):
            value = 0.0
            if pivot[k] > 0:
                value = step[fit, k] / pivot[k]
                for m in range(k + 1, size):
                    value -= factor[m, k] * step[fit, m]
            else:
                floor[fit, k] = np.inf
            step[fit, k] = value


@kernel
def risks(
    at_risk: np.ndarray, events: np.ndarray, deaths: np.ndarray, stops: np.ndarray, out: np.ndarray
) -> None:
    """out[:, line, k]: the net risk and the risk with deaths, over the slots before stops[k], which rise."""
    for line in range(at_risk.shape[0]):
        undiagnosed = alive_too = 1.0
        risk, first = 0.0, 0
        for k in range(stops.size):
            for t in range(first, stops[k]):
                count = max(at_risk[line, t], 1)
                hazard = events[line, t] / count
                risk += alive_too * hazard
                undiagnosed *= 1 - hazard
                alive_too *= 1 - (events[line, t] + deaths[line, t]) / count
            out[0, line, k], out[1, line, k], first = 1 - undiagnosed, risk, stops[k]
