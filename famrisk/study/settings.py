"""The study file, as validated settings."""

from functools import cached_property
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from famrisk.family.relations import RELATIONS
from famrisk.study.outcomes import Numbered, Outcome, ParentHistory
from famrisk.study.registry import RegistrySettings, RowFilter, Table
from famrisk.study.values import Ages, Day, Names, listed, once_each

Design = Literal["all_pairs", "older_exposes_younger"]
RelationName = Literal[*RELATIONS]  # type: ignore[valid-type]
DERIVED_COVARIATES = ("sex", "birth_period", "birth_year", "maternal_age", "paternal_age")
PAIR_COLUMNS = (
    "outcome",
    "design",
    "relation",
    "family",
    "proband",
    "person",
    "entry",
    "exit",
    "exposed",
    "event",
)
Relations = Annotated[
    list[RelationName], BeforeValidator(listed), AfterValidator(once_each), Field(min_length=1)
]


class Cohort(Table):
    born_from: Day
    born_to: Day
    follow_from: Day
    follow_to: Day
    filter: Annotated[list[RowFilter], BeforeValidator(listed)] = []
    relatives: Literal["cohort", "all"] = "cohort"
    from_age: int | None = Field(default=None, ge=0, le=120)
    to_age: int | None = Field(default=None, ge=1, le=120)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.born_from > self.born_to:
            raise ValueError("born_from is after born_to, so the cohort is empty")
        if max(self.follow_from, self.born_from) >= self.follow_to:
            raise ValueError("follow_to must be after follow_from and born_from")
        if self.to_age is not None and self.to_age <= (self.from_age or 0):
            raise ValueError("to_age must be above from_age")
        return self


class ModelSettings(Table):
    relations: Relations = [name for name, relation in RELATIONS.items() if relation.by_default]
    designs: Annotated[
        list[Design], BeforeValidator(listed), AfterValidator(once_each), Field(min_length=1)
    ] = ["all_pairs"]
    covariates: Names = []
    strata: Names = []
    categorical: Names = []
    time_scale: Literal["age", "since_entry"] = "age"
    ties: Literal["breslow", "efron"] = "breslow"
    birth_period_years: int = Field(default=5, ge=1)
    parental_age_bands: Annotated[Ages, Field(min_length=1)] = [25, 30, 35, 40]
    age_bands: Ages | None = None
    min_cases: int = Field(default=0, ge=0)

    @property
    def fullest(self) -> str:
        """The model that the report leads with."""
        return "adjusted" if self.covariates or self.strata else "crude"


class Bootstrap(Table):
    replicates: int = Field(default=1000, ge=0)
    seed: int = 1


class AnalysisTable(Table):
    """The table of an analysis that runs only when the study has it."""

    def needed_covariates(self) -> list[str]:
        return []

    def needed_relations(self) -> list[str]:
        return []


Own = TypeVar("Own", bound=AnalysisTable)


class Report(Table):
    title: str | None = None
    round_to: int | None = Field(default=None, ge=3)
    min_count: int = Field(default=5, ge=1, validate_default=True)

    @field_validator("min_count")
    @classmethod
    def _where_a_step_begins(cls, least: int, info: ValidationInfo) -> int:
        """With 11 and steps of 5, a 10 could only be 11 or 12. From 13 on, each figure has five values."""
        step = info.data.get("round_to")
        return least + (-least - step // 2) % step if step else least


class Slurm(Table):
    queue: str | None = None
    account: str | None = None
    walltime: str = "04:00:00"
    interface: str | None = None
    directives: list[str] = []
    prologue: list[str] = []


class Cluster(Table):
    workers: int | None = Field(default=None, ge=1)
    memory: Annotated[str, Field(pattern=r"^\d+(\.\d+)? ?[kKMGT]i?B$")] | None = None
    partitions: int | None = Field(default=None, ge=1)
    wait_seconds: float | None = Field(default=None, gt=0)
    slurm: Slurm | None = None


class Study(Table):
    """The tables that analyses share. famrisk.analyses.study adds their own."""

    registry: RegistrySettings
    cohort: Cohort
    outcomes: dict[str, Outcome] = Field(min_length=1)
    parent_history: dict[str, ParentHistory] = {}
    model: ModelSettings = ModelSettings()
    bootstrap: Bootstrap = Bootstrap()
    report: Report = Report()
    cluster: Cluster = Cluster()

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        for name in self.covariates:
            if name.strip().lower() in (*PAIR_COLUMNS, "id", "mother_id", "father_id", "birth_date"):
                raise ValueError(f"'{name}' cannot be a covariate; rename that column, or leave it out")
        if stray := [name for name in self.model.categorical if name not in self.file_covariates]:
            raise ValueError(
                f"model.categorical names '{stray[0]}', which is no persons column among the covariates"
            )
        for name in self.parent_history:
            if name in DERIVED_COVARIATES or name not in self.covariates:
                raise ValueError(f"parent_history.{name} needs a name of its own, listed in model.covariates")
        for name, outcome in self.outcomes.items():
            if odd := [other for other in outcome.exclude if other == name or other not in self.outcomes]:
                raise ValueError(f"outcomes.{name}.exclude names '{odd[0]}', which is no other outcome")
        names = {source.name for source in self.registry.diagnoses}
        if odd := [name for rule in self.numbered.rules for name in rule.sources if name not in names]:
            raise ValueError(f"`sources` names '{odd[0]}'. Give a [[registry.diagnoses]] that `name`")
        return self

    @cached_property
    def numbered(self) -> Numbered:
        return Numbered(self.outcomes, self.parent_history)

    @property
    def _analyses(self) -> list[AnalysisTable]:
        return [table for _, table in self if isinstance(table, AnalysisTable)]

    @property
    def relations(self) -> list[str]:
        """Of the Cox models and of every other analysis."""
        others = [name for table in self._analyses for name in table.needed_relations()]
        return list(dict.fromkeys(self.model.relations + others))

    def one_excludes_the_other(self, first: str, second: str) -> bool:
        """Then no pair of relatives has both outcomes, or too few do, whatever the two have in common."""
        return any(
            self.outcomes[name].shares_codes_with(self.outcomes[other])
            for one, other in ((first, second), (second, first))
            for name in self.outcomes[one].exclude
        )

    def table(self, kind: type[Own]) -> Own | None:
        """An analysis's own table, if the study has it."""
        return next((value for _, value in self if isinstance(value, kind)), None)

    @property
    def covariates(self) -> list[str]:
        """Of the Cox models and of every other analysis."""
        others = [name for table in self._analyses for name in table.needed_covariates()]
        return list(dict.fromkeys(self.model.covariates + self.model.strata + others))

    @property
    def file_covariates(self) -> list[str]:
        return [name for name in self.covariates if name not in (*DERIVED_COVARIATES, *self.parent_history)]

    @property
    def filter_columns(self) -> list[str]:
        """Those that are read for the cohort's filter alone."""
        names = dict.fromkeys(rule.column for rule in self.cohort.filter)
        return [name for name in names if name not in self.file_covariates]
