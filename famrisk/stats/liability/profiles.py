"""Profile-likelihood limits for sums of shares, many at once."""

import numpy as np

from famrisk.stats.liability.fitting import Form
from famrisk.stats.liability.newton import Fits

Z = 1.959963984540054  # a 95% limit lies where -2 log likelihood has risen by Z squared
_MOST_ROUNDS = 70
_NEWTON_ROUNDS = 10  # after these, every other round bisects, so that the bracket must close


def _spread(shares: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The chosen shares scaled to a sum of 1; equal where they are all 0."""
    weights = np.where(chosen, shares, 0.0)
    weights = np.where(weights.any(axis=1, keepdims=True), weights, chosen)
    return weights / weights.sum(axis=1, keepdims=True)


def profile_limits(
    form: Form, origins: Fits, top: np.ndarray, summed: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """For each row, the lower or upper limit of the sum of its `summed` shares; NaN if the search fails.

    A search starts from its origin, which must be inside the interval, and `top` is the highest log
    likelihood. It solves for the root of the deviance, which is nearly linear, by Newton's method inside
    a bracket.
    """
    free = form.free
    labels = origins.groups[:, free:]
    parent = labels[np.arange(len(labels)), summed.argmax(axis=1)]
    others = (labels == parent[:, None]) & ~summed
    # A lower limit is 1 minus the upper limit of the group's other shares.
    rising, falling = np.where(upper[:, None], summed, others), np.where(upper[:, None], others, summed)
    groups = form.groups(np.where(rising, labels.max(initial=0) + 1, labels))
    theta = origins.theta.copy()
    inner = np.where((theta[:, free:] * falling).any(axis=1), (theta[:, free:] * rising).sum(axis=1), 1.0)
    outer = np.full(len(theta), np.inf)  # the nearest value known to be outside
    outer_failed = np.zeros(len(theta), dtype=bool)
    limits = np.where(inner >= 1, 1.0, np.nan)
    at = inner + np.minimum(0.05, (1 - inner) / 2)
    live = np.flatnonzero(inner < 1)
    for turn in range(_MOST_ROUNDS):
        if not len(live):
            break
        here, start = at[live], theta[live]
        shares = start[:, free:]
        shares[:] = (
            np.where(rising[live] | falling[live], 0.0, shares)
            + here[:, None] * _spread(shares, rising[live])
            + (1 - here[:, None]) * _spread(shares, falling[live])
        )
        fits = form.fit(groups[live], start)
        root = np.sqrt(np.maximum(2 * (top[live] - fits.loglik), 0))
        inside = root < Z
        inner[live[inside]] = here[inside]
        outer[live[~inside]] = here[~inside]
        outer_failed[live[~inside]] = (~fits.converged & np.isfinite(root) & (here < 1))[~inside]
        usable = fits.converged & (root < 3 * Z) & (here < 1)
        theta[live[usable]] = fits.theta[usable]

        shares = fits.theta[:, free:]
        direction = (_spread(shares, rising[live]) - _spread(shares, falling[live])) @ form.basis[free:]
        with np.errstate(all="ignore"):
            slope = -np.einsum("ij,ij->i", direction, fits.gradient) / root
            # On a plateau the root is rounding noise, and so is its slope.
            sloped = fits.converged & (slope > 0) & (root > 0.02) & (here < 1)
            guess = np.where(
                sloped & (turn < _NEWTON_ROUNDS or turn % 2 == 0), here + (Z - root) / slope, np.nan
            )
        low, high = inner[live], outer[live]
        bracketed = (guess >= low) & (guess < np.minimum(high, 1))
        at[live] = np.where(bracketed, guess, np.minimum((low + high) / 2, 1))

        found = bracketed & (np.abs(root - Z) < 2e-3) & (np.abs(guess - here) < 2e-4)
        found |= (low >= 1) | ((high - low < 1e-8) & ~outer_failed[live])
        limits[live[found]] = at[live[found]]
        live = live[~found & (high - low >= 1e-8)]
    return np.where(upper, limits, 1 - limits)
