"""The root of a function of one number. SciPy's solvers take longer to import than a run's fits take."""

from collections.abc import Callable

_TOLERANCE = 1e-11
_TRIES = 3  # to halve the bracket, before it is bisected


def root_between(function: Callable[[float], float], first: float, second: float) -> float:
    """By false position with the Illinois rule. The function must not have one sign at both ends."""
    at_first, at_second = function(first), function(second)
    widths = [float("inf")] * _TRIES
    while at_first and at_second and (width := abs(second - first)) > _TOLERANCE * max(1, abs(first)):
        share = at_second / (at_second - at_first)
        if not 0 < share < 1 or width > widths[-_TRIES] / 2:
            share = 0.5
        widths.append(width)
        point = second + share * (first - second)
        value = function(point)
        first, at_first = (first, at_first / 2) if (value > 0) == (at_second > 0) else (second, at_second)
        second, at_second = point, value
    return second if at_first else first
