"""The threshold and variance models as maximisation problems, and the search among their local maxima."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from famrisk.stats.liability.likelihood import Patterns
from famrisk.stats.liability.newton import FIXED, FREE, Fits, maximise
from famrisk.stats.liability.table import HAS_COMPONENT, SHARING

THRESHOLD_MODELS = ("by_relation_and_position", "by_relation", "common")
_HIGHEST_CORRELATION = 1 - 1e-12  # at 1 itself the derivatives are infinite


@dataclass(frozen=True, eq=False)
class Form:
    """Parameters are thresholds, coefficients and then shares; times `basis` they give a point."""

    patterns: Patterns
    basis: np.ndarray
    free: int  # the number of thresholds and coefficients
    leanings: np.ndarray  # (starts, shares): relative sizes of the shares at each fresh start

    def groups(self, share_groups: np.ndarray) -> np.ndarray:
        return np.hstack([np.full((len(share_groups), self.free), FREE), share_groups])

    def climb(self, groups: np.ndarray, start: np.ndarray, sample: np.ndarray | None = None) -> Fits:
        sample = np.zeros(len(start), dtype=np.int64) if sample is None else sample
        return maximise(self.patterns, self.basis, groups, start, sample)

    def explore(self, groups: np.ndarray, start: np.ndarray, sample: np.ndarray) -> list[Fits]:
        """The fits from each fresh start, which keeps the sum of every group of shares."""
        labels = groups[:, self.free :]
        together = (labels[:, :, None] == labels[:, None, :]).astype(float)
        totals = np.einsum("fij,fj->fi", together, start[:, self.free :])
        starts = np.tile(start, (len(self.leanings), 1, 1))
        for fresh, leaning in zip(starts, self.leanings, strict=True):
            fresh[:, self.free :] = totals * leaning / (together @ leaning)
        copies = len(starts)
        fits = self.climb(np.tile(groups, (copies, 1)), np.vstack(list(starts)), np.tile(sample, copies))
        return [fits[rows] for rows in np.arange(copies * len(start)).reshape(copies, -1)]

    def fit(
        self,
        groups: np.ndarray,
        start: np.ndarray,
        sample: np.ndarray | None = None,
        trusted: np.ndarray | bool = False,
    ) -> Fits:
        """Climb from a good start, and afresh where that fails or there may be a second maximum.

        A start is `trusted` when it is the only maximum of much the same data.
        """
        fits = self.climb(groups, start, sample)
        doubt = ~fits.converged
        if len(self.leanings) > 1:
            doubt |= self._few_discordant()[fits.sample] | (self._strained(fits) & np.logical_not(trusted))
        doubted = np.flatnonzero(doubt)
        if len(doubted):
            for other in self.explore(groups[doubted], start[doubted], fits.sample[doubted]):
                fits.improve(doubted, other)
        return fits

    def _few_discordant(self) -> np.ndarray:
        """By sample. A relation with hardly a discordant pair holds a maximum near a correlation of 1."""
        outcomes = self.patterns.by_relation(self.patterns.counts)
        return ((outcomes[..., 1] + outcomes[..., 2] < 3) & (outcomes[..., 3] > 0)).any(axis=1)

    def _strained(self, fits: Fits) -> np.ndarray:
        """By fit: whether a correlation is near 1, or where its relation's log likelihood is convex."""
        relations = len(self.patterns.relations)
        high = fits.theta @ self.basis[:, -relations:] > 0.95
        return (high | (fits.curvature[:, -relations:] > 0)).any(axis=1)


def _form(patterns: Patterns, thresholds: np.ndarray, sharing: np.ndarray, leanings: np.ndarray) -> Form:
    basis = linalg.block_diag(thresholds, np.eye(len(patterns.terms)), _HIGHEST_CORRELATION * sharing)
    return Form(patterns, np.ascontiguousarray(basis), len(thresholds) + len(patterns.terms), leanings)


def _by_relation(patterns: Patterns) -> np.ndarray:
    return np.repeat(np.eye(len(patterns.relations)), 2, axis=1)


def variance_form(patterns: Patterns) -> Form:
    """The shares are a2, d2, c2 and e2."""
    leanings = np.array([[1, 1, 1, e2] for e2 in (1, 10, 1e-4)])
    return _form(patterns, _by_relation(patterns), SHARING[patterns.relations].T, leanings)


