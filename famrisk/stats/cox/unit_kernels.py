"""Kernels of the bootstrap by scores. Replicates lie innermost, and none of them affects another's bits."""

import numpy as np

from famrisk.jit import kernel
from famrisk.lanes import REAL_LANES, reals, store

BATCH = 128  # units whose risk scores stay in the first-level cache
_MOST = 127  # an amount is one byte
_SEARCHED = 8  # of a unit's last edges, for one to merge with
_HALVINGS = 6
_TAYLOR = tuple(1 / np.cumprod([1.0, *range(1, 10)])[::-1] / 2.0 ** (_HALVINGS * np.arange(10))[::-1])
LARGEST_EXPONENT = 16.0  # up to which that series, squared six times, errs by less than 1e-10
_LOST_DIGITS = 1e-6  # a risk set that is this small a share of an earlier one has too few digits left


@kernel
def merge_rows(
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    x: np.ndarray,
    lines: np.ndarray,
    failing: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each unit's first row; and the edges, with their amounts and their units.

    Unless `failing` is 0, an event adds an edge too, at that number plus its slot.
    """
    firsts, owners = np.empty(entry.size, np.int32), np.empty(3 * entry.size, np.int32)
    edges, amounts = np.empty(3 * entry.size, np.int32), np.empty(3 * entry.size, np.int8)
    units = count = start = 0
    for i in range(entry.size):
        if lines[pattern[i]] < 0 or entry[i] >= exit[i]:
            continue
        first = firsts[units - 1] if units else i
        alike = units > 0 and family[first] == family[i] and lines[pattern[first]] == lines[pattern[i]]
        for k in range(x.shape[1]):
            alike = alike and x[first, k] == x[i, k]
        if not alike:
            firsts[units], units, start = i, units + 1, count
        for side in range(3 if failing and event[i] else 2):
            edge = entry[i] if side == 0 else exit[i] if side == 1 else failing + exit[i] - 1
            amount, place = -1 if side == 1 else 1, max(start, count - _SEARCHED)
            while place < count and (edges[place] != edge or abs(amounts[place]) == _MOST):
                place += 1
            if place == count:
                edges[count], amounts[count], owners[count], count = edge, 0, units - 1, count + 1
            amounts[place] += amount
    return firsts[:units], edges[:count], amounts[:count], owners[:count]


@kernel
def _fill_risks(
    first: int,
    family: np.ndarray,
    line: np.ndarray,
    x: np.ndarray,
    counts: np.ndarray,
    lane: int,
    line_risks: np.ndarray,
    shifts: np.ndarray,
    risks: np.ndarray,
) -> None:
    """A batch's weighted risk scores. x[unit] is the covariates, and then their factor in the full fit."""
    for place in range(min(BATCH, family.size - first)):
        unit = np.uint64(first + place)
        risk = reals(counts, family[unit] * counts.shape[1] + lane)
        risk = risk * reals(line_risks, line[unit] * REAL_LANES)
        if len(shifts):
            exponent = x[unit, 0] * reals(shifts, 0)
            for k in range(1, len(shifts)):
                exponent = exponent + x[unit, k] * reals(shifts, k * REAL_LANES)
            factor = exponent * _TAYLOR[0] + _TAYLOR[1]
            for coefficient in _TAYLOR[2:]:
                factor = factor * exponent + coefficient
            for _ in range(_HALVINGS):
                factor = factor * factor
            risk = risk * (factor * x[unit, len(shifts)])
        store(risks, place * REAL_LANES, risk)


@kernel
def add_risks(
    family: np.ndarray,
    line: np.ndarray,
    x: np.ndarray,
    starts: np.ndarray,
    edges: np.ndarray,
    amounts: np.ndarray,
    owners: np.ndarray,
    counts: np.ndarray,
    lane: int,
    line_risks: np.ndarray,
    shifts: np.ndarray,
    room: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[edge] += amount * risk, for the replicates of `counts` from `lane` on."""
    for batch in range(starts.size - 1):
        _fill_risks(batch * BATCH, family, line, x, counts, lane, line_risks, shifts, room[0])
        for e in range(np.uint64(starts[batch]), np.uint64(starts[batch + 1])):
            at = edges[e] * REAL_LANES
            store(out, at, reals(out, at) + amounts[e] * reals(room, owners[e] * REAL_LANES))


@kernel
def add_expected(
    family: np.ndarray,
    line: np.ndarray,
    x: np.ndarray,
    starts: np.ndarray,
    edges: np.ndarray,
    amounts: np.ndarray,
    owners: np.ndarray,
    counts: np.ndarray,
    lane: int,
    line_risks: np.ndarray,
    shifts: np.ndarray,
    hazard: np.ndarray,
    room: np.ndarray,
    out: np.ndarray,
) -> None:
    """The expected events: on each design line, and then in all, times each continuous covariate."""
    risks, totals = room[0], room[1]
    for batch in range(starts.size - 1):
        _fill_risks(batch * BATCH, family, line, x, counts, lane, line_risks, shifts, risks)
        total, last = reals(hazard, 0), -1
        for e in range(np.uint64(starts[batch]), np.uint64(starts[batch + 1])):
            # A unit's edges are neighbours. Their sum stays in a register, and no branch ends it.
            total = total * (owners[e] == last) - amounts[e] * reals(hazard, edges[e] * REAL_LANES)
            last = owners[e]
            store(totals, last * REAL_LANES, total)
        for place in range(min(BATCH, family.size - batch * BATCH)):
            unit = np.uint64(batch * BATCH + place)
            expected = reals(risks, place * REAL_LANES) * reals(totals, place * REAL_LANES)
            at = line[unit] * REAL_LANES
            store(out, at, reals(out, at) + expected)
            for k in range(len(shifts)):
                at = (len(line_risks) + k) * REAL_LANES
                store(out, at, reals(out, at) + x[unit, k] * expected)


@kernel
def hazards(risks: np.ndarray, deaths: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """From what add_risks gave, the cumulative hazard at each edge and then Efron's allowance in each slot.

    `sound` becomes false for a replicate in which the subtraction of rows that left cost too many digits.
    """
    slots, efron = deaths.shape[0], risks.shape[0] > deaths.shape[0] + 1
    out, at_risk, largest = np.zeros_like(risks), np.zeros(sound.size), np.zeros(sound.size)
    for t in range(slots):
        for r in range(sound.size):
            at_risk[r] += risks[t, r]
            largest[r], hazard = max(largest[r], at_risk[r]), 0.0
            if deaths[t, r] and not at_risk[r] > _LOST_DIGITS * largest[r]:
                sound[r] = False
            elif efron:
                for j in range(deaths[t, r]):
                    gone = j / deaths[t, r]
                    term = 1 / (at_risk[r] - gone * risks[slots + 1 + t, r])
                    hazard += term
                    out[slots + 1 + t, r] += gone * term
            elif deaths[t, r]:
                hazard = deaths[t, r] / at_risk[r]
            out[t + 1, r] = out[t, r] + hazard
    return out


@kernel
def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right. It skips the zeros of indicators, and no column's rounding depends on the others."""
    out = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            factor = left[i, k]
            if factor != 0.0:
                for r in range(right.shape[1]):
                    out[i, r] += factor * right[k, r]
    return out
