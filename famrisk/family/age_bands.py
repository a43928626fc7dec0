"""The names of bands of age."""

from itertools import pairwise


def band_labels(cuts: list[int]) -> list[str]:
    """Each of the `cuts`, in completed years, starts a band."""
    if not cuts:
        return ["any age"]
    middle = [f"{low}-{high - 1}" for low, high in pairwise(cuts)]
    return [f"under {cuts[0]}", *middle, f"{cuts[-1]} and over"]
