"""Each relation's log likelihood as a smooth function of its correlation and theta, and its maxima."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg

from famrisk.stats.age_adjusted.grid import CORRELATIONS
from famrisk.stats.liability.newton import FIXED, Fits, maximise
from famrisk.stats.liability.table import HAS_COMPONENT

_STARTING_THETAS = (0, 0.5, 1)
_BEYOND_ONE = 0.003


@cache
def _spline() -> np.ndarray:
    """From values at the nodes to each interval's cubic: (interval, rising power, node)."""
    from scipy.interpolate import CubicSpline  # slow to import

    return CubicSpline(CORRELATIONS, np.eye(len(CORRELATIONS))).c[::-1].transpose(1, 0, 2)


def _powers(x: np.ndarray, terms: int) -> np.ndarray:
    """(..., 3, terms): the powers of x, and their first and second derivatives."""
    found = np.zeros((*x.shape, 3, terms))
    found[..., 0, 0] = 1
    for power in range(1, terms):
        found[..., 0, power] = found[..., 0, power - 1] * x
        found[..., 1:, power] = power * found[..., :2, power - 1]
    return found


def _terms_in(theta: np.ndarray, terms: int) -> np.ndarray:
    """The same, with a logarithm in place of the highest power.

    At a high correlation the log likelihood plunges as theta nears 1. A polynomial would answer that with a
    false maximum further in. Below 0, where the model ends, each term goes on as a parabola.
    """
    inside, below = np.maximum(theta, 0), np.minimum(theta, 0)[..., None]
    found, gap = _powers(inside, terms), 1 + _BEYOND_ONE - inside
    if terms > 1:
        found[..., -1] = np.stack([np.log(gap), -1 / gap, -1 / gap**2], axis=-1)
    if below.any():
        found[..., 0, :] += below * (found[..., 1, :] + below * found[..., 2, :] / 2)
        found[..., 1, :] += below * found[..., 2, :]
    return found


