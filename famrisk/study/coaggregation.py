"""The [coaggregation] table: each of some outcomes in the person, by each other one in the relative."""

from collections.abc import Mapping
from difflib import get_close_matches
from itertools import permutations
from typing import NamedTuple

from famrisk.study.outcomes import Definition, Outcome
from famrisk.study.registry import Table
from famrisk.study.values import Names

_MOST = 30  # outcomes: each ordered pair costs as much as an outcome


class Crossing(NamedTuple):
    """A cell of the matrix. Off the diagonal, it is an outcome of its own."""

    person: str
    proband: str

    @property
    def name(self) -> str:
        return self.person if self.person == self.proband else f"{self.person} by {self.proband}"

    def outcome(self, outcomes: Mapping[str, Outcome]) -> Outcome:
        theirs = {key: getattr(outcomes[self.proband], key) for key in Definition.model_fields}
        return outcomes[self.person].model_copy(update={"label": None, "proband_codes": Definition(**theirs)})


class Coaggregation(Table):
    outcomes: Names | None = None

    def among(self, outcomes: Mapping[str, Outcome]) -> list[str]:
        if self.outcomes is None:
            return [name for name, one in outcomes.items() if not one.proband_codes]
        return self.outcomes

    def crossings(self, outcomes: Mapping[str, Outcome]) -> dict[str, Crossing]:
        """Those off the diagonal, by their names."""
        return {one.name: one for one in map(Crossing._make, permutations(self.among(outcomes), 2))}

    def expand(self, outcomes: Mapping[str, Outcome]) -> dict[str, Outcome]:
        """The outcomes, and then one for each crossing. Those of stored results have them already."""
        names = self.among(outcomes)
        for name in names:
            if name not in outcomes:
                near = "".join(f". Did you mean '{one}'" for one in get_close_matches(name, outcomes, 1))
                raise ValueError(f"coaggregation.outcomes names '{name}', which is no outcome{near}")
            if outcomes[name].proband_codes:
                raise ValueError(f"coaggregation.outcomes names '{name}', which has proband_codes. Remove it")
        if not 2 <= len(names) <= _MOST:
            raise ValueError(f"coaggregation.outcomes must name from 2 to {_MOST} outcomes")
        crossings = self.crossings(outcomes)
        if len(crossings) < len(names) * (len(names) - 1):
            raise ValueError("coaggregation.outcomes: two pairs would bear one name. Avoid ' by ' in names")
        added = {name: one.outcome(outcomes) for name, one in crossings.items()}
        for name in added.keys() & outcomes.keys():
            if outcomes[name].model_dump() != added[name].model_dump():
                raise ValueError(f"[coaggregation] needs the name '{name}' for a pair. Rename that outcome")
        return {**outcomes, **added}