def variance_groups(form: Form, models: np.ndarray) -> np.ndarray:
    return form.groups(np.where(HAS_COMPONENT[models], 1, FIXED))


def threshold_form(patterns: Patterns, name: str) -> Form:
    """Each relation has two shares, (1 + r) / 2 and (1 - r) / 2, which keep r between -1 and 1."""
    slots = 2 * len(patterns.relations)
    thresholds = (np.eye(slots), _by_relation(patterns), np.ones((1, slots)))[THRESHOLD_MODELS.index(name)]
    sharing = np.kron(np.eye(len(patterns.relations)), [[1], [-1]])
    return _form(patterns, thresholds, sharing, np.ones((1, slots)))


def fit_independence(form: Form, start: np.ndarray | None = None) -> Fits:
    """The E model in every sample. It is a probit regression, with one maximum."""
    samples = len(form.patterns.counts)
    if start is None:
        outcomes = form.patterns.by_relation(form.patterns.counts)[0]
        prevalence = outcomes @ [0, 0.5, 0.5, 1] / outcomes.sum(axis=1)
        start = np.concatenate([-special.ndtri(prevalence), np.zeros(len(form.patterns.terms)), [0, 0, 0, 1]])
    return form.climb(
        variance_groups(form, np.full(samples, -1)), np.tile(start, (samples, 1)), np.arange(samples)
    )


def fit_variance_models(form: Form, models: np.ndarray, independence: Fits) -> tuple[Fits, list[Fits]]:
    """The best fit of each model, and the local maxima met on the way."""
    rows = np.arange(len(models))
    groups = variance_groups(form, models)
    found = form.explore(groups, independence.theta[0 * rows], 0 * rows)
    best = found[0][rows]
    for other in found[1:]:
        best.improve(rows, other)
    # No model may fit worse than one inside it. Each pass carries a better maximum one level up.
    inside = (HAS_COMPONENT[models][:, None] >= HAS_COMPONENT[models]).all(axis=2)
    for _ in range(3):
        source = np.where(inside, best.loglik, -np.inf).argmax(axis=1)
        beaten = np.flatnonzero(best.loglik[source] > best.loglik + 1e-6)
        if not len(beaten):
            break
        best.improve(beaten, form.climb(groups[beaten], best.theta[source[beaten]]))
    return best, found


def fit_threshold_model(form: Form, point: np.ndarray) -> Fits:
    """One fit, from as near to the point as the form allows."""
    relations = len(form.patterns.relations)
    weights = form.basis[: form.free]
    r = np.clip(point[-relations:], -0.5, 0.9)
    start = np.concatenate(
        [weights @ point / weights.sum(axis=1), np.column_stack([1 + r, 1 - r]).ravel() / 2]
    )
    groups = form.groups(np.repeat(np.arange(1, relations + 1), 2)[None])
    fit = form.fit(groups, start[None])
    # The few pairs of a sparse relation may also be explained by its threshold and quite another correlation.
    neither, elder, younger, both = form.patterns.by_relation(form.patterns.counts)[0].T
    for i in np.flatnonzero(np.min([neither, elder + younger, both], axis=0) < 3):
        starts = np.repeat(fit.theta, 3, axis=0)
        starts[:, form.free + 2 * i : form.free + 2 * i + 2] = [[0.2, 0.8], [0.9, 0.1], [0.995, 0.005]]
        others = form.climb(np.repeat(groups, 3, axis=0), starts)
        fit.improve(np.array([0]), others[np.array([others.loglik.argmax()])])
    # With an empty cell the likelihood levels off towards -1 or 1, and the climb stops short of it.
    ends = np.repeat(fit.theta, 2 * relations, axis=0)
    for row, end in enumerate(ends):
        end[form.free + row], end[form.free + (row ^ 1)] = 1, 0
    values = form.patterns.evaluate(ends @ form.basis, np.zeros(len(ends), dtype=np.int64))[0]
    for row in np.flatnonzero(values > fit.loglik[0] - 1e-6).tolist():
        fit.theta[0, form.free + row], fit.theta[0, form.free + (row ^ 1)] = 1, 0
    return fit
