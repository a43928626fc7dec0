"""Code a table's plain columns as the engine's rows."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from famrisk.jit import kernel
from famrisk.stats.cox.data import LocalShards, Model, Rows
from famrisk.stats.cox.slots import Axis

MAX_LEVELS = 64  # a numeric covariate with more values is continuous
MAX_PATTERNS = 2048  # numeric covariates join the patterns while there are no more than this
_SPLIT_FROM = 200_000  # rows; fixed, like the two parts, so that sums are the same on every machine


@dataclass(frozen=True, repr=False)
class Covariate:
    name: str
    values: np.ndarray  # numbers, or positions in `levels`
    levels: Sequence[str] | None = None

    @property
    def terms(self) -> list[str]:
        """A label's first level is its reference. A lone level stays, to be found constant."""
        if self.levels is None:
            return [self.name]
        return [f"{self.name}={level}" for level in self.levels[1:] or self.levels]


@kernel
def _append_digit(values: np.ndarray, lowest: float, radix: int, pattern: np.ndarray) -> None:
    for i in range(values.size):
        pattern[i] = pattern[i] * np.int32(radix) + np.int32(values[i] - lowest)


@kernel
def all_whole(values: np.ndarray) -> bool:
    fractions = 0
    for i in range(values.size):
        fractions += np.floor(values[i]) != values[i]
    return fractions == 0


@kernel
def number_runs(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the runs of equal keys: each row's run, and each run's key."""
    run, heads = np.empty(keys.size, np.int32), np.empty(keys.size, np.int64)
    count = 0
    for i in range(keys.size):
        count += keys[i] != keys[max(i - 1, 0)]
        run[i], heads[np.uint64(count)] = count, keys[i]
    return run, heads[: count + 1 if keys.size else 0]


def _discrete(values: np.ndarray, room: int) -> tuple[np.ndarray, float, np.ndarray] | None:
    """A column of at most `room` values, as digits, the lowest digit and each digit's value."""
    if len(np.unique(values[:: max(1, len(values) // 1000)])) > room:
        return None
    lowest, highest = float(values.min()), float(values.max())
    if highest - lowest < room and (values.dtype.kind != "f" or all_whole(values)):
        return values, lowest, np.arange(lowest, highest + 1)
    levels = Axis(values)
    return (levels.slots(values), 1, levels.times) if len(levels) <= room else None


def _patterns(covariates: Sequence[Covariate], rows: int) -> tuple[np.ndarray, np.ndarray, list[Covariate]]:
    """Each row's pattern, each pattern's terms, and the covariates that stay continuous."""
    pattern, design, continuous = np.zeros(rows, dtype=np.int32), np.zeros((1, 0)), []
    for covariate in covariates:
        if covariate.levels is not None:
            digits, lowest, count = covariate.values, 0.0, len(covariate.levels)
            terms = np.eye(count)[:, min(1, count - 1) :]
        elif found := _discrete(covariate.values, min(MAX_LEVELS, MAX_PATTERNS // len(design))):
            digits, lowest, terms = found[0], found[1], found[2][:, None]
        else:
            continuous.append(covariate)
            continue
        if len(design) * len(terms) <= MAX_PATTERNS:
            _append_digit(digits, float(lowest), len(terms), pattern)
            kept = np.arange(len(design) * len(terms))
        else:
            kept, position = np.unique(pattern.astype(np.int64) * len(terms) + digits, return_inverse=True)
            pattern = position.astype(np.int32)
        design = np.hstack([design[kept // len(terms)], terms[kept % len(terms)]])
    return pattern, design, continuous


def _families(keys: np.ndarray | None, rows: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each row's family, the families' keys, and whether each family's rows stand together."""
    if keys is None:
        return np.arange(rows, dtype=np.int32), np.arange(rows, dtype=np.int64), True
    run, heads = number_runs(keys)
    if (heads[1:] > heads[:-1]).all():
        return run, heads, True
    lowest = int(heads.min())
    if int(heads.max()) - lowest < 4 * rows:
        offsets, seen = heads - lowest, np.zeros(int(heads.max()) - lowest + 1, dtype=bool)
        seen[offsets] = True
        family, distinct = (seen.cumsum(dtype=np.int32) - 1)[offsets], np.flatnonzero(seen) + lowest
    else:
        ordered = np.sort(heads)
        if (ordered[1:] > ordered[:-1]).all():
            return run, heads, True
        from pandas import factorize

        family, distinct = factorize(heads)
    if len(distinct) == len(heads):
        return run, heads, True
    return family.astype(np.int32, copy=False)[run], distinct, False


def _slots(
    entry: np.ndarray | None, exit: np.ndarray, event: np.ndarray, strata: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, int]:
    at = np.flatnonzero(event)
    axis = Axis(exit[at])
    first = np.zeros(len(exit), dtype=np.int32) if entry is None else axis.slots(entry)
    last = axis.slots(exit)
    if strata is not None:
        offset = strata.astype(np.int64) * (len(axis) + 1)
        axis = Axis(offset[at] + last[at])
        first, last = axis.slots(offset + first), axis.slots(offset + last)
    return first, last, len(axis)


def _split(rows: Rows) -> list[Rows]:
    """Two shards for two threads, cut between families."""
    cut = int(rows.family[len(rows.family) // 2])
    row = int(np.searchsorted(rows.family, np.int32(cut)))
    rows.family[row:] -= cut
    halves = [(slice(row), slice(cut)), (slice(row, None), slice(cut, None))]
    return [Rows(*(c[part] for c in rows.columns), rows.family_keys[keys]) for part, keys in halves]  # type: ignore[call-arg]


def code(
    entry: np.ndarray | None,
    exit: np.ndarray,
    event: np.ndarray,
    covariates: Sequence[Covariate],
    cluster: np.ndarray | None = None,
    strata: np.ndarray | None = None,
    efron: bool = False,
) -> tuple[LocalShards, Model, list[str]]:
    """Complete rows of positive length as shards, their model, and its terms' names in the model's order."""
    with ThreadPoolExecutor(2) as threads:
        timed = threads.submit(_slots, entry, exit, event, strata)
        clustered = threads.submit(_families, cluster, len(exit))
        pattern, design, continuous = threads.submit(_patterns, covariates, len(exit)).result()
        (first, last, slots), (family, family_keys, together) = timed.result(), clustered.result()
    x = np.empty((len(exit), len(continuous)))
    for column, covariate in enumerate(continuous):
        x[:, column] = covariate.values
    rows = Rows(first, last, event, pattern, family, x, family_keys)
    model = Model.over(
        slots,
        [design],
        efron=efron,
        x_centre=np.array(
            [np.median(c.values[:: max(1, len(exit) // 10_000)]) for c in continuous], dtype=float
        ),
        x_span=np.array([float(c.values.max()) - float(c.values.min()) for c in continuous]),
    )
    last_names = [covariate.name for covariate in continuous]
    names = [term for c in covariates if c.name not in last_names for term in c.terms] + last_names
    parts = _split(rows) if together and len(exit) >= _SPLIT_FROM else [rows]
    return LocalShards(parts, slots), model, names
