"""What export/ may say of a run besides its tables. Nothing else of the settings or the inputs leaves."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from famrisk.render.wording import day
from famrisk.study.settings import Study


@dataclass(frozen=True)
class About:
    title: str
    outcomes: list[str]  # those that this page reports
    labels: dict[str, str]  # what readers see of each outcome
    proband_codes: dict[str, list[str] | None]
    designs: list[str]  # the first is the main one
    model: str  # the fullest
    by_age: bool  # else time counts from the person's entry
    from_age: int
    min_count: int
    round_to: int | None
    resampled: bool
    cohort: str
    methods: list[str]
    provenance: dict[str, str]
    too_few: list[str]  # the outcomes that have fewer cases than `min_cases`
    min_cases: int
    crossed: dict[
        str, list[str]
    ]  # by the person's outcome, the names of its cells in a co-aggregation matrix
    page: Literal["only", "first", "outcome"] = "only"
    definition: str = ""  # of an outcome, on its own page

    @property
    def time(self) -> str:
        return "age" if self.by_age else "time since entry"

    @property
    def time_axis(self) -> str:
        return "Age in years" if self.by_age else "Years since entry"

    @classmethod
    def of(
        cls, study: Study, methods: list[str], provenance: dict[str, str], too_few: Collection[str] = ()
    ) -> "About":
        cohort, own = study.cohort, {name: study.outcomes[name] for name in study.own_outcomes}
        crossed: dict[str, list[str]] = defaultdict(list)
        for name, crossing in study.crossings.items():
            crossed[crossing.person] += [] if name in too_few else [name]
        return cls(
            title=study.report.title or "Familial recurrence risk",
            outcomes=[name for name in own if name not in too_few],
            labels={name: one.label or name for name, one in own.items()},
            proband_codes={
                name: one.proband.all_codes if one.proband_codes else None for name, one in own.items()
            },
            designs=sorted(study.model.designs, key=lambda design: design != "all_pairs"),
            model=study.model.fullest,
            by_age=study.model.time_scale == "age",
            from_age=cohort.from_age or 0,
            min_count=study.report.min_count,
            round_to=study.report.round_to,
            resampled=study.bootstrap.replicates > 0,
            cohort=f"Born {day(cohort.born_from)} to {day(cohort.born_to)}; "
            f"followed {day(cohort.follow_from)} to {day(cohort.follow_to)}",
            methods=methods,
            provenance=provenance,
            too_few=[name for name in own if name in too_few],
            min_cases=study.min_exported_cases,
            crossed=dict(crossed),
        )
