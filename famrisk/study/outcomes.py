"""What counts as a disease: rules for a diagnosis, and how many of them give an onset."""

import re
from collections.abc import Mapping
from itertools import product, starmap
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from famrisk.study.registry import RowFilter, Table
from famrisk.study.values import Day, Names, listed


def bare_code(code: str) -> str:
    return re.sub(r"[\s.,]", "", code).upper()


def code_range(code: str) -> tuple[str, str]:
    """The first and the last prefix that a code of the study stands for."""
    ends = re.fullmatch(r"(.*\w)[-\u2013]+(\w.*)", bare := bare_code(code))
    return (ends[1], ends[2]) if ends else (bare, bare)


def overlap(one: tuple[str, str], other: tuple[str, str]) -> bool:
    """Whether some code lies in both ranges."""
    (first, last), (low, high) = one, other
    return first[: len(high)] <= high and low[: len(last)] <= last


def _code(code: Any) -> str:
    if not isinstance(code, str):  # as a number, 299.10 would become 299.1 and 042 would not parse
        raise ValueError('put each code in quotes, such as "299"')
    if not any(letter.isalnum() for letter in code) or any(letter in code for letter in "*%?,;[]^$|"):
        raise ValueError(
            'give each code as a plain prefix of its own, such as ["F84", "299"], with no wildcard'
        )
    first, last = code_range(code)
    if first != last and not (len(first) == len(last) and first < last and (first + last).isalnum()):
        raise ValueError('give a range as two prefixes of one length, the lower first, such as "F20-F29"')
    return code


Codes = Annotated[list[Annotated[str, BeforeValidator(_code)]], BeforeValidator(listed)]


class Rule(Table):
    model_config = ConfigDict(populate_by_name=True)

    codes: Codes = []
    except_codes: Codes = []
    exact: bool = False
    since: Day | None = Field(default=None, alias="from")
    to: Day | None = None
    sources: Names = []
    filter: Annotated[list[RowFilter], BeforeValidator(listed)] = []

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.since and self.to and self.since > self.to:
            raise ValueError("`from` is after `to`, so nothing could match")
        return self


class Definition(Rule):
    """A single rule's keys may stand in the table itself."""

    rules: Annotated[list[Rule], BeforeValidator(listed)] = []
    min_age: int = Field(default=0, ge=0, le=120)
    min_records: int = Field(default=1, ge=1)

    @property
    def own_rule(self) -> Rule:
        return Rule.model_construct(**{name: getattr(self, name) for name in Rule.model_fields})

    @property
    def all_rules(self) -> list[Rule]:
        return [self.own_rule, *self.rules] if self.codes else self.rules

    @property
    def all_codes(self) -> list[str]:
        return list(dict.fromkeys(code for rule in self.all_rules for code in rule.codes))

    @property
    def is_plain(self) -> bool:
        """Whether a list of prefixes says it all."""
        simple = all(rule == Rule(codes=rule.codes) for rule in self.all_rules)
        ranges = any(first != last for first, last in map(code_range, self.all_codes))
        return simple and not ranges and not self.min_age and self.min_records == 1

    def shares_codes_with(self, other: "Definition") -> bool:
        both = product(map(code_range, self.all_codes), map(code_range, other.all_codes))
        return any(starmap(overlap, both))

    @property
    def identity(self) -> str:
        return repr(([rule.model_dump() for rule in self.all_rules], self.min_age, self.min_records))

    @model_validator(mode="after")
    def _has_codes(self) -> Self:
        if not self.all_rules or not all(rule.codes for rule in self.rules):
            raise ValueError('give `codes`, such as ["F84", "299"], in the table or in each of its rules')
        if not self.codes and self.own_rule != Rule():
            raise ValueError(
                "keys such as `from` and `sources` belong to a rule: move them into each of the rules"
            )
        return self


def _as_definition(value: Any) -> Any:
    rules = isinstance(value, list) and any(isinstance(item, dict) for item in value)
    return {"rules": value} if rules else value


class Outcome(Definition):
    label: Annotated[str, Field(min_length=1)] | None = None
    exclude: Names = []
    proband_codes: Annotated[Codes, Field(min_length=1)] | Definition | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_error_for_the_proband(cls, given: Any) -> Any:
        """Checked here, or Pydantic would complain of both forms that `proband_codes` may take."""
        if not isinstance(given, dict) or given.get("proband_codes") is None:
            return given
        found = _as_definition(given["proband_codes"])
        if isinstance(found, dict | Definition):
            return given | {"proband_codes": Definition.model_validate(found)}
        Definition(codes=found)
        return given

    @property
    def proband(self) -> Definition:
        """The outcome's other keys describe the person's disease, and do not bind another one."""
        if isinstance(self.proband_codes, list):
            return Definition(codes=self.proband_codes)
        return self.proband_codes or self


class ParentHistory(Definition):
    parent: Literal["either", "mother", "father"] = "either"


class Onsets(NamedTuple):
    """An outcome's definitions, by their numbers."""

    person: int
    proband: int
    excluding: tuple[int, ...]


class Numbered:
    """A study's distinct definitions and rules. Rows carry their numbers."""

    def __init__(self, outcomes: Mapping[str, Outcome], histories: Mapping[str, ParentHistory]) -> None:
        self.definitions: list[Definition] = []
        numbers: dict[str, int] = {}

        def number(found: Definition) -> int:
            if numbers.setdefault(found.identity, len(numbers)) == len(self.definitions):
                self.definitions.append(found)
            return numbers[found.identity]

        self.outcomes = {
            name: Onsets(number(one), number(one.proband), tuple(number(outcomes[n]) for n in one.exclude))
            for name, one in outcomes.items()
        }
        self.onsets = len(self.definitions)  # the parents' histories follow
        self.definitions += histories.values()
        self.rules = [rule for found in self.definitions for rule in found.all_rules]
        self.owners = [n for n, found in enumerate(self.definitions) for _ in found.all_rules]
