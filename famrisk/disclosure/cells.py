"""The numbers in a table that is to be exported. Each knows the counts behind it, and why it is hidden."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from functools import partial
from operator import truediv
from typing import NamedTuple

Form = dict[int, Fraction | int]


def plus(form: Form, other: Form, factor: Fraction | int) -> Form:
    total = dict(form)
    for unknown, weight in other.items():
        if summed := total.get(unknown, 0) + factor * weight:
            total[unknown] = summed
        else:
            total.pop(unknown, None)
    return total


# A study makes thousands of counts and cells for each outcome, and frozen ones take thrice as long to make.
@dataclass(slots=True, eq=False, repr=False)
class Count:
    value: int
    people: int  # at least this many stand behind it
    form: Form  # in the ledger's unknowns

    def __add__(self, other: "Count") -> "Count":
        return Count(self.value + other.value, max(self.people, other.people), plus(self.form, other.form, 1))

    def __sub__(self, other: "Count") -> "Count":
        """The gap between two counts, whichever is larger."""
        large, little = (self, other) if self.value >= other.value else (other, self)
        return Count(
            large.value - little.value, large.people - little.people, plus(large.form, little.form, -1)
        )

    def resting_on(self, people: int) -> "Count":
        return Count(self.value, people, self.form)


NOTHING = Count(0, 0, {})


def apart(counts: Iterable[Count]) -> Count:
    """The sum of counts that have no person in common."""
    total = Count(0, 0, {})
    for count in counts:
        total.value, total.people = total.value + count.value, total.people + count.people
        for unknown, weight in count.form.items():
            total.form[unknown] = total.form.get(unknown, 0) + weight
    total.form = plus({}, total.form, 1)
    return total


class Reason(Enum):
    SMALL = "It rests on too few people."
    SETTLES = "With the counts shown, it would give a small count back."
    PART = "It is made from a count that is hidden."
    TELLS = "It would tell a hidden count roughly."
    POOLED = "It is hidden together with a small group beside it."
    FAMILIES = "Too few families have an exposed event, and the bootstrap's limit would count them."
    DEATHS = "Beside the risk without deaths, it would tell of a few deaths."
    STEP = "A curve would take a small step."
    SPARSE = "It comes from a model that has a small count in it."
    CASES = "The outcome has too few cases. A zero would tell which of the rare ones somebody has."


class Derivation(NamedTuple):
    """How a figure is made anew where counts are rounded. The formula is given the rounded parts."""

    formula: Callable[..., float | None]
    parts: Sequence["Cell | Count"]


@dataclass(slots=True, repr=False)
class Cell:
    """A count, which the ledger makes, or an estimate with the counts that it rests on."""

    value: float | None
    rests_on: Sequence[Count]
    hidden: Reason | None = None
    exact: bool = False  # the gate rounds every other fraction
    protects: Count | None = None  # the secret that it would have given back
    fitted: bool = False
    derivation: Derivation | None = None

    def beside(self, value: float | None, exact: bool = False) -> "Cell":
        """Another number on the same grounds. Where counts are rounded, the gate coarsens it."""
        return Cell(value, self.rests_on, self.hidden, exact, self.protects)

    def besides(self, values: Mapping[str, float | None]) -> dict[str, "Cell"]:
        return {name: self.beside(value) for name, value in values.items()}

    def estimates(self, values: Mapping[str, float | None], exact: bool = False) -> dict[str, "Cell"]:
        """What a model gave, which stays as it is where counts are rounded. Never a rate or a share."""
        return {
            name: Cell(value, self.rests_on, self.hidden, exact, self.protects, fitted=True)
            for name, value in values.items()
        }

    def derived(
        self, value: float | None, formula: Callable[..., float | None], *parts: "Cell | Count"
    ) -> "Cell":
        """`value`, or where counts are rounded, the formula of the rounded parts."""
        return Cell(
            value, self.rests_on, self.hidden, False, self.protects, False, Derivation(formula, parts)
        )

    def in_proportion(self, limits: Mapping[str, float | None]) -> dict[str, "Cell"]:
        """Multiples of this figure, such as its limits. Where rounding moves it, they move alike."""

        def moved(limit: float, figure: float) -> float:
            return float(f"{limit * figure / self.value:.3g}") if self.value else limit

        return {name: self.derived(one, partial(moved, one or 0), self) for name, one in limits.items()}


def grounds(*cells: Cell) -> Cell:
    """For numbers that are made from these cells, and so are hidden with any of them."""
    hidden = Reason.PART if any(cell.hidden for cell in cells) else None
    return Cell(None, [count for cell in cells for count in cell.rests_on], hidden)


def rate(value: float | None, events: Cell, among: Cell, per: int = 1) -> Cell:
    return grounds(among, events).derived(
        value, lambda top, low: per * top / low if low else None, events, among
    )


def over_expected(basis: Cell, observed: Count, numbers: Mapping[str, float | None]) -> dict[str, Cell]:
    """`numbers` has `expected`, `ratio`, and the ratio's limits."""
    expected = basis.beside(numbers["expected"])
    ratio = basis.derived(numbers["ratio"], truediv, observed, expected)
    return ratio.in_proportion(numbers) | {"expected": expected, "ratio": ratio}


def hidden(reason: Reason, *counts: Count) -> Cell:
    return Cell(None, counts, reason)


class Omission(NamedTuple):
    """Rows that a table lacks, or that say "hidden" and hold no number. Only the checker's page has it."""

    table: str
    about: Mapping[str, object]  # the labels that those rows share
    reason: Reason
    why: str
    counts: Sequence[Count]


class Setting(NamedTuple):
    """A number that comes from the study file, and from nobody's data."""

    value: float


Draft = dict[str, Cell | Setting | str | bool | None]  # a row on its way to the gate
