"""Kernels of the liability likelihood: bivariate normal quadrants, and their sum over a table of pairs.

A quadrant's derivative in the correlation is the bivariate density (Plackett's identity). With
t = sqrt((1 + r) / (1 - r)), a = (h + k)^2 / 8 and b = (h - k)^2 / 8, the mass that moves as r changes is

    exp(-a - b) / pi * integral of exp(-a / t^2 - b t^2) / (1 + t^2) dt.

Starting from r = 0 takes few nodes but subtracts. Where that would lose digits, the integral starts from
r = -1 or r = 1, so that every term is positive.
"""

import math

import numpy as np

from famrisk.jit import kernel

_MOST_NODES = 24
_PANEL_NODES = 10
_ROOT_HALF = math.sqrt(0.5)
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)


def _legendre_rules() -> tuple[np.ndarray, np.ndarray]:
    """Row n holds the n-point Gauss-Legendre rule on (0, 1)."""
    nodes, weights = np.zeros((2, _MOST_NODES + 1, _MOST_NODES))
    for n in range(1, _MOST_NODES + 1):
        x, w = np.polynomial.legendre.leggauss(n)
        nodes[n, :n], weights[n, :n] = (x + 1) / 2, w / 2
    return nodes, weights


_NODES, _WEIGHTS = _legendre_rules()


@kernel
def _tails(z: float) -> tuple[float, float]:
    """P(Z < z) and P(Z > z), each to full relative accuracy."""
    small = 0.5 * math.erfc(abs(z) * _ROOT_HALF)
    return (1 - small, small) if z > 0 else (small, 1 - small)


@kernel
def _mass_from_zero(a: float, b: float, r: float) -> float:
    """The mass moved between correlations 0 and r > 0; NaN where one rule is not enough."""
    low = math.sqrt((1 - r) / (1 + r))
    swing = a * (1 - low * low) + b * (1 / (low * low) - 1)  # bounds the change in the exponent
    # An empirical rule: the relative error stays near 1e-12 or below for thresholds up to 7.
    needed = 2.9 + 2.4 * (1 - low) / low + 1.6 * math.sqrt(swing) + 4 * r
    if not needed < _MOST_NODES:
        return math.nan
    n = int(needed) + 1
    total = 0.0
    for i in range(n):
        square = (low + (1 - low) * _NODES[n, i]) ** 2
        total += _WEIGHTS[n, i] * math.exp(-(1 + square) * (a + b / square)) / (1 + square)
    return total * (1 - low) / math.pi


@kernel
def _mass_from_minus_one(a: float, b: float, r: float) -> float:
    """The mass moved between correlations -1 and r.

    The integrand is log-concave in log t, so panels march down from r until they add nothing.
    """
    top = math.sqrt((1 + r) / (1 - r))
    if b > 0:  # skip the stretch where exp(-b t^2) is nothing beside the peak
        top = min(top, math.sqrt((45 + 2 * math.sqrt(a * b)) / b))
    total = 0.0
    while top > 0:
        rising, falling = a / (top * top), b * top * top
        if rising + a + b > 750:  # all that is left underflows
            break
        if top < 0.5 and falling < 1 and rising < 1e-26:
            bottom = 0.0  # smooth all the way down
        else:
            bottom = top / (1 + 1 / (1.2 + 0.4 * abs(rising - falling) + 0.7 * math.sqrt(rising + falling)))
        panel = 0.0
        for i in range(_PANEL_NODES):
            square = (bottom + (top - bottom) * _NODES[_PANEL_NODES, i]) ** 2
            panel += _WEIGHTS[_PANEL_NODES, i] * math.exp(-(1 + square) * (b + a / square)) / (1 + square)
        panel *= top - bottom
        total += panel
        if panel < 1e-14 * total or (panel == 0 and rising >= falling):
            break
        top = bottom
    return total / math.pi


@kernel
def quadrants(h: float, k: float, r: float) -> tuple[float, float, float, float]:
    """P(neither, only the first, only the second, both) of two standard normals exceed h and k; |r| < 1."""
    if not abs(h) + abs(k) < 1e100:
        return math.nan, math.nan, math.nan, math.nan
    below_h, above_h = _tails(h)
    below_k, above_k = _tails(k)
    neither, first, second, both = below_h * below_k, above_h * below_k, below_h * above_k, above_h * above_k
    if r == 0:
        return neither, first, second, both
    a, b = (h + k) ** 2 / 8, (h - k) ** 2 / 8
    moved = _mass_from_zero(a, b, r) if r > 0 else -_mass_from_zero(b, a, -r)
    if -moved < 0.99 * min(neither, both):
        neither, both = neither + moved, both + moved
    else:
        gap = above_h - below_k if h > 0 else above_k - below_h
        mass = _mass_from_minus_one(a, b, r)
        neither, both = max(-gap, 0.0) + mass, max(gap, 0.0) + mass
    if moved < 0.99 * min(first, second):
        first, second = first - moved, second - moved
    else:
        gap = above_h - above_k if h > 0 else below_k - below_h
        mass = _mass_from_minus_one(b, a, -r)
        first, second = max(gap, 0.0) + mass, max(-gap, 0.0) + mass
    return neither, first, second, both


