"""False-discovery rates, and p-values that hold as far into the tail as those need.

Among a thousand tests a discovery takes a p near 0.00005. A Wald test of a log ratio is several times too
bold there, since a count of exposed events is skewed. So these tests take it to be a Poisson count, of the
size that gives the interval its width. That size allows for families and covariates as the interval does.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, chdtri, gammainc, gammaincc

_CHI_SQUARE = float(chdtri(1, 0.05))


def small_sample_p(rr: float, low: float, high: float) -> float:
    """Twice the exact Poisson tail, for the count whose penalised likelihood has this interval's limit on
    the side of 1. Firth's penalty adds half an event, which is taken off again.
    """
    ratio = (low if rr > 1 else high) / rr
    if not 0 < ratio < math.inf or ratio == 1:
        return 1.0
    penalised = _CHI_SQUARE / (2 * (ratio - 1 - math.log(ratio)))
    events, expected = max(0.0, penalised - 0.5), penalised / rr
    tail = gammainc(events, expected) if rr > 1 else gammaincc(events + 1, expected)
    return min(1.0, 2 * float(tail))


def sandwich_p(coef: float, robust_se: float) -> float:
    """The larger p of the Wald test, and of the likelihood ratio of a Poisson count with that error."""
    deviance = 2 * (math.expm1(-coef) + coef)
    return float(chdtrc(1, max(0.0, min(coef**2, deviance)) / robust_se**2)) if robust_se else 1.0


def benjamini_hochberg(p_values: Sequence[float | None]) -> list[float | None]:
    """R's p.adjust(p, "BH", n = length(p)). A missing p gets no rate, but counts among the tests."""
    known = np.array([place for place, p in enumerate(p_values) if p is not None], dtype=int)
    p = np.array([p_values[place] for place in known], dtype=float)
    falling = np.argsort(-p)
    rates = np.minimum.accumulate(np.minimum(1, p[falling] * len(p_values) / np.arange(len(p), 0, -1)))
    found = dict(zip(known[falling].tolist(), rates.tolist(), strict=True))
    return [found.get(place) for place in range(len(p_values))]
