"""Integer hashes that are the same on every machine and in every release."""

import numpy as np


def mix(values: np.ndarray) -> np.ndarray:
    """Scramble 64-bit integers one to one (the SplitMix64 finaliser)."""
    x = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def mix_pair(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return mix(mix(first) ^ second.astype(np.uint64))