@dataclass(frozen=True, eq=False)
class Surfaces:
    """A *point* is theta, and a correlation for each relation. The value is 0 where all of those are."""

    pieces: np.ndarray  # (sample, relation, interval, power of the correlation, term in theta)
    relations: np.ndarray  # those that count

    @classmethod
    def through(cls, values: np.ndarray, thetas: np.ndarray) -> "Surfaces":
        """`values` is (sample, relation, CORRELATIONS, thetas)."""
        by_theta = values @ np.linalg.inv(_terms_in(thetas, len(thetas))[:, 0]).T
        pieces = _spline().reshape(-1, len(CORRELATIONS)) @ by_theta
        return cls(pieces.reshape(*values.shape[:2], *_spline().shape[:2], -1), np.arange(values.shape[1]))

    def __len__(self) -> int:
        return len(self.pieces)

    def only(self, relations: np.ndarray) -> "Surfaces":
        return Surfaces(self.pieces, relations)

    def evaluate(self, points: np.ndarray, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log likelihood at each point, its gradient and its Hessian."""
        theta, r = points[:, 0], points[:, 1:]
        interval = np.searchsorted(CORRELATIONS[1:-1], r)
        pieces = self.pieces[sample[:, None], self.relations, interval]
        by_theta = _terms_in(theta, pieces.shape[-1]).transpose(0, 2, 1)[:, None]
        found = _powers(r - CORRELATIONS[interval], 4) @ pieces @ by_theta
        own = np.arange(1, points.shape[1])
        hessians = np.zeros((*points.shape, points.shape[1]))
        hessians[:, 0, 0], hessians[:, own, own] = found[..., 0, 2].sum(axis=1), found[..., 2, 0]
        hessians[:, 0, 1:] = hessians[:, 1:, 0] = found[..., 1, 1]
        gradients = np.column_stack([found[..., 0, 1].sum(axis=1), found[..., 1, 0]])
        return found[..., 0, 0].sum(axis=1), gradients, hessians


def variance_basis(sharing: np.ndarray, lowest_theta: float) -> np.ndarray:
    """From a2, d2, c2, e2 and the weights of theta's two ends to a point.

    `sharing` has each relation's A, D and C.
    """
    basis = np.zeros((6, 1 + len(sharing)))
    basis[:3, 1:], basis[4:, 0] = sharing.T, (1, lowest_theta)
    return basis


def _fit_from_zero_to_one(
    surfaces: Surfaces, sharing: np.ndarray, models: np.ndarray, free_theta: bool
) -> Fits:
    """The likelihood can have a maximum at each end of theta, and a long first step may reach the wrong one.

    So theta is first held at a few values, and set free from the best of them.
    """
    has, basis = np.tile(HAS_COMPONENT[models], (len(surfaces), 1)), variance_basis(sharing, 0)
    sample, rows = np.repeat(np.arange(len(surfaces)), len(models)), np.arange(len(has))
    held = np.hstack([np.where(has, 1, FIXED), np.full((len(has), 2), FIXED)])
    shares = has * [1, 1, 1, 2.0]
    shares /= shares.sum(axis=1, keepdims=True)
    best, *others = (
        maximise(surfaces, basis, held, np.insert(shares, [4, 4], [theta, 1 - theta], 1), sample)
        for theta in (_STARTING_THETAS if free_theta else (0,))
    )
    for other in others:
        best.improve(rows, other)
    if not free_theta:
        return best
    return maximise(surfaces, basis, np.where(np.arange(len(basis)) < 4, held, 2), best.theta, sample)


def fit_variance(
    surfaces: Surfaces, sharing: np.ndarray, models: np.ndarray, free_theta: bool, lowest_theta: float
) -> Fits:
    """A fit for each sample and model, in that order, on the `variance_basis`.

    Only a fit that stopped at a theta of 0 climbs on below it, for the parabola there holds only nearby.
    """
    fits = _fit_from_zero_to_one(surfaces, sharing, models, free_theta)
    if lowest_theta:
        stopped = np.flatnonzero(fits.theta[:, 4] == 0)
        fits.theta[:, 5] /= 1 - lowest_theta
        fits.theta[:, 4] = 1 - fits.theta[:, 5]
        start, basis = fits[stopped], variance_basis(sharing, lowest_theta)
        fits.improve(stopped, maximise(surfaces, basis, start.groups, start.theta, start.sample))
    return fits


def fit_correlations(surfaces: Surfaces, theta: np.ndarray) -> np.ndarray:
    """(sample, relation): each one's own correlation at the sample's theta; NaN where it was not found."""
    ends, samples = np.array([CORRELATIONS[0], 1]), np.arange(len(surfaces))
    basis, groups = linalg.block_diag([[1.0]], ends[:, None]), np.tile([FIXED, 1, 1], (len(samples), 1))
    start = np.column_stack([theta, np.tile([0.4, 0.6], (len(samples), 1))])
    found = []
    for relation in surfaces.relations:
        fits = maximise(surfaces.only(np.array([relation])), basis, groups, start, samples)
        found.append(np.where(fits.converged, fits.theta[:, 1:] @ ends, np.nan))
    return np.column_stack(found)


def fit_cross(surfaces: Surfaces, sharing: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """(sample, 2): the correlations of two outcomes' additive parts, and of their shared environments.

    `reach` (sample, 2) is each part's covariance at a correlation of 1. Where that is 0, the result is NaN.
    """
    basis = np.zeros((4, 1 + len(sharing)))
    basis[:, 1:] = np.kron(sharing[:, [0, 2]].T, [[1], [-1]])
    samples, known = np.arange(len(surfaces)), np.nan_to_num(reach)
    groups = np.repeat(np.where(known > 0, [1, 2], FIXED), 2, axis=1)
    fits = maximise(surfaces, basis, groups, np.repeat(known / 2, 2, axis=1), samples)
    usable = (known > 0) & (fits.converged & ~np.isnan(reach).any(axis=1))[:, None]
    return ((fits.theta[:, ::2] - fits.theta[:, 1::2]) / np.where(usable, known, np.nan)).clip(-1, 1)
