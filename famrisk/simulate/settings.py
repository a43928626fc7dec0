"""The truth behind a simulated registry."""

from dataclasses import dataclass
from datetime import date

from famrisk.errors import InputError

BORN_FROM, BORN_TO = date(1982, 1, 1), date(2006, 12, 31)
FOLLOW_FROM, FOLLOW_TO = date(1987, 1, 1), date(2009, 12, 31)


@dataclass(frozen=True)
class Truth:
    a2: float = 0.5
    d2: float = 0.0
    c2: float = 0.1
    prevalence: float = 0.03  # the share whose liability is above the threshold, diagnosed yet or not
    sex_ratio: float = 2.0  # the prevalence among males over that among females
    complete: bool = False  # every case is diagnosed before follow-up ends
    unrelated: float = 10.0  # diagnoses of other things, for each child

    def __post_init__(self) -> None:
        if not (min(self.a2, self.d2, self.c2) >= 0 and self.a2 + self.d2 + self.c2 <= 1 + 1e-12):
            raise InputError("--a2, --d2 and --c2 must be at least 0 and sum to at most 1.")
        if not (self.sex_ratio > 0 and self.prevalence > 0 and max(self.by_sex) < 1):
            raise InputError("--prevalence and --sex-ratio must give each sex a share between 0 and 1.")
        if not self.unrelated >= 0:
            raise InputError("--unrelated must be 0 or more.")

    @property
    def by_sex(self) -> tuple[float, float]:
        """The prevalence among females, and among males."""
        female = 2 * self.prevalence / (1 + self.sex_ratio)
        return female, female * self.sex_ratio
