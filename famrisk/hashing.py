"""Integer hashes that are the same on every machine and in every release."""

import numpy as np


def mix(values: np.ndarray) -> np.ndarray:
    """Scramble 64-bit integers one to one (the SplitMix64 finaliser)."""
    x = values.astype(np.uint64)
    x += np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x ^= x >> np.uint64(shift)
        x *= np.uint64(factor)
    x ^= x >> np.uint64(31)
    return x


def mix_pair(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return mix(mix(first) ^ second.astype(np.uint64))
