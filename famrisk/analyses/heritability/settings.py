"""The [heritability] table of a study file."""

from typing import Literal

from pydantic import Field, field_validator

from famrisk.analyses.heritability.result import Adjusted, ByStatus
from famrisk.family.relations import RELATIONS
from famrisk.study.settings import AnalysisTable, Relations, Study
from famrisk.study.values import Names

SIBLINGS = ["mz_twins", "dz_twins", "full_siblings", "maternal_half_siblings", "paternal_half_siblings"]


class OfPairs(AnalysisTable):
    """What the analyses by the age-adjusted model have in common."""

    relations: Relations = SIBLINGS
    replicates: int | None = Field(default=None, ge=0)

    @field_validator("relations")
    @classmethod
    def _each_pair_once(cls, names: list[str]) -> list[str]:
        if "children" in names:
            raise ValueError("pairs have no order here, so name 'parents' in place of 'children'")
        for name in names:
            if parts := [part for part in RELATIONS[name].sum_of if part in names]:
                raise ValueError(f"'{name}' holds the pairs of '{parts[0]}' already; leave one of them out")
        if not any(any(RELATIONS[name].shares) for name in names):
            raise ValueError("partners are only a check; name some relatives too")
        return names

    def needed_relations(self) -> list[str]:
        return self.relations

    def replicates_in(self, study: Study) -> int:
        return study.bootstrap.replicates if self.replicates is None else self.replicates


class Settings(OfPairs):
    covariates: Names = ["sex", "birth_period"]
    model: Literal["ADCE", "ACE", "ADE", "DCE", "AE", "DE"] | None = None

    def needed_covariates(self) -> list[str]:
        return self.covariates


def leading_model(study: Study, fit: ByStatus | Adjusted) -> str:
    """The one that the report leads with. It never goes by fit, for an interval ignores such a choice."""
    own = study.table(Settings)
    if own and own.model:
        return own.model
    return "AE" if fit.models["ACE"].status == "not_identified" else "ACE"
