"""Bias and coverage of the age-adjusted heritability and of the genetic correlation, on simulated registries.

Pairs are found here in memory, as a run finds them, since a whole run for each registry would take too long.
"""

import argparse
import time
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.analyses.heritability.design import design_of
from famrisk.analyses.heritability.kindreds import pieces
from famrisk.columns import find, pick
from famrisk.dates import DAYS_PER_YEAR, NEVER, day_number
from famrisk.family import pedigree
from famrisk.simulate.records import outcome_codes
from famrisk.simulate.registry import tables
from famrisk.simulate.settings import Truth
from famrisk.stats.age_adjusted import cross
from famrisk.stats.age_adjusted.outcome import estimates
from famrisk.stats.age_adjusted.states import Members
from famrisk.stats.age_adjusted.tallying import Resampling
from famrisk.stats.age_adjusted.whole import prepare
from famrisk.stats.liability import MODELS, RELATIONS

_REPLICATES, _EACH = 96, 10
_AE, _ACE = MODELS.index("AE"), MODELS.index("ACE")


def _days(column: pa.ChunkedArray) -> np.ndarray:
    return column.cast(pa.int32()).fill_null(NEVER).to_numpy()


def _within(group: np.ndarray, birth: np.ndarray) -> np.ndarray:
    """(2, pairs): everyone who shares a known group, elder first."""
    order = np.argsort((group << 20) + birth)
    order = order[group[order] != 0]
    found = [np.zeros((2, 0), dtype=np.int64)]
    for gap in range(1, len(order)):
        same = np.flatnonzero(group[order[gap:]] == group[order[:-gap]])
        if not len(same):
            break
        found.append(np.array([order[same], order[same + gap]]))
    return np.hstack(found)


def pairs_of(people: int, seed: int, truth: Truth, cut: bool = True, parents: bool = False):
    """Each pair's relation, its members for each disorder, its unit, and the largest kindred's share."""
    persons, diagnoses = tables(people, seed, truth)
    dates, birth = truth.dates, _days(persons["birth_date"])
    end = np.minimum(_days(persons["death_date"]), _days(persons["emigration_date"]))
    cohort = (birth >= day_number(dates.born_from)) & (birth <= day_number(dates.born_to))
    kept = (cohort | parents) & (end > day_number(dates.follow_from))
    persons, cohort, end = (
        persons.filter(kept),
        cohort[kept],
        np.minimum(end[kept], day_number(dates.follow_to)),
    )
    ids, mother, father = (persons[name].fill_null(0).to_numpy() for name in ("id", "mother_id", "father_id"))
    birth, male = _days(persons["birth_date"]), pc.equal(persons["sex"], "M").to_numpy() * 1
    mz, dz = (pc.equal(persons["zygosity"], kind).fill_null(False).to_numpy() for kind in ("MZ", "DZ"))
    mother, father = mother * cohort, father * cohort

    maternal, paternal = _within(mother, birth), _within(father, birth)
    paternal = paternal[:, mother[paternal].all(axis=0) & (np.ptp(mother[paternal], axis=0) > 0)]
    twins, known = np.ptp(birth[maternal], axis=0) <= 1, father[maternal].all(axis=0)
    kinds = [
        twins & mz[maternal].all(axis=0),
        twins & (dz[maternal].all(axis=0) | (male[maternal].sum(0) == 1)),
    ]
    kinds += [~twins & known & (np.ptp(father[maternal], axis=0) == 0), ~twins & known]
    relation = np.concatenate([np.select(kinds, range(4), -1), np.full(paternal.shape[1], 4)])
    pair, relation = np.hstack([maternal, paternal])[:, relation >= 0], relation[relation >= 0]
    row = np.full(max(pc.max(x).as_py() for x in (diagnoses["id"], ids, mother, father)) + 1, len(ids))
    row[ids] = np.arange(len(ids))  # the last row is no member's
    for parent in (row[mother], row[father]) if parents else ():
        child = np.flatnonzero(parent < len(ids))
        pair = np.hstack([pair, [parent[child], child]])
        relation = np.append(relation, np.full(len(child), len(RELATIONS)))

    found = pieces(pedigree.mother_links(pa.table({"mother": mother, "father": father})), cohort.sum())
    own_mother = np.where(mother != 0, mother, ids)[pair[1]]
    linked = find(found["mother"], own_mother)
    kindred, piece = (
        np.where(linked[1], pick(found[n], linked, 0), own_mother) for n in ("kindred", "piece")
    )
    members, coded = [], diagnoses["code"].combine_chunks().dictionary_encode()
    person, day, code = row[diagnoses["id"].to_numpy()], _days(diagnoses["date"]), coded.indices.to_numpy()
    for codes in outcome_codes(truth).values():
        own = np.array([text.startswith(tuple(codes)) for text in coded.dictionary.to_pylist()])[code]
        onset = np.full(len(ids) + 1, NEVER, dtype=np.int32)
        np.minimum.at(onset, person[own], day[own])
        onset = onset[:-1]
        age, born = (np.minimum(onset, end) - birth).clip(0) / DAYS_PER_YEAR, 1970 + birth / DAYS_PER_YEAR
        members.append(
            Members(male[pair], born[pair], age[pair], (onset <= end)[pair], np.ones(len(relation)))
        )
    largest = np.unique(kindred, return_counts=True)[1].max() / len(kindred)
    return relation, members, piece if cut else kindred, largest


class Setting(NamedTuple):
    registries: int
    people: int
    options: dict
    cut: bool = True
    parents: bool = False

    @property
    def truth(self) -> Truth:
        disorders = _EACH * (2 if "rg" in self.options else 1)
        return Truth(**{"c2": 0, "prevalence": 0.1, "unrelated": 0, "disorders": disorders} | self.options)


