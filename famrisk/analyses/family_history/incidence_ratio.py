"""The events in exposed time, over those expected from the unexposed rates by sex, age and period."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial

import numpy as np

from famrisk.analyses.classical_ratio.result import Resampled
from famrisk.analyses.family_history import witnesses
from famrisk.analyses.family_history.result import IncidenceRatio
from famrisk.analyses.family_history.timelines import Shards, timelines
from famrisk.columns import values
from famrisk.dates import age_in_days, day_number
from famrisk.family.covariates import SEXES, sex_digits
from famrisk.files.arrays import read_part, write_parts
from famrisk.files.store import Folder
from famrisk.records import Record
from famrisk.runtime import replicates
from famrisk.runtime.context import Checkpoint, Run
from famrisk.runtime.replicates import Draws, Series
from famrisk.stats.person_time import Spells, days_and_events
from famrisk.stats.resample import BLOCK, family_counts, summarise
from famrisk.study.settings import Cohort

_YEARS = 5  # in a band of age, and in a period
_SEXES = len(SEXES) + 1  # an unknown sex has strata of its own


class Tables(Record):
    cells: np.ndarray  # by outcome, then as `_Strata.cells`
    relatives: list[int]  # behind each outcome's exposed events


@dataclass(frozen=True)
class _Strata:
    cohort: Cohort

    @cached_property
    def age_ends(self) -> np.ndarray:
        oldest = self.cohort.follow_to.year - self.cohort.born_from.year + 1
        return age_in_days(np.arange(_YEARS, oldest + _YEARS + 1, _YEARS)).astype(np.int32)

    @cached_property
    def period_ends(self) -> np.ndarray:
        first = max(self.cohort.follow_from.year, self.cohort.born_from.year) // _YEARS * _YEARS
        starts = range(first, self.cohort.follow_to.year + 1, _YEARS)
        return np.array([day_number(date(year + _YEARS - 1, 12, 31)) for year in starts], dtype=np.int32)

    def cells(self, spells: Spells, repeats: np.ndarray) -> np.ndarray:
        """By days and events; unexposed and exposed; stratum; and replicate."""
        found = days_and_events(spells, 2 * _SEXES, self.age_ends, self.period_ends, repeats)
        return found.reshape(2, 2, -1, repeats.shape[1])


def _keep(shards: Shards, folder: Folder, partition: int) -> list[tuple[np.ndarray, np.ndarray]]:
    shard, strata, found = shards.load(partition), _Strata(shards.study.cohort), []
    birth, sex = values(shard.members, "birth"), sex_digits(shard.members)
    for number in range(len(shards.study.outcomes)):
        rows = shard.rows(number)
        group = (rows.exposed * _SEXES + sex[rows.person]).astype(np.int8)
        spells = Spells(
            birth[rows.person], rows.entry, rows.exit, rows.event, group, shard.family[rows.person]
        )
        if shards.study.bootstrap.replicates:
            write_parts(
                folder, f"spells-{number}-{partition}", [spells._asdict() | {"keys": shard.family_keys}]
            )
        _, line = witnesses.behind(rows, rows.event & rows.exposed, rows.entry)
        cells = strata.cells(spells, np.ones((len(shard.family_keys), 1), dtype=np.uint8))[..., 0]
        found.append((cells, witnesses.sample(0 * line, rows.changes.relative[line])))
    return found


def person_time(run: Run) -> Checkpoint[Tables]:
    shards = Shards.of(run)

    def compute(folder: Folder) -> Tables:
        by_outcome = list(zip(*run.tasks.map(partial(_keep, shards, folder), shards.partitions), strict=True))
        return Tables(
            cells=np.array([sum(cells for cells, _ in parts) for parts in by_outcome]),
            relatives=[witnesses.distinct([sample for _, sample in parts], 1)[0] for parts in by_outcome],
        )

    depends_on = run.of(timelines).key, run.study.bootstrap.replicates > 0
    return run.checkpoint("persontime", depends_on, Tables, compute)


def _observed_and_expected(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A stratum with no unexposed time has no rate, and adds to neither."""
    (days, exposed_days), (events, exposed_events) = cells
    return (exposed_events * (days > 0)).sum(axis=0), (events / np.maximum(days, 1) * exposed_days).sum(
        axis=0
    )


def _resampled(
    folder: Folder, outcome: int, strata: _Strata, seed: int, block: range, partition: int
) -> np.ndarray:
    arrays = read_part(folder, f"spells-{outcome}-{partition}")
    keys, spells = arrays.pop("keys"), Spells(**arrays)
    return strata.cells(spells, family_counts(keys, seed, block))


def resample(run: Run) -> list[np.ndarray]:
    """Each outcome's ratios."""
    done, seed, strata = run.of(person_time), run.study.bootstrap.seed, _Strata(run.study.cohort)

    def compute(outcome: int, block: range) -> Draws:
        tally = partial(_resampled, done.folder, outcome, strata, seed, block)
        cells = run.tasks.total(tally, Shards.of(run).partitions)
        with np.errstate(divide="ignore", invalid="ignore"):
            return {"ratio": np.divide(*_observed_and_expected(cells))}

    series = [
        Series(f"{n}-seed{seed}", 4 * BLOCK, partial(compute, n)) for n in range(len(run.study.outcomes))
    ]
    draws = replicates.draw(run, done.folder, series, run.study.bootstrap.replicates)
    return [draws[one.name]["ratio"] for one in series]


def ratios(run: Run) -> Iterator[IncidenceRatio]:
    tables = run.of(person_time).value
    for number, outcome in enumerate(run.study.outcomes):
        cells = tables.cells[number]
        observed, expected = (total.item() for total in _observed_and_expected(cells))
        unexposed, exposed = cells[1].sum(axis=1)
        status = "ok" if expected else "no_expected_events" if cells[0, 1].any() else "no_exposed_time"
        resampled = run.study.bootstrap.replicates and expected and observed
        yield IncidenceRatio(
            outcome=outcome,
            status=status,
            observed=observed,
            expected=expected,
            ratio=observed / expected if expected else None,
            unexposed_events=unexposed,
            events_without_rate=exposed - observed,
            people={"observed": min(observed, tables.relatives[number])},
            bootstrap=Resampled(**summarise(run.of(resample)[number] if resampled else np.zeros(0))),
        )
