"""From a coefficient to what is reported."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

_Z = float(ndtri(0.975))


def risk_ratio(term: Mapping[str, float | None]) -> dict[str, Any]:
    """The hazard ratio, with the 95% interval and p-value of its robust error."""
    coef, error = term["coef"], term["robust_se"]
    if coef is None:
        return {"rr": None, "ci": None, "p_value": None}
    with np.errstate(over="ignore"):
        if not error:
            return {"rr": float(np.exp(coef)), "ci": None, "p_value": None}
        rr, *limits = np.exp([coef, coef - _Z * error, coef + _Z * error]).tolist()
    return {"rr": rr, "ci": limits, "p_value": float(2 * ndtr(-abs(coef) / error))}
