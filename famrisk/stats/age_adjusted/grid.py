"""The grid on which pairs are tallied, and the likelihood of a pair at each of its points.

A member stands at F/K: the share of their sex's lifetime risk K that their group has reached by their age. A
node is a sex, a status and such a share. With p = K^(1 - theta) F^theta, someone is diagnosed by that age
when their liability is in the top p, and an independent wait has ended, which has the chance F/p.

Over its value for unrelated people, a pair's likelihood is Mehler's series 1 + sum r^n m1(n) m2(n), where
m(n) is the mean of the nth orthonormal Hermite polynomial of a member's liability, given their node.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from famrisk.stats.age_adjusted import kernels
from famrisk.stats.age_adjusted.lifetime import HIGHEST

# Between nodes the log likelihood is taken as a parabola: in the share, or for a case in its logarithm.
UNAFFECTED = np.array([0, 0.01, 0.03, 0.07, 0.13, 0.22, 0.35, 0.52, 0.74, 1])
AFFECTED = np.array([0.001, 0.005, 0.018, 0.05, 0.11, 0.2, 0.35, 0.6, 1])
NODES_A_SEX = len(UNAFFECTED) + len(AFFECTED)
NODES = 2 * NODES_A_SEX
IS_CASE = np.tile(np.arange(NODES_A_SEX) >= len(UNAFFECTED), 2)
_SHARE = np.tile(np.concatenate([UNAFFECTED, AFFECTED]), 2)
_SEX = np.repeat([0, 1], NODES_A_SEX)

CORRELATIONS = np.array(
    [-0.9, -0.7, -0.5, -0.35, -0.22, -0.1, *np.arange(10) * 0.08, 0.79, 0.85, 0.9, 0.935, 0.96, 0.98]
)
# The second is near 0 to pin the slope and the bend there, from which the likelihood goes on below 0.
THETAS = np.array([0, 0.04, 0.17, 0.45, 0.7, 0.87, 0.96, 1])
_POWERS = [r ** np.arange(1, math.log(1e-10) / math.log(abs(r))) if r else np.zeros(0) for r in CORRELATIONS]
_TERMS = max(map(len, _POWERS))
# So many pairs are taken to be unrelated. Otherwise one odd pair of MZ twins could have no likelihood at all.
_STRAYS = 5e-4


def _means(lifetime: np.ndarray, theta: float) -> np.ndarray:
    """(terms, nodes), for the lifetime risk of each sex."""
    share = np.maximum(_SHARE, 1e-9)
    risk, top = lifetime[_SEX] * share, lifetime[_SEX] * share**theta
    threshold = -special.ndtri(top)
    mills = np.exp(-(threshold**2) / 2) / math.sqrt(2 * math.pi) / top
    # With the chance theta a case has just crossed the threshold; otherwise it was the wait that ended.
    above = mills * np.where(IS_CASE, 1 - theta, -risk / (1 - risk))
    means = np.empty((_TERMS, NODES))
    kernels.hermite_means(threshold, theta * IS_CASE, above, means)
    return means


def log_ratios(first: np.ndarray, second: np.ndarray, thetas: tuple[float, float]) -> np.ndarray:
    """(CORRELATIONS, NODES * NODES), for the two members' lifetime risks by sex."""
    return _log_ratios(tuple(first), tuple(second), thetas)


@lru_cache(maxsize=128)  # each block of replicates asks for the same ones
def _log_ratios(first: tuple, second: tuple, thetas: tuple[float, float]) -> np.ndarray:
    rows = _means(np.array(first), thetas[0])
    columns = rows if (first, thetas[0]) == (second, thetas[1]) else _means(np.array(second), thetas[1])
    sums = np.empty((len(CORRELATIONS), NODES, NODES))
    for powers, total in zip(_POWERS, sums, strict=True):
        np.matmul((rows[: len(powers)] * powers[:, None]).T, columns[: len(powers)], out=total)
    return np.log1p((1 - _STRAYS) * np.maximum(sums, -1)).reshape(len(CORRELATIONS), -1)


def relation_risks(tables: np.ndarray, lifetime: np.ndarray, alike: np.ndarray) -> np.ndarray:
    """(relation, member, sex, sample): the lifetime risks, each times its members' most likely multiple.

    Half siblings are often more affected than others, and parents less, which must not count as likeness.
    `tables` is (relation, node, node, sample). Both members share a multiple in relations that are `alike`.
    """
    members = np.stack([tables.sum(axis=2), tables.sum(axis=1)], axis=1)
    members[alike] = members[alike].sum(axis=1, keepdims=True)
    cases, others = members[:, :, IS_CASE].sum(axis=2), members[:, :, ~IS_CASE]
    risk, most = (lifetime[_SEX] * _SHARE[:, None])[~IS_CASE], HIGHEST / lifetime.max(axis=0)
    # The cases equal the others' summed odds. Those are convex, so Newton's method descends to the root.
    multiple = np.minimum(cases / np.maximum((others * risk).sum(axis=2), 1e-9), most)
    for _ in range(12):
        spared = 1 / (1 - multiple[:, :, None] * risk)
        odds = others * risk * spared
        step = (multiple * odds.sum(axis=2) - cases) / np.maximum((odds * spared).sum(axis=2), 1e-9)
        multiple = np.clip(multiple - step, 1e-3, most)
    return multiple[:, :, None] * lifetime


def statuses(tables: np.ndarray) -> np.ndarray:
    """(relation, 3): the pairs with neither, one and both affected, from (relation, node, node)."""
    affected = IS_CASE[:, None].astype(int) + IS_CASE
    return np.rint([tables[:, affected == number].sum(axis=1) for number in range(3)]).T.astype(np.int64)
