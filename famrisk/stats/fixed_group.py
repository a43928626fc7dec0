"""The Aalen-Johansen risk of a group that is followed from one day on, with its variance by cluster.

The variance is the infinitesimal jackknife. With weights of 1 it is that of R's multi-state survfit with a
`cluster`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from famrisk.jit import kernel

CENSORED, EVENT, DEATH = range(3)
_Z = float(ndtri(0.975))
_ROUNDING = 1e-12  # what is left when the parts of a variance cancel, as they do in a single cluster


def count_exits(day: np.ndarray, how: np.ndarray, days: int) -> np.ndarray:
    """By day and by how follow-up ended. Counts from shards add up."""
    return np.bincount(day * 3 + how, minlength=days * 3).reshape(days, 3)


@dataclass(frozen=True, repr=False)
class Risk:
    """Each array has a value for every day."""

    at_risk: np.ndarray
    risk: np.ndarray
    # Someone's influence on a later risk is level + slope * that risk. Both go by day and way of exit.
    level: np.ndarray
    slope: np.ndarray

    @classmethod
    def of(cls, exits: np.ndarray) -> "Risk":
        at_risk = exits.sum(axis=1)[::-1].cumsum()[::-1]
        each, leaving = 1 / np.maximum(at_risk, 1), exits[:, EVENT] + exits[:, DEATH]
        free = np.append(1, np.cumprod(1 - leaving * each)[:-1])
        step = free * exits[:, EVENT] * each
        risk = step.cumsum()
        left = at_risk - leaving
        lever = np.where(left > 0, 1 / np.maximum(left, 1), 0)
        slope = (leaving * each * lever).cumsum()
        level = -(step * each + risk * leaving * each * lever).cumsum()
        return cls(
            at_risk,
            risk,
            np.column_stack([level, level + risk * lever + free * each, level + risk * lever]),
            np.column_stack([slope, slope - lever, slope - lever]),
        )

    def squares(
        self, day: np.ndarray, how: np.ndarray, cluster: np.ndarray, weights: np.ndarray, by: np.ndarray
    ) -> np.ndarray:
        """The clusters' squared influences on the risk by each of the days `by`, summed with their weights.

        The people are in order of `day`, and `by` rises.
        """
        return _squares(day, how, cluster, weights, by, self.risk, self.level, self.slope)


@kernel
def _squares(
    day: np.ndarray,
    how: np.ndarray,
    cluster: np.ndarray,
    weights: np.ndarray,
    by: np.ndarray,
    risk: np.ndarray,
    level: np.ndarray,
    slope: np.ndarray,
) -> np.ndarray:
    """A cluster's influence is a + b * risk + n * each, where a and b sum the levels and the slopes of those
    who have left, and n stay. Only an exit changes these, so their products are summed as they change.
    """
    sums, total = np.zeros((weights.size, 3)), np.zeros(by.size)
    aa = ab = an = bb = bn = nn = 0.0
    for own in cluster:
        nn += weights[own] * (2 * sums[own, 2] + 1)
        sums[own, 2] += 1
    i = 0
    for place, until in enumerate(by):
        while i < day.size and day[i] <= until:
            own, when, way = np.uint64(cluster[i]), np.uint64(day[i]), np.uint64(how[i])
            a0, b0, n0, weight = sums[own, 0], sums[own, 1], sums[own, 2], weights[own]
            a, b, n = a0 + level[when, way], b0 + slope[when, way], n0 - 1
            sums[own, 0], sums[own, 1], sums[own, 2] = a, b, n
            aa += weight * (a * a - a0 * a0)
            ab += weight * (a * b - a0 * b0)
            an += weight * (a * n - a0 * n0)
            bb += weight * (b * b - b0 * b0)
            bn += weight * (b * n - b0 * n0)
            nn += weight * (n * n - n0 * n0)
            i += 1
        now = risk[until]
        each = level[until, CENSORED] + slope[until, CENSORED] * now
        squares = aa + bb * now**2 + nn * each**2
        found = squares + 2 * (ab * now + an * each + bn * now * each)
        total[place] = found if abs(found) > _ROUNDING * abs(squares) else 0.0
    return total


def limits(risk: float, error: float) -> list[float | None] | None:
    """At 95%, on the log-log scale."""
    if not (0 < risk < 1 and error > 0):
        return None
    with np.errstate(over="ignore"):
        spread = np.exp(_Z * error / abs(risk * np.log(risk)))
    return [float(risk**spread), float(risk ** (1 / spread))]
