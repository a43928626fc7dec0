"""Kernels of Newton's method where some parameters are shares: at least 0, with a fixed sum in each group."""

import numpy as np

from famrisk.jit import kernel


@kernel
def _solve(matrix: np.ndarray, vector: np.ndarray, size: int) -> bool:
    """Overwrite vector with the solution, by L D L' on the lower triangle. True if no pivot is negative.

    A negative pivot counts by its size, which keeps the step uphill. A direction with no curvature, such
    as the threshold of a relation that a replicate lacks, stays where it is.
    """
    definite = True
    pivots = np.zeros(size)
    for j in range(size):
        pivot = matrix[j, j]
        for m in range(j):
            pivot -= matrix[j, m] ** 2 * pivots[m]
        flat = abs(pivot) <= 1e-12 * abs(matrix[j, j]) + 1e-30
        if not flat:
            pivots[j] = pivot
            definite = definite and pivot > 0
        for i in range(j + 1, size):
            for m in range(j):
                matrix[i, j] -= matrix[i, m] * matrix[j, m] * pivots[m]
            matrix[i, j] = 0.0 if flat else matrix[i, j] / pivot
            vector[i] -= matrix[i, j] * vector[j]
    for j in range(size - 1, -1, -1):
        vector[j] = vector[j] / abs(pivots[j]) if pivots[j] != 0 else 0.0
        for i in range(j + 1, size):
            vector[j] -= matrix[i, j] * vector[i]
    return definite


@kernel
def _largest(target: np.ndarray, group: np.ndarray, j: int) -> int:
    """The largest share in j's group: it pays for changes in the others."""
    best = -1
    for i in range(group.size):
        if group[i] == group[j] and (best < 0 or target[i] > target[best]):
            best = i
    return best


@kernel
def _step(
    basis: np.ndarray, group: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, target: np.ndarray
) -> bool:
    """Move target up the quadratic model, holding each share that reaches 0. True if it was concave."""
    size, width = basis.shape
    slope = gradient.copy()
    held = np.zeros(size, dtype=np.bool_)
    moving, payer = np.zeros(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
    directions, bent = np.zeros((size, width)), np.zeros((size, width))
    matrix, vector = np.zeros((size, size)), np.zeros(size)
    definite = True
    topped = checking = False  # whether the top of a face was reached: ever, and on the last pass
    for _ in range(2 * size + 2):
        n, released, resting = 0, False, False
        for j in range(size):
            other = _largest(target, group, j) if group[j] > 0 else -1
            if group[j] < 0 or held[j] or other == j or (other >= 0 and target[other] == 0):
                continue
            # Differences come before products: near a correlation of 1 the Hessian has a huge entry.
            rise = 0.0
            for w in range(width):
                directions[n, w] = basis[j, w] - (basis[other, w] if other >= 0 else 0.0)
                rise += directions[n, w] * slope[w]
                bent[n, w] = 0.0
            if other >= 0 and target[j] == 0:
                if rise <= 0:
                    resting = True
                    continue
                released = True
            for m in range(n + 1):
                matrix[n, m] = 0.0
            for w in range(width):
                if directions[n, w] != 0:
                    for v in range(width):
                        bent[n, v] += directions[n, w] * hessian[w, v]
            for m in range(n + 1):
                for w in range(width):
                    matrix[n, m] -= bent[n, w] * directions[m, w]
            moving[n], payer[n], vector[n] = j, other, rise
            n += 1
        if checking and not released:
            break
        definite = _solve(matrix, vector, n)
        if topped and not definite:
            break
        change = np.zeros(size)
        for m in range(n):
            change[moving[m]] += vector[m]
            if payer[m] >= 0:
                change[payer[m]] -= vector[m]
        length, blocked = 1.0, -1
        for j in range(size):
            if group[j] > 0 and target[j] + length * change[j] < 0:
                length, blocked = -target[j] / change[j], j
        for j in range(size):
            target[j] += length * change[j]
            if group[j] > 0 and (j == blocked or target[j] < 0):
                target[j] = 0.0
        if not definite and (blocked < 0 or length > 1e-9):
            break
        checking = blocked < 0
        if checking:  # from here a share at 0 may want to rise after all
            topped = True
            for j in range(size):
                resting, held[j] = resting or held[j], False
            if not resting:
                break
        else:
            held[blocked] = True
        for m in range(n):
            for w in range(width):
                slope[w] += length * vector[m] * bent[m, w]
    return definite


@kernel
def newton_steps(
    basis: np.ndarray,
    groups: np.ndarray,
    gradients: np.ndarray,
    hessians: np.ndarray,
    targets: np.ndarray,
    definite: np.ndarray,
) -> None:
    """Move each row of targets by one step. Derivatives are with respect to targets @ basis.

    A parameter's group is 0 if it is free, -1 if it is fixed, and positive if it is a share.
    """
    for p in range(targets.shape[0]):
        definite[p] = _step(basis, groups[p], gradients[p], hessians[p], targets[p])