@kernel
def _pattern(
    h: float, k: float, r: float, counts: np.ndarray
) -> tuple[float, float, float, float, float, float, float, float, float, float]:
    """One pattern's log likelihood, then its first and second derivatives in h, k and r."""
    chances = quadrants(h, k, r)
    spread = math.sqrt((1 - r) * (1 + r))
    given_h, given_k = (r * h - k) / spread, (r * k - h) / spread
    other_h, other_k = _tails(-given_h), _tails(-given_k)
    density_h, density_k = _NORMAL_PEAK * math.exp(-h * h / 2), _NORMAL_PEAK * math.exp(-k * k / 2)
    density = density_h * _NORMAL_PEAK * math.exp(-given_h * given_h / 2) / spread
    value = dh = dk = dr = hh = kk = hk = hr = kr = rr = 0.0
    for cell in range(4):
        n = counts[cell]
        if n > 0:
            one, two = cell & 1, cell >> 1
            chance = chances[cell]
            by_h = (1 - 2 * one) * density_h * other_h[two] / chance
            by_k = (1 - 2 * two) * density_k * other_k[one] / chance
            by_r = (1 - 2 * one) * (1 - 2 * two) * density / chance
            value += n * math.log(chance)
            dh += n * by_h
            dk += n * by_k
            dr += n * by_r
            hh -= n * by_h * by_h
            kk -= n * by_k * by_k
            hk -= n * by_h * by_k
            hr -= n * by_h * by_r
            kr -= n * by_k * by_r
            rr -= n * by_r * by_r
    hh -= h * dh + r * dr
    kk -= k * dk + r * dr
    hk += dr
    hr += dr * given_k / spread
    kr += dr * given_h / spread
    rr += dr * (r + given_h * given_k) / (spread * spread)
    return value, dh, dk, dr, hh, kk, hk, hr, kr, rr


@kernel
def add_likelihood(
    relation: np.ndarray,
    x1: np.ndarray,
    x2: np.ndarray,
    counts: np.ndarray,
    sample: np.ndarray,
    points: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
    hessians: np.ndarray,
) -> None:
    """Add the log likelihood of counts[sample[p]] at points[p], and its derivatives, to entry p of each.

    A point is two thresholds for each relation, the coefficients, and a correlation for each relation.
    """
    terms = x1.shape[1]
    size = points.shape[1]
    relations = (size - terms) // 3
    start = 2 * relations
    for p in range(points.shape[0]):
        point, gradient, hessian, table = points[p], gradients[p], hessians[p], counts[sample[p]]
        total = lost = 0.0
        for i in range(relation.size):
            if table[i, 0] + table[i, 1] + table[i, 2] + table[i, 3] == 0:
                continue
            one, two, both = 2 * relation[i], 2 * relation[i] + 1, start + terms + relation[i]
            h, k = point[one], point[two]
            for j in range(terms):
                h += point[start + j] * x1[i, j]
                k += point[start + j] * x2[i, j]
            value, dh, dk, dr, hh, kk, hk, hr, kr, rr = _pattern(h, k, point[both], table[i])
            # Kahan's sum: over millions of rows, rounding would otherwise hide a step's gain.
            value -= lost
            lost = ((total + value) - total) - value
            total += value
            gradient[one] += dh
            gradient[two] += dk
            gradient[both] += dr
            hessian[one, one] += hh
            hessian[two, one] += hk
            hessian[two, two] += kk
            hessian[both, one] += hr
            hessian[both, two] += kr
            hessian[both, both] += rr
            for j in range(terms):
                with_h, with_k = hh * x1[i, j] + hk * x2[i, j], hk * x1[i, j] + kk * x2[i, j]
                gradient[start + j] += dh * x1[i, j] + dk * x2[i, j]
                hessian[start + j, one] += with_h
                hessian[start + j, two] += with_k
                hessian[both, start + j] += hr * x1[i, j] + kr * x2[i, j]
                for m in range(j + 1):
                    hessian[start + j, start + m] += with_h * x1[i, m] + with_k * x2[i, m]
        values[p] += total
        for j in range(size):
            for m in range(j):
                hessian[m, j] = hessian[j, m]
