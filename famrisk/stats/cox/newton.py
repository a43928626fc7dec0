"""Newton's method with step halving, for a batch of fits, and what it finds out about each term."""

from dataclasses import dataclass, fields

import numpy as np

from famrisk.stats.cox import grid_kernels
from famrisk.stats.cox.likelihood import Evaluation, Likelihood

OK, CONSTANT, COLLINEAR, INFINITE, NOT_CONVERGED = range(5)
STATUS_NAMES = ("ok", "constant_covariate", "collinear_covariate", "infinite_coefficient", "not_converged")

_MAX_EVALUATIONS = 120
_CONVERGED = 1e-12  # the likelihood gain that a step promises, for each event
_ALIASED = 1e-11  # a term's information of its own, as a share of its sum of squares
_ROUNDING = 1e-15
# On a likelihood with no maximum, each step moves a term's effect by about 1 however little it gains.
_STILL_MOVING = 0.01
_NO_INFORMATION = 1e6  # a variance this large rests on rows whose risk has gone to zero


@dataclass
class Solution:
    beta: np.ndarray  # (fits, terms)
    status: np.ndarray  # (fits, terms)
    fixed: np.ndarray  # (fits, terms): terms held at their starting value
    direction: np.ndarray  # (fits, terms): the sign of the last step
    start_loglik: np.ndarray


def _steps(state: Evaluation, fixed: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    floor = np.where(fixed, np.inf, share * state.squares)
    step = np.zeros_like(state.score)
    grid_kernels.solve(state.information, state.score, floor, step)
    return step, np.isinf(floor)


def variance(information: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """The inverse information, with zeros for fixed terms and for those that rounding has swallowed."""
    size = len(fixed)
    floor = np.tile(np.where(fixed, np.inf, _ROUNDING * np.diag(information).clip(min=0)), (size, 1))
    inverse = np.zeros((size, size))
    grid_kernels.solve(np.tile(information, (size, 1, 1)), np.eye(size), floor, inverse)
    return inverse


def _aliasing(state: Evaluation, span: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which terms to hold fixed, and the status of every term that they leave without a meaning."""
    _, fixed = _steps(state, np.zeros(state.score.shape, dtype=bool), _ALIASED)
    constant = np.diagonal(state.information, axis1=1, axis2=2) <= _ALIASED * state.squares
    status = np.where(constant, CONSTANT, np.where(fixed, COLLINEAR, OK))
    for fit in np.flatnonzero((status == COLLINEAR).any(axis=1)):
        information, aliased = state.information[fit], status[fit] == COLLINEAR
        loadings = variance(information, fixed[fit]) @ information[:, aliased]
        status[fit, (np.abs(loadings) * span[:, None] / span[aliased] > 1e-6).any(axis=1)] = COLLINEAR
    return fixed, status


def _is_finite(state: Evaluation) -> np.ndarray:
    return np.isfinite(state.loglik + state.score.sum(axis=1) + state.information.sum(axis=(1, 2)))


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def maximise(likelihood: Likelihood, start: np.ndarray, span: np.ndarray) -> Solution:
    """Each fit stops by itself, so its result does not depend on the others in the batch."""
    beta = start.astype(np.float64)
    state = likelihood.evaluate(beta, np.arange(len(beta)))
    start_loglik = state.loglik.copy()
    fixed, status = _aliasing(state, span)
    shrink = np.ones(len(beta))
    for evaluations in range(1, _MAX_EVALUATIONS + 1):
        step, swallowed = _steps(state, fixed, _ROUNDING)
        converged = _is_finite(state) & ((step * state.score).sum(axis=1) <= _CONVERGED * state.events)
        active = np.flatnonzero(~converged & _is_finite(state) & (shrink > 1e-9))
        if not len(active) or evaluations == _MAX_EVALUATIONS:
            break
        # From zero, a rare and strong exposure sends a full step far past the maximum.
        reach = np.maximum(5, 2 * np.abs(beta[active] * span).max(axis=1))
        size = shrink[active] * np.minimum(1, reach / np.abs(step[active] * span).max(axis=1))
        trial = beta[active] + size[:, None] * step[active]
        tried = likelihood.evaluate(trial, active)
        before = state.loglik[active]
        better = _is_finite(tried) & (tried.loglik >= before - 1e-13 * np.abs(before))
        beta[active[better]] = trial[better]
        for part in fields(Evaluation):
            getattr(state, part.name)[active[better]] = getattr(tried, part.name)[better]
        shrink[active] = np.where(better, 1.0, shrink[active] / 2)

    moving = (np.abs(step * span) > _STILL_MOVING) | (swallowed & ~fixed)
    for fit in np.flatnonzero(converged & moving.any(axis=1)):
        vague = np.diag(variance(state.information[fit], fixed[fit])) * span**2 > _NO_INFORMATION
        status[fit, (status[fit] == OK) & vague] = NOT_CONVERGED
        status[fit, moving[fit] & (status[fit] != COLLINEAR)] = INFINITE
    status[~converged] = NOT_CONVERGED
    beta[converged] += step[converged]
    return Solution(beta, status, fixed, np.sign(np.where(step == 0, beta, step)), start_loglik)
