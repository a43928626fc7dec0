"""Kernels of the age-adjusted model: weighted tallies, and Hermite polynomials.

The tallies take their samples in whole lanes.
"""

import math

import numpy as np

from famrisk.jit import inlined, kernel
from famrisk.lanes import REAL_LANES, reals, store

_NEAR = 4  # states of each member, whose pairs are added up side by side

Two = tuple[np.ndarray, np.ndarray]  # for the first member and the second


@kernel
def add_states(states: np.ndarray, count: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """out[state, r] += count * weights[pair, r], for both members of each pair. A state of -1 is skipped."""
    width = weights.shape[1]
    for i in range(count.size):
        if states[0, i] < 0:
            continue
        for lane in range(0, width, REAL_LANES):
            amount = count[i] * reals(weights, i * width + lane)
            for side in range(2):
                at = states[side, i] * width + lane
                store(out, at, reals(out, at) + amount)


@inlined
def _share_out(
    held: np.ndarray, kinds: np.ndarray, slot: int, nodes: Two, parts: Two, out: np.ndarray
) -> None:
    relation, first, second = kinds[slot, 0], kinds[slot, 1], kinds[slot, 2]
    width, size = held.shape[1], out.shape[1]
    corner = (relation * size + nodes[0][first]) * size + nodes[1][second]
    for lane in range(0, width, REAL_LANES):
        total = reals(held, slot * width + lane)
        store(held, slot * width + lane, total * 0)
        for j in range(3):
            amount = total * reals(parts[0], (first * 3 + j) * width + lane)
            for k in range(3):
                at = (corner + j * size + k) * width + lane
                store(out, at, reals(out, at) + amount * reals(parts[1], (second * 3 + k) * width + lane))


@kernel
def add_pairs(
    relation: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    count: np.ndarray,
    weights: np.ndarray,
    nodes: Two,
    parts: Two,
    out: np.ndarray,
) -> None:
    """Share each pair among the nine points of out[relation, :, :, r] that lie around its members' states.

    The three nodes from nodes[state] on get the parts[state, :, r] of a member. Neighbouring pairs are of a
    few kinds, so each kind is held in a slot, and shared out only when another needs that.
    """
    width = weights.shape[1]
    held, kinds = np.zeros((_NEAR**2, width)), np.full((_NEAR**2, 3), -1)
    for i in range(count.size):
        one, two = first[i], second[i]
        if one < 0 or two < 0:
            continue
        slot = ((one >> 1) + 2 * one) % _NEAR * _NEAR + ((two >> 1) + 2 * two) % _NEAR
        if (kinds[slot, 0] != relation[i]) | (kinds[slot, 1] != one) | (kinds[slot, 2] != two):
            if kinds[slot, 0] >= 0:
                _share_out(held, kinds, slot, nodes, parts, out)
            kinds[slot, 0], kinds[slot, 1], kinds[slot, 2] = relation[i], one, two
        for lane in range(0, width, REAL_LANES):
            at = slot * width + lane
            store(held, at, reals(held, at) + count[i] * reals(weights, i * width + lane))
    for slot in range(len(held)):
        if kinds[slot, 0] >= 0:
            _share_out(held, kinds, slot, nodes, parts, out)


@kernel
def hermite_means(threshold: np.ndarray, at: np.ndarray, above: np.ndarray, out: np.ndarray) -> None:
    """out[n - 1] = at * H(n) + above * H(n - 1) / sqrt(n), for H the orthonormal Hermite polynomials.

    H(n - 1) / sqrt(n) at a threshold, times the normal density there, is the integral of H(n) above it.
    """
    earlier, latest = np.ones(threshold.size), threshold.copy()
    for n in range(1, len(out) + 1):
        root, row = math.sqrt(n), out[n - 1]
        inverse, scale = 1 / root, 1 / math.sqrt(n + 1)
        for i in range(threshold.size):
            before, now = earlier[i], latest[i]
            row[i] = at[i] * now + above[i] * before * inverse
            earlier[i], latest[i] = now, (threshold[i] * now - root * before) * scale
