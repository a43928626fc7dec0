"""The [outcome_list] table: outcomes that are read from a file, or made one for each code."""

import re
from collections.abc import Iterator
from string import ascii_uppercase
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from famrisk.study.outcomes import code_range
from famrisk.study.registry import Table
from famrisk.study.values import Day, Names

MIN_CASES = 20  # of a study with such a table, unless it gives its own
_CLASSIFICATIONS = {"ICD10": "A00-Z99", "ICD-10": "A00-Z99"}
_OF_EVERY_OUTCOME = {"since", "to", "sources", "min_age", "min_records"}


def three_character_codes(given: str) -> list[str]:
    """All that could exist. A list of those that the registry has would tell of the rare ones."""
    first, last = code_range(_CLASSIFICATIONS.get(given.upper().replace(" ", ""), given))
    if not re.fullmatch(r"([A-Z]\d\d){2}|\d{6}", first + last, re.ASCII) or len(first) != 3 or first > last:
        raise ValueError(
            f'"{given}" is no range of three-character codes. Give one such as "F00-F99" or "290-319", '
            'the lower end first and with no Danish D, or "ICD-10" for all of it'
        )
    heads = ascii_uppercase if first[0].isalpha() else "0123456789"
    return [code for head in heads for n in range(100) if first <= (code := f"{head}{n:02}") <= last]


def _ranges(given: list[str]) -> list[str]:
    for one in given:
        three_character_codes(one)
    return given


class OutcomeList(Table):
    """Reading a study file makes its outcomes. Results hold those, and so open without `file`."""

    file: Annotated[str, Field(min_length=1)] | None = None
    each_code: Annotated[Names, AfterValidator(_ranges)] = []
    since: Day | None = Field(default=None, alias="from")
    to: Day | None = None
    sources: Names = []
    min_age: int = Field(default=0, ge=0, le=120)
    min_records: int = Field(default=1, ge=1)

    @model_validator(mode="after")
    def _lists_something(self) -> Self:
        if not self.file and not self.each_code:
            raise ValueError('give file = "outcomes.csv", or each_code = "F00-F99"')
        if self.since and self.to and self.since > self.to:
            raise ValueError("`from` is after `to`, so nothing could match")
        return self

    @property
    def shared(self) -> dict[str, Any]:
        """The keys that hold for each of its outcomes, unless a row of the file gives its own."""
        return self.model_dump(include=_OF_EVERY_OUTCOME, exclude_defaults=True, by_alias=True)

    @property
    def codes(self) -> Iterator[str]:
        return (code for given in self.each_code for code in three_character_codes(given))
