"""The person's covariates: deriving them, and coding their combinations as patterns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from famrisk.columns import values, with_columns
from famrisk.dates import NEVER, age_in_years, years
from famrisk.errors import InputError
from famrisk.family.age_bands import band_labels
from famrisk.limits import MAX_LABELS, MAX_NUMBERS, MAX_PATTERNS
from famrisk.records import Record
from famrisk.study.settings import Study

_MAX_PROFILES = 500_000
SEXES = ["F", "M"]
PARENTAL_AGES = {"maternal_age": "mother", "paternal_age": "father"}
_SEX_DIGITS = np.array([2, 1, 0], dtype=np.int32)  # from the reader's unknown, male, female


def birth_periods(study: Study) -> list[str]:
    first, last, width = (
        study.cohort.born_from.year,
        study.cohort.born_to.year,
        study.model.birth_period_years,
    )
    spans = [(year, min(year + width - 1, last)) for year in range(first, last + 1, width)]
    return [f"{low}-{high}" if high > low else str(low) for low, high in spans]


def sex_digits(members: pa.Table) -> np.ndarray:
    """Positions in SEXES; the next one stands for unknown."""
    return _SEX_DIGITS[values(members, "sex")]


def derive(members: pa.Table, study: Study) -> pa.Table:
    """Add `cov_<name>` for the covariates that come from the parents."""
    derived, birth = {}, values(members, "birth")
    for name, role in PARENTAL_AGES.items():
        if name in study.covariates:
            parent = values(members, f"{role}_birth")
            cuts = study.model.parental_age_bands
            band = np.searchsorted(cuts, age_in_years(parent, birth), side="right")
            derived[name] = np.where(parent == NEVER, len(band_labels(cuts)), band).astype(np.int8)
    for number, (name, history) in enumerate(study.parent_history.items()):
        roles = ("mother", "father") if history.parent == "either" else (history.parent,)
        present = np.any([values(members, f"{role}_history_{number}") for role in roles], axis=0)
        unknown = np.any([values(members, role) == 0 for role in roles], axis=0)
        derived[name] = np.where(present, 1, np.where(unknown, 2, 0)).astype(np.int8)
    return with_columns(members, **{f"cov_{name}": column for name, column in derived.items()})


class Seen(Record):
    """What one partition shows of a covariate from the files: enough to choose its coding."""

    values: list[Any]
    count: int
    sum: float = 0
    min: float = 0
    max: float = 0


def seen_values(members: pa.Table, study: Study) -> dict[str, Seen]:
    found = {}
    for name in study.file_covariates:
        column, sums = members[f"cov_{name}"].drop_null(), {}
        if pa.types.is_floating(column.type) and len(column):
            sums = {"sum": pc.sum(column).as_py(), **pc.min_max(column).as_py()}
        found[name] = Seen(values=pc.unique(column)[: MAX_LABELS + 1].to_pylist(), count=len(column), **sums)
    return found


@dataclass(frozen=True)
class Variable:
    """Labelled, numeric with few `numbers`, or continuous. Its digit after the last level means missing."""

    name: str
    labels: list[str] | None = None
    numbers: list[float] | None = None
    centre: float = 0.0
    span: float = 0.0

    @property
    def continuous(self) -> bool:
        return self.labels is None and self.numbers is None

    @property
    def levels(self) -> int:
        return 1 if self.continuous else len(self.labels or self.numbers or [])

    def floats(self, members: pa.Table) -> np.ndarray:
        if self.name == "birth_year":
            return years(values(members, "birth")).astype(np.float64)
        return values(members, f"cov_{self.name}")

    def digits(self, members: pa.Table, study: Study) -> np.ndarray:
        if self.name == "sex":
            return sex_digits(members)
        if self.name == "birth_period":
            return (
                years(values(members, "birth")) - study.cohort.born_from.year
            ) // study.model.birth_period_years
        if self.name not in (*study.file_covariates, "birth_year"):
            return values(members, f"cov_{self.name}")
        if self.labels is not None:
            known = pc.index_in(members[f"cov_{self.name}"], value_set=pa.array(self.labels, pa.string()))
            return known.fill_null(self.levels).to_numpy()
        numbers = self.floats(members)
        return np.isnan(numbers) if self.numbers is None else np.searchsorted(self.numbers, numbers)

    def column(self, members: pa.Table, study: Study) -> pa.Array:
        """As users see it."""
        if self.continuous:
            return pa.array(self.floats(members), from_pandas=True)
        levels = pa.array([*self.labels, None], pa.string()) if self.labels is not None else None
        levels = pa.array([*(self.numbers or []), None], pa.float64()) if levels is None else levels
        return levels.take(self.digits(members, study))


@dataclass(frozen=True)
class _Presence(Variable):
    """Only whether another variable is known."""

    of: Variable | None = None

    def digits(self, members: pa.Table, study: Study) -> np.ndarray:
        assert self.of
        return self.of.digits(members, study) == self.of.levels


def _variable(name: str, study: Study, seen: list[dict[str, Seen]], text: bool, room: int) -> Variable:
    if name in ("sex", "birth_period", *PARENTAL_AGES):
        fixed = {"sex": SEXES, "birth_period": birth_periods(study)}
        return Variable(name, labels=fixed.get(name) or band_labels(study.model.parental_age_bands))
    if name in study.parent_history:
        return Variable(name, numbers=[0.0, 1.0])
    distinct: list[Any]
    if name == "birth_year":
        first, last = study.cohort.born_from.year, study.cohort.born_to.year
        distinct, centre, span = list(range(first, last + 1)), (first + last) / 2, float(last - first)
    else:
        parts = [part[name] for part in seen if part[name].count]
        distinct = sorted({value for part in parts for value in part.values})
        if text and len(distinct) > MAX_LABELS:
            raise InputError(
                f"The persons column '{name}' has over {MAX_LABELS} different labels, "
                "and each would be a term. "
                "Group them; or, if it holds numbers, remove the text among them."
            )
        if text or not parts:
            return Variable(name, labels=distinct) if text else Variable(name, numbers=[])
        centre = sum(part.sum for part in parts) / sum(part.count for part in parts)
        span = max(part.max for part in parts) - min(part.min for part in parts)
    if len(distinct) <= max(2, min(MAX_NUMBERS, room)):
        return Variable(name, numbers=[float(value) for value in distinct])
    return Variable(name, centre=centre, span=span)


def stratum_variable(name: str, study: Study, seen: list[dict[str, Seen]], text: bool) -> Variable:
    """Each of its values is a level, even where they are numbers."""
    if name == "birth_year":
        first, last = study.cohort.born_from.year, study.cohort.born_to.year
        return Variable(name, numbers=[float(year) for year in range(first, last + 1)])
    if name not in study.file_covariates:
        return _variable(name, study, seen, text, MAX_NUMBERS)
    distinct = sorted({value for part in seen for value in part[name].values})
    if len(distinct) > MAX_LABELS:
        raise InputError(
            f"The persons column '{name}' has over {MAX_LABELS} different values, and each would be a "
            "stratum. Group them, or move the column from `strata` to `covariates` in [model]."
        )
    return Variable(name, labels=distinct) if text else Variable(name, numbers=[float(v) for v in distinct])


@dataclass(frozen=True)
class Coding:
    """A person's *profile* is a number with one digit for each variable. A row's *pattern* appends the
    proband's sex and the exposure.
    """

    variables: list[Variable]

    @classmethod
    def of(
        cls, names: list[str], study: Study, seen: list[dict[str, Seen]], types: dict[str, str]
    ) -> "Coding":
        variables: dict[str, Variable] = {}
        numeric = [name for name in names if name == "birth_year" or types.get(name) == "number"]
        for name in dict.fromkeys([name for name in names if name not in numeric] + numeric):
            room = MAX_PATTERNS // math.prod(max(v.levels, 1) for v in variables.values())
            variables[name] = _variable(name, study, seen, types.get(name) == "text", room)
        return cls([variables[name] for name in dict.fromkeys(names)])

    def __post_init__(self) -> None:
        if self.profiles > _MAX_PROFILES:
            raise InputError(
                f"The covariates {', '.join(v.name for v in self.variables)} make over {_MAX_PROFILES:,} "
                "combinations. Use fewer of them, or fewer labels in each."
            )

    def knowing(self, others: Sequence[Variable]) -> "Coding":
        """With a digit for whether each of these is known, as a model needs of its strata."""
        coded = {variable.name for variable in self.variables}
        more = [_Presence(one.name, labels=["known"], of=one) for one in others if one.name not in coded]
        return Coding([*self.variables, *more])

    def __getitem__(self, name: str) -> Variable:
        return next(variable for variable in self.variables if variable.name == name)

    @property
    def profiles(self) -> int:
        return math.prod(variable.levels + 1 for variable in self.variables)

    @property
    def patterns(self) -> int:
        return self.profiles * (len(SEXES) + 1) * 2

    @property
    def continuous(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.continuous]

    def profile(self, members: pa.Table, study: Study) -> np.ndarray:
        profile = np.zeros(len(members), dtype=np.int32)
        for variable in self.variables:
            profile = profile * (variable.levels + 1) + variable.digits(members, study).astype(np.int32)
        return profile

    @staticmethod
    def pattern(profile: np.ndarray, proband_sex: np.ndarray, exposed: np.ndarray) -> np.ndarray:
        return (profile * (len(SEXES) + 1) + proband_sex) * 2 + exposed

    def profile_digits(self, profile: np.ndarray) -> dict[str, np.ndarray]:
        digits = {}
        for variable in reversed(self.variables):
            profile, digits[variable.name] = np.divmod(profile, variable.levels + 1)
        return digits

    @cached_property
    def _pattern_parts(self) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        rest, exposed = np.divmod(np.arange(self.patterns), 2)
        profile, proband_sex = np.divmod(rest, len(SEXES) + 1)
        return self.profile_digits(profile), proband_sex, exposed == 1

    def digits(self, name: str) -> np.ndarray:
        """A variable's digit in each pattern."""
        return self._pattern_parts[0][name]

    @property
    def proband_sex(self) -> np.ndarray:
        return self._pattern_parts[1]

    @property
    def exposed(self) -> np.ndarray:
        return self._pattern_parts[2]