def _judged(values: np.ndarray, draws: np.ndarray | None, true: float) -> dict[str, float]:
    found = dict(zip(cross.CROSS_MODELS, values, strict=True))
    for model, own in zip(cross.CROSS_MODELS, draws.T, strict=True) if draws is not None else ():
        # With this rule an interval from few replicates covers as often as one from very many.
        low, high = np.nanquantile(own, [0.025, 0.975], method="weibull")
        found |= {f"{model} covers": low <= true <= high, f"{model} se": np.nanstd(own, ddof=1)}
    return found


def one_pedigree(setting: Setting, seed: int, replicates: int) -> Iterator[dict[str, float]]:
    """Ten registries: the same people with ten independent disorders, or with ten pairs of disorders."""
    truth = setting.truth
    relation, members, unit, largest = pairs_of(setting.people, seed, truth, setting.cut, setting.parents)
    total, outcomes = prepare(
        design_of([*RELATIONS, *["parents"] * setting.parents]), relation, members, unit
    )
    for number in range(_EACH):
        resampling, draws = Resampling(seed + number, range(replicates)), None
        if truth.rg:
            fitted = {n: cross.Fitted.of(outcomes[n]) for n in (2 * number, 2 * number + 1)}
            table = cross.tabulated(total, *fitted.values())
            if replicates:
                draws = cross.Crosses(fitted, {tuple(fitted): table}).replicates(total, resampling)[
                    :, 0, :, 0
                ]
            yield _judged(cross.correlations(*fitted.values(), table)[:, 0], draws, truth.rg)
            continue
        outcome, choice = outcomes[number], outcomes[number].choice(models=cross.CROSS_MODELS)
        point = estimates(outcome.fit(outcome.surfaces(), choice), choice, 1)[0, [_AE, _ACE]]
        if replicates:
            draws = outcome.replicates(total, choice, resampling)["models"][:, [_AE, _ACE], 0]
        about = {"theta": point[0, 4], "K/true": outcome.lifetime.mean() / truth.prevalence}
        yield _judged(point[:, 0], draws, truth.a2) | about | {"largest kindred": largest}


def _settings() -> dict[str, Setting]:
    trends = {"children": {"trend": 10, "prevalence": 0.2}, "adults": {"trend": 3, "prevalence": 0.2}}
    old, adults, halfway = (
        {"cohort": "old", "prevalence": 0.4, "sex_ratio": 1},
        {"cohort": "adults"},
        {"theta": 0.5},
    )
    found = {}
    for cohort, trend in trends.items():
        for label, people, options in (("", 120_000, {}), (" trend", 300_000, trend)):
            name, options = f"{cohort}{label}", options | {"cohort": cohort}
            for theta in (0, 0.5, 1):
                own = options | {"theta": theta}
                found[f"{name} theta={theta}"] = Setting(200 if label else 150, people, own)
                found[f"rg {name} theta={theta}"] = Setting(50, 120_000, own | {"rg": 0.6})
            found[f"null {name}"] = Setting(80, people, options | {"a2": 0})
    giant, late = halfway | {"clustering": 0.7, "c2": 0.2}, adults | halfway | {"register_opens": 2005}
    return found | {
        "null old": Setting(150, 80_000, old | {"a2": 0}),
        "null old, larger": Setting(50, 320_000, old | {"a2": 0}),
        "larger": Setting(80, 480_000, halfway),
        "shared environment": Setting(150, 120_000, halfway | {"c2": 0.2}),
        "rg larger": Setting(50, 480_000, halfway | {"rg": 0.6}),
        "rg shared environment": Setting(80, 120_000, halfway | {"rg": 0.6, "rc": 0.3, "c2": 0.2}),
        "rare": Setting(60, 1_000_000, halfway | {"prevalence": 0.01}),
        "late register": Setting(80, 120_000, late),
        "late register with parents": Setting(80, 120_000, late, parents=True),
        "giant": Setting(200, 20_000, giant),
        "giant uncut": Setting(100, 20_000, giant, cut=False),
        "old": Setting(30, 30_000, old | halfway),
        "complete": Setting(30, 60_000, {"complete": True}),
        "plateau": Setting(30, 120_000, halfway | {"trend": 10, "trend_until": 1998, "prevalence": 0.15}),
        "steep": Setting(20, 300_000, adults | halfway | {"trend": 12, "prevalence": 0.3}),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["*"], help="the settings, with * for any text")
    parser.add_argument("--registries", type=int, help="in place of each setting's own number")
    parser.add_argument("--replicates", type=int, default=_REPLICATES)
    parser.add_argument("--times", type=int, default=1, help="a multiple of each setting's people")
    options = parser.parse_args()
    for number, (name, setting) in enumerate(_settings().items()):
        if not any(fnmatchcase(name, pattern) for pattern in options.names):
            continue
        setting = setting._replace(people=setting.people * options.times)
        started, seeds = (
            time.process_time(),
            range(10_000 * number, 10_000 * number + (options.registries or setting.registries)),
        )
        runs = [run for seed in seeds[::_EACH] for run in one_pedigree(setting, seed, options.replicates)]
        columns = {key: np.array([run[key] for run in runs], dtype=float) for key in runs[0]}
        figures = [
            f"{key} {np.nanmean(x):.3f} ({np.nanstd(x, ddof=1) / np.sqrt(np.isfinite(x).sum()):.3f})"
            for key, x in columns.items()
        ]
        size = f"{len(runs)} registries of {setting.people:,}, {time.process_time() - started:.0f} s"
        print(f"{name}: {size}; {'; '.join(figures)}", flush=True)


if __name__ == "__main__":
    main()
