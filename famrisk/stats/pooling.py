"""Inverse-variance pooling of independent estimates, as R's metafor::rma does it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtrc, ndtri

_Z = float(ndtri(0.975))
_TRIALS = 200  # values of tau², between which the likelihood's peaks are sought


@dataclass(frozen=True)
class Mean:
    estimate: float
    se: float
    weights: np.ndarray  # they sum to 1


@dataclass(frozen=True)
class Pooled:
    random: Mean
    fixed: Mean
    tau2: float
    q: float
    q_p_value: float | None  # None for a single estimate
    i2: float  # in percent


def normal_limits(estimate: float, se: float) -> list[float]:
    return [estimate - _Z * se, estimate + _Z * se]


def _mean(y: np.ndarray, variance: np.ndarray) -> Mean:
    total = float((1 / variance).sum())
    weights = 1 / variance / total
    return Mean(float(weights @ y), total**-0.5, weights)


def _restricted_likelihood(y: np.ndarray, variance: np.ndarray, tau2: float) -> float:
    mean, total = _mean(y, variance + tau2), variance + tau2
    return math.log(mean.se) - float(np.log(total).sum() + ((y - mean.estimate) ** 2 / total).sum()) / 2


def _score(y: np.ndarray, variance: np.ndarray, tau2: float) -> float:
    mean, total = _mean(y, variance + tau2), variance + tau2
    return float((((y - mean.estimate) / total) ** 2).sum() - ((1 - mean.weights) / total).sum())


def _reml(y: np.ndarray, variance: np.ndarray) -> float:
    """The highest peak: with very unequal errors there can be two, one of them at 0."""
    score = partial(_score, y, variance)
    beyond = 2 * (float(np.ptp(y)) ** 2 + float(variance.max()))
    trials = np.append(0, np.geomspace(variance.min() * 1e-4, beyond, _TRIALS))
    rising = np.array([score(tau2) > 0 for tau2 in trials])
    from scipy.optimize import brentq  # slow to import

    peaks = [
        brentq(score, trials[at], trials[at + 1], xtol=variance.min() * 1e-13)
        for at in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    return max([0.0, *peaks], key=partial(_restricted_likelihood, y, variance))


def pool(estimates: Sequence[float] | np.ndarray, errors: Sequence[float] | np.ndarray) -> Pooled:
    """Random effects, with tau² by REML, and the fixed effect. Every error must be above 0."""
    y, variance = np.asarray(estimates, dtype=float), np.asarray(errors, dtype=float) ** 2
    fixed, df = _mean(y, variance), len(y) - 1
    if not df:
        return Pooled(fixed, fixed, 0.0, 0.0, None, 0.0)
    tau2, q = _reml(y, variance), float(((y - fixed.estimate) ** 2 / variance).sum())
    # 1 - sum(w²), written so that one overwhelming weight does not cancel it to 0.
    spread = 2 * float(fixed.weights[1:] @ fixed.weights.cumsum()[:-1])
    typical = df * fixed.se**2 / spread
    return Pooled(
        _mean(y, variance + tau2), fixed, tau2, q, float(chdtrc(df, q)), 100 * tau2 / (tau2 + typical)
    )
